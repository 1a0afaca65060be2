"""A copy of one sensor's sweeps for recorders. The pipeline never waits for it: old copies drop out, and show as gaps.

While a recorder keeps a sensor's tap open, the first stage adds each of its sweeps to a short stream.
An entry's id is 0-n for the nth sweep since the tap was opened.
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
from echosift.streams.broker import Broker
from echosift.streams.entries import entries_of
from echosift.streams.messages import SweepHeader, describe_sweep, pack_sweep, unpack_sweep

_KEPT_BYTES = 128 * 2**20
_OPEN_S = 30

_OPEN = """#!lua flags=allow-oom
local state, stream = KEYS[1], KEYS[2]
if redis.call('HSETNX', state, 'id', ARGV[1]) == 1 then redis.call('UNLINK', stream) end
redis.call('EXPIRE', state, ARGV[2])
redis.call('EXPIRE', stream, ARGV[2])
return {redis.call('HGET', state, 'id'), redis.call('HINCRBY', state, 'count', 0)}
"""
# The blob is the tapped message. The last key marks the sweep as copied, in case it is redone after a crash.
_COPY = """#!lua flags=allow-oom
local state, stream, blob = KEYS[1], KEYS[2], KEYS[3]
local open_ms = redis.call('PTTL', state)
if open_ms > 0 and redis.call('SET', KEYS[4], 1, 'NX', 'EX', 600) then
    local number = redis.call('HINCRBY', state, 'count', 1)
    redis.call('XADD', stream, '0-' .. number, 'blob', blob)
    redis.call('PEXPIRE', stream, open_ms)
    while redis.call('XLEN', stream) > tonumber(ARGV[1]) do
        local oldest = redis.call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
        redis.call('UNLINK', oldest[2][2])
        redis.call('XDEL', stream, oldest[1])
    end
else
    redis.call('UNLINK', blob)
end
"""


class TapPosition(BaseModel):
    tap_id: str = Field(max_length=64, description="Changes if the tap was closed in between.")
    number: int = Field(ge=0, le=2**53, description="How many sweeps had passed.")


def _keys(sensor_id: str) -> tuple[str, str]:
    return names.Lane(sensor_id).tap_state, names.Lane(sensor_id).key("tap")


def open_tap(client: Broker, sensor_id: str) -> TapPosition:
    """Open the tap, or keep it open, for half a minute."""
    tap_id, number = cast(Any, client.eval(_OPEN, 2, *_keys(sensor_id), uuid.uuid4().hex, _OPEN_S))
    return TapPosition(tap_id=tap_id.decode(), number=number)


def read_tap(client: Broker, sensor_id: str, after: TapPosition) -> tuple[TapPosition, bytes]:
    """The next sweep that is still kept, with its position; or after a short wait, no bytes."""
    present = open_tap(client, sensor_id)
    number = after.number if after.tap_id == present.tap_id else 0
    reply = cast(Any, client.xread({_keys(sensor_id)[1]: f"0-{number}"}, count=1, block=names.BLOCK_MS))
    if not reply:
        return TapPosition(tap_id=present.tap_id, number=max(number, present.number)), b""
    (entry,) = entries_of(reply[0][1])
    message = cast(bytes | None, client.get(entry.blob)) or b""
    return TapPosition(tap_id=present.tap_id, number=int(entry.id.partition("-")[2])), message


def copy_to_tap(client: Broker, origin: str, stored: StoredSweep, labels: dict[str, Any]) -> None:
    """`labels` are the header's sensor_id, sweep_id, time and radio."""
    keys = _keys(labels["sensor_id"])
    header = describe_sweep(stored, **labels)
    lane = names.Lane(header.sensor_id)
    message, blob = header.model_dump_json(exclude_unset=True).encode() + b"\n" + pack_sweep(stored), lane.new_blob()
    with suppress(redis.RedisError):  # a sweep that Redis has no room for is only counted
        client.set(blob, message, ex=_OPEN_S)
    tapped = f"{lane.key('tapped')}:{origin}"
    with suppress(redis.ResponseError):
        client.eval(_COPY, 4, *keys, blob, tapped, max(_KEPT_BYTES // len(message), 2))


def unpack_tapped(message: bytes) -> tuple[StoredSweep, str, datetime, Radio]:
    text, _, data = message.partition(b"\n")
    header = SweepHeader.parse(json.loads(text))
    assert header.time is not None
    assert header.radio is not None
    return unpack_sweep(header, data), header.sweep_id, header.time, header.radio
