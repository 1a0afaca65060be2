"""The current tracks, which the tracker leaves in Redis for the gateway. They go when its lease runs out."""

from typing import cast

import redis
from pydantic import TypeAdapter

from echosift.schemas.track import Track

_TRACKS = "echosift:tracks"  # hash: sensor id → its tracks; and under `_HOLDER`, which no sensor id is, the tracker
_HOLDER = ":holder"
_LEASE_S = 4
_LIST = TypeAdapter(list[Track])

_HOLD = f"""#!lua flags=allow-oom
redis.call('HSETNX', KEYS[1], '{_HOLDER}', ARGV[1])
if redis.call('HGET', KEYS[1], '{_HOLDER}') ~= ARGV[1] then return 0 end
return redis.call('EXPIRE', KEYS[1], {_LEASE_S})
"""
_PUBLISH = f"""#!lua
if redis.call('HGET', KEYS[1], '{_HOLDER}') ~= ARGV[1] then return end
if ARGV[3] == '[]' then redis.call('HDEL', KEYS[1], ARGV[2]) else redis.call('HSET', KEYS[1], ARGV[2], ARGV[3]) end
"""


def hold_lease(client: redis.Redis, tracker: str) -> bool:
    return bool(client.eval(_HOLD, 1, _TRACKS, tracker))


def publish(client: redis.Redis, tracker: str, sensor_id: str, tracks: list[Track]) -> None:
    client.eval(_PUBLISH, 1, _TRACKS, tracker, sensor_id, _LIST.dump_json(tracks))


def new_track_id(client: redis.Redis) -> int:
    return int(client.incr("echosift:track-count"))


def current_tracks(client: redis.Redis, sensor_id: str | None) -> list[Track] | None:
    """One sensor's, or everyone's. None if no tracker runs."""
    stored = cast(dict[bytes, bytes], client.hgetall(_TRACKS))
    if stored.pop(_HOLDER.encode(), None) is None:
        return None
    wanted = (text for name, text in sorted(stored.items()) if sensor_id in (None, name.decode()))
    return [track for text in wanted for track in _LIST.validate_json(text)]
