"""Feeds the gateway from OpenISAC's ZeroMQ sockets."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import zmq

from echosift.client import Client
from echosift.errors import InputError
from echosift.files.layout import LabelledSweep, StoredSweep
from echosift.links import openisac
from echosift.links.replay import Replay
from echosift.schemas.radio import Radio

_ASK_EVERY_S = 1.0
_PATIENCE_S = 5.0
_QUEUED_FRAMES = 32


class Backend:
    """The data subscription and the control channel. ZeroMQ reconnects both by itself."""

    def __init__(self, host: str, data_port: int, control_port: int) -> None:
        self._context = zmq.Context()
        self._data, self._control = self._context.socket(zmq.SUB), self._context.socket(zmq.DEALER)
        self._data.setsockopt(zmq.RCVHWM, _QUEUED_FRAMES)
        self._data.subscribe(b"")
        self._control.setsockopt(zmq.IMMEDIATE, 1)  # no requests pile up while the backend is away
        try:
            self._data.connect(f"tcp://{host}:{data_port}")
            self._control.connect(f"tcp://{host}:{control_port}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {host!r}: {error}") from None

    def close(self) -> None:
        self._context.destroy(linger=0)

    def tell(self, message: bytes) -> bool:
        with suppress(zmq.Again):
            self._control.send(message, zmq.NOBLOCK)
            return True
        return False

    def answer(self, wait_ms: int) -> bytes | None:
        return self._control.recv_multipart()[-1] if self._control.poll(wait_ms) else None

    def frame(self, wait_ms: int) -> bytes | None:
        """The data part; the metadata part holds OpenISAC's own detections."""
        return self._data.recv_multipart()[0] if self._data.poll(wait_ms) else None


class Bridge:
    """One frame is one sweep. The parameters are asked for every second, since they can change while it runs."""

    def __init__(
        self,
        backend: Backend,
        client: Client,
        sensor_id: str,
        radio: Radio,
        warn: Callable[[str], None],
        *,
        configure: bool,
    ) -> None:
        if radio.beam_count > 1:
            raise InputError("OpenISAC's frames have no beam axis: leave beam_angles_deg out of the radio file")
        self._backend, self._warn, self._configure = backend, warn, configure
        self._radio = radio.changed(axes=("antenna", "symbol", "subcarrier"))
        # The backend numbers its symbols from zero at each start, so the bridge numbers the sweeps itself.
        self._replay = Replay(client, sensor_id, f"{uuid.uuid4().hex[:8]}-", paced=False)
        self._parameters: openisac.Parameters | None = None
        self._ask_at, self._heard_at, self._usable_by = 0.0, time.monotonic(), 0.0
        self._said: set[str] = set()
        self._last_symbol: int | None = None
        self._symbol_step = 0
        self.lost = self.refused = 0

    @property
    def sent(self) -> int:
        return self._replay.sent

    def forward_next(self) -> bool:
        """False if no usable frame came within a moment."""
        parameters = self._current_parameters()
        message = self._backend.frame(100) if parameters else None
        if parameters is None or message is None:
            if time.monotonic() - self._heard_at > _PATIENCE_S:
                self._say_once("nothing comes from the backend's " + ("data port" if parameters else "control port"))
            return False
        self._heard_at = time.monotonic()
        try:
            frame = openisac.parse_frame(message, parameters)
            self._count_lost(frame.first_symbol)
            start = datetime.now(UTC) - timedelta(seconds=frame.samples.shape[1] * self._radio.symbol_interval_s)
            self._replay.send(
                LabelledSweep(StoredSweep(frame.samples), str(self.sent + self.refused), start, self._radio)
            )
        except InputError as error:
            self.refused += 1
            self._say_once(f"skipped a frame: {error}")
            return False
        return True

    def _current_parameters(self) -> openisac.Parameters | None:
        now = time.monotonic()
        if now >= self._ask_at:
            if self._configure and all(map(self._backend.tell, openisac.RAW_OUTPUT_COMMANDS)):
                self._configure, self._usable_by = False, now + _PATIENCE_S
            if not self._configure and self._backend.tell(openisac.REQUEST_PARAMETERS):
                self._ask_at = now + _ASK_EVERY_S
        while answer := self._backend.answer(0 if self._parameters else 100):
            if parameters := openisac.parse_parameters(answer):
                self._adopt(parameters, settling=now < self._usable_by)
        return self._parameters

    def _adopt(self, parameters: openisac.Parameters, *, settling: bool) -> None:
        if problem := parameters.problem():
            if not settling:
                raise InputError(problem)
            self._parameters = None
            return
        if self._usable_by and self._parameters is None:
            while self._backend.frame(0):  # these may be range-Doppler maps from before the change
                pass
        self._parameters = parameters
        for warning in () if settling else parameters.warnings(self._radio):
            self._say_once(warning)

    def _count_lost(self, first_symbol: int | None) -> None:
        if first_symbol is not None and self._last_symbol is not None and first_symbol > self._last_symbol:
            step = first_symbol - self._last_symbol
            self._symbol_step = min(self._symbol_step or step, step)
            if lost := round(step / self._symbol_step) - 1:
                self.lost += lost
                self._say_once("frames are being lost before the bridge: the gateway or the network is too slow")
        self._last_symbol = first_symbol

    def _say_once(self, warning: str) -> None:
        if warning not in self._said and len(self._said) < 100:
            self._said.add(warning)
            self._warn(f"warning: {warning}")
