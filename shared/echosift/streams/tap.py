"""A copy of one sensor's sweeps for recorders. The pipeline never waits for it: old copies drop out, and show as gaps.

While a recorder keeps a sensor's tap open, the first stage adds each of its sweeps to a short stream.
An entry's id is 0-n for the nth sweep since the tap was opened. Its blob is a line of JSON header, and then the arrays.
"""

import json
import uuid
from contextlib import suppress
from datetime import datetime
from typing import Any, cast

import redis
from pydantic import BaseModel, Field

from echosift.files.layout import StoredSweep
from echosift.schemas.radio import Radio
from echosift.streams import names
from echosift.streams.blobs import Blob, Bytes
from echosift.streams.broker import Broker
from echosift.streams.entries import blob_fields, entries_of
from echosift.streams.messages import SweepHeader, pack_sweep, unpack_sweep
from echosift.streams.queue import OUTAGES, Queue
from echosift.streams.scripts import Script

_KEPT_BYTES = 128 * 2**20
_OPEN_S = 30
_OPEN_TAP = Script("open_tap")
_COPY_TO_TAP = Script("copy_to_tap")


class TapPosition(BaseModel):
    tap_id: str = Field(
        max_length=64, description="The id that opening the tap gave. It changes if the tap was closed in between."
    )
    number: int = Field(ge=0, le=2**53, description="How many sweeps had passed.")


def open_tap(client: Broker, sensor_id: str) -> TapPosition:
    """Open the tap, or keep it open, for half a minute."""
    lane = names.Lane(sensor_id)
    reply = _OPEN_TAP.run(client, tap_state=lane.tap_state, tap=lane.tap, new_id=uuid.uuid4().hex, open_s=_OPEN_S)
    return TapPosition(tap_id=reply[0].decode(), number=reply[1])


def read_tap(queue: Queue, sensor_id: str, after: TapPosition) -> tuple[TapPosition, Bytes]:
    """The next sweep that is still kept, with its position; or after a short wait, no bytes."""
    present = open_tap(queue.client, sensor_id)
    number = after.number if after.tap_id == present.tap_id else 0
    reply = cast(Any, queue.client.xread({names.Lane(sensor_id).tap: f"0-{number}"}, count=1, block=names.BLOCK_MS))
    if not reply:
        return TapPosition(tap_id=present.tap_id, number=max(number, present.number)), b""
    (entry,) = entries_of(reply[0][1])
    message = queue.read(entry.blob) if entry.blob else None
    return TapPosition(tap_id=present.tap_id, number=int(entry.id.partition("-")[2])), message or b""


def copy_to_tap(queue: Queue, origin: str, header: SweepHeader, stored: StoredSweep) -> None:
    """A sweep that there is no room for is only counted."""
    lane = names.Lane(header.sensor_id)
    message = header.model_dump_json(exclude_unset=True).encode() + b"\n" + pack_sweep(stored)
    blob = Blob(lane.no_blob)
    with suppress(*OUTAGES):
        blob, set_key = queue.write(lane, message, expires_s=_OPEN_S)
        queue.client.execute_command(*set_key)
    with suppress(redis.ResponseError):
        deleted = _COPY_TO_TAP.run(
            queue.client,
            tap_state=lane.tap_state,
            tap=lane.tap,
            blob=blob.key,
            mark=f"{lane.key('tapped')}:{origin}",
            kept=max(_KEPT_BYTES // len(message), 2),
            fields=blob_fields(blob),
        )
        queue.drop(*map(bytes.decode, deleted))


def unpack_tapped(message: bytes) -> tuple[StoredSweep, str, datetime, Radio]:
    text, _, data = message.partition(b"\n")
    header = SweepHeader.parse(json.loads(text))
    assert header.time is not None
    assert header.radio is not None
    return unpack_sweep(header, data), header.sweep_id, header.time, header.radio
