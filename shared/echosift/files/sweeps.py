"""A file or a folder of sweeps, in any format, read one at a time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol

import numpy as np

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files import folders
from echosift.files.axes import Layout, echo_layout, symbol_layout
from echosift.files.containers import ChosenArrays, choose_arrays
from echosift.files.flat import MemoryArray, StoredArray
from echosift.files.layout import LabelledSweep, StoredSweep
from echosift.files.limits import require_room
from echosift.files.oai.protocol import is_trace
from echosift.files.oai.trace import open_trace
from echosift.files.runs import open_samples
from echosift.files.sionna import is_cfr
from echosift.files.sources import Source, naming, open_arrays, open_file
from echosift.files.stacks import stacked
from echosift.files.times import dwell_times, sweep_duration_s, time_layout
from echosift.schemas.radio import Radio

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_RADIO = "needs a radio description: a radio.toml beside it, or another with --radio. `echosift inspect` drafts one"


class Sweeps(Protocol):
    sensor_id: str | None  # where the file says

    def __len__(self) -> int: ...

    def read(self, index: int) -> LabelledSweep:
        """Raises `InputError` if this sweep is damaged; the others can still be read."""


class _BySweep:
    """An array, cut along its sweep axes. Axes that have no name are left out."""

    def __init__(self, array: StoredArray, layout: Layout) -> None:
        self._array = array
        is_one_cfr = is_cfr(layout.shape) and layout.size("sweep") == 1  # its shape tells how a panel is numbered
        self._shape = layout.shape if is_one_cfr else layout.without("sweep").shape
        self._axes = [place for place, (axis, size) in enumerate(layout.pairs) if axis == "sweep" and size > 1]
        self._counts = [layout.shape[place] for place in self._axes]
        self._last: tuple[int, Array] | None = None

    def held(self) -> int:
        """How many sweeps there are, up to the last that the file has data for."""
        return self._array.held(self._axes[0]) * int(np.prod(self._counts[1:], dtype=object)) if self._axes else 1

    def is_direct(self) -> bool:
        return len(self._axes) == 1 and self._array.is_direct(self._axes[0])

    def read(self, index: int) -> Array:
        if not self._axes:
            return self._array.read().reshape(self._shape)
        places = []
        for count in reversed(self._counts):
            index, place = divmod(index, count)
            places.append(place)
        first = places.pop()
        part = self._last[1] if self._last and self._last[0] == first else self._array.read_slice(self._axes[0], first)
        self._last = (first, part) if places else None
        for axis, place in zip(reversed(self._axes[1:]), places, strict=True):
            part = part.take(place, axis - 1)
        return part.reshape(self._shape)


class ArraySweeps:
    """The sweeps of an echo array whose shape fits the radio. Their times count from the Unix epoch.

    Without `sweep_interval_s`, each starts where the one before it ends. All those that the file declares past the end
    of its data count as one damaged sweep.
    """

    sensor_id: str | None = None

    def __init__(self, arrays: ChosenArrays, radio: Radio) -> None:
        echo, symbols, times = arrays
        missing_axes = len(radio.axes or ()) - len(echo.shape)
        padding = (1,) * missing_axes if echo.is_matlab else ()  # MATLAB drops trailing axes of length 1
        self.radio = radio
        self.layout = echo_layout(radio, echo.shape + padding, echo.dtype)
        require_room(self.layout.without("sweep").shape, echo.dtype)
        self._echo = _BySweep(echo, self.layout)
        self._symbols: _BySweep | None = None
        self._times: _BySweep | None = None
        if symbols:
            layout = symbol_layout(self.layout, symbols.shape, radio)
            require_room(layout.without("sweep").shape, symbols.dtype)  # many ports outweigh few antennas
            self._symbols = _BySweep(symbols, layout)
        if times:
            layout = time_layout(self.layout, times.shape, times.dtype).squeezed()
            self._times = _BySweep(MemoryArray(times.read().squeeze()), layout)
        self._held = self._echo.held()
        self._starts_s = [0.0]
        self.is_direct = self._echo.is_direct() and not symbols and not times  # as in `StoredArray`

    def __len__(self) -> int:
        return min(self.layout.size("sweep"), self._held + 1)

    def read(self, index: int) -> LabelledSweep:
        if index >= self._held:
            declared = self.layout.size("sweep")
            raise InputError(f"the data is cut short: the file declares {declared:,} sweeps, and holds {self._held:,}")
        beside = (each.read(index) if each else None for each in (self._symbols, self._times))
        stored = StoredSweep(self._echo.read(index), *beside)
        return LabelledSweep(stored, str(index), _after_epoch(self.start_s(index)), self.radio)

    def start_s(self, index: int) -> float:
        """Of a sweep, or of what follows the last."""
        if self._times is None or self.radio.sweep_interval_s:
            return index * self.radio.sweep_period_s(self.layout.size("symbol"))
        while len(self._starts_s) <= index:
            last_times = self._times.read(len(self._starts_s) - 1)
            self._starts_s.append(self._starts_s[-1] + self._duration_s(last_times))
        return self._starts_s[index]

    def _duration_s(self, times: Array) -> float:
        """By the sweep's own times. If those are damaged, by the radio's."""
        with suppress(InputError):
            return sweep_duration_s(dwell_times(times, self.layout.without("sweep"), self.radio), self.radio)
        return self.radio.sweep_period_s(self.layout.size("symbol"))


class FolderSweeps:
    """The sweeps of several files as one run. One file is open at a time, and a damaged one counts as one sweep."""

    sensor_id: str | None = None

    def __init__(self, source: Source, files: list[Path], resources: ExitStack) -> None:
        self._source = source
        self._files = files
        self._resources = resources.enter_context(ExitStack())
        self._current: tuple[int, ArraySweeps] | None = None
        counts = []
        spans_s = []
        failure = None
        for number in range(len(files)):
            try:
                sweeps = self._open(number)
            except InputError as error:
                counts.append(1)
                spans_s.append(np.nan)
                failure = failure or error
            else:
                counts.append(len(sweeps))
                spans_s.append(sweeps.start_s(len(sweeps)))
        if failure and np.isnan(spans_s).all():
            raise failure
        self._firsts: list[int] = np.cumsum([0, *counts]).tolist()
        self._starts_s = np.cumsum([0, *np.nan_to_num(spans_s, nan=float(np.nanmedian(spans_s)))])

    def __len__(self) -> int:
        return self._firsts[-1]

    def read(self, index: int) -> LabelledSweep:
        number = bisect_right(self._firsts, index) - 1
        sweeps = self._open(number)
        own = index - self._firsts[number]
        with naming(self._files[number].name):
            sweep = sweeps.read(own)
        return replace(sweep, sweep_id=str(index), time=_after_epoch(self._starts_s[number] + sweeps.start_s(own)))

    def _open(self, number: int) -> ArraySweeps:
        if self._current is None or self._current[0] != number:
            self._current = None
            self._resources.close()
            source = replace(self._source, path=self._files[number])
            with naming(source.path.name):
                self._current = number, _array_sweeps(source, *open_arrays(source, self._resources))
        return self._current[1]


@contextmanager
def open_sweeps(source: Source) -> Iterator[Sweeps]:
    """An `InputError` from opening it names the file."""
    with ExitStack() as resources:
        with naming(source.path):
            sweeps: Sweeps
            if is_trace(source.path):
                sweeps = open_trace(source, resources)
            elif source.soundings is not None:
                raise InputError("is no trace of OpenAirInterface: leave out --soundings")
            elif source.radio and source.radio.has_samples:
                sweeps = open_samples(source, source.radio, resources)
            elif files := folders.frames(source.path, source.warn) if folders.is_folder(source.path) else []:
                sweeps = _open_frames(source, files, resources)
            else:
                contents, radio = open_file(source, resources)
                sweeps = _array_sweeps(source, contents, radio) if isinstance(contents, Mapping) else contents
        yield sweeps


def reader(sweeps: Sweeps, start: datetime | None) -> Callable[[int], LabelledSweep]:
    """`sweeps.read`, with times moved to begin at `start`. A recording's begin with the first sweep that is read."""
    first = None if sweeps.sensor_id else EPOCH

    def read(index: int) -> LabelledSweep:
        nonlocal first
        sweep = sweeps.read(index)
        first = first or sweep.time
        return replace(sweep, time=start + (sweep.time - first)) if start else sweep

    return read


def _array_sweeps(source: Source, arrays: Mapping[str, StoredArray], radio: Radio | None) -> ArraySweeps:
    if radio is None:
        raise InputError(_NO_RADIO)
    return _stacks_named(source, choose_arrays(arrays, source.array, radio), radio)


def _stacks_named(source: Source, arrays: ChosenArrays, radio: Radio) -> ArraySweeps:
    """Packets stack along the first axis, which the default axes would take for the antennas."""
    echo = arrays.echo
    if echo.parts and radio.axes is None and len(echo.shape) < 4:
        raise InputError(
            f"its {echo.parts} parts stack to the shape {echo.shape}: give axes, with 'symbol' first for packets"
        )
    sweeps = ArraySweeps(arrays, radio.with_processing(**source.settings))
    axis = sweeps.layout.axes[0]
    if echo.parts and axis not in ("sweep", "beam", "symbol"):
        source.warn(
            f"its {echo.parts} parts are the first axis, {axis}. If each is a packet, put 'symbol' first in axes"
        )
    return sweeps


def _open_frames(source: Source, files: list[Path], resources: ExitStack) -> Sweeps:
    """Each file holds whole sweeps, unless it lacks the first of the radio's axes: then the files make up that one."""
    if source.radio is None:
        raise InputError(_NO_RADIO)
    gap = folders.first_gap(files)
    try:
        sweeps = FolderSweeps(source, files, resources)
    except InputError:
        first, radio = _loaded(source, files[0])
        if not radio.axes or radio.axes[0] == "sweep" or len(first["echo"].shape) != len(radio.axes) - 1:
            raise
    else:
        if gap:
            source.warn(f"{gap}, so the times of the later sweeps are too early")
        return sweeps
    if gap and "symbol_times" not in first and not radio.symbol_times_s:
        raise InputError(f"{gap}: put zeros in their place, or give symbol_times")
    require_room((len(files), *first["echo"].shape), first["echo"].dtype)
    entries = [_loaded(source, file)[0] for file in files]
    return _stacks_named(source, choose_arrays(stacked(entries, (len(files),), [file.name for file in files])), radio)


def _loaded(source: Source, file: Path) -> tuple[dict[str, StoredArray], Radio]:
    with naming(file.name), ExitStack() as resources:
        arrays, radio = open_arrays(replace(source, path=file), resources)
        if radio is None:
            raise InputError(_NO_RADIO)
        chosen = choose_arrays(arrays, source.array, radio)._asdict()
        return {name: MemoryArray(array.read()) for name, array in chosen.items() if array}, radio


def _after_epoch(seconds: float) -> datetime:
    try:
        return EPOCH + timedelta(seconds=seconds)
    except OverflowError:
        raise InputError(f"it would start {seconds:.3g} s after the first sweep") from None
