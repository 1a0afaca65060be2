"""Sensors take turns at each stage. Each has a lane of streams, and each stage a line of the sensors that wait for it.

The streams are the record. The line is only a hint, which `patrol` mends if a worker dies with a turn in hand.
"""

from dataclasses import dataclass
from typing import Any, cast

import redis

from echosift.streams import names
from echosift.streams.entries import Entry, entries_of, id_order

CONSUMER = "workers"  # replicas share it: an entry is held by renewing it, not by a name

# For the scripts that move a sensor in a line. Places are counted, so that no step of the clock can hold a sensor back.
LINE_FUNCTIONS = """
local function place(turns, index)
    return tonumber(redis.call('ZRANGE', turns, index, index, 'WITHSCORES')[2] or 0)
end
local function line_up(turns, sensor) redis.call('ZADD', turns, 'NX', place(turns, -1) + 1, sensor) end
local function to_back(turns, sensor) redis.call('ZADD', turns, 'XX', place(turns, -1) + 1, sensor) end
local function to_front(turns, sensor) redis.call('ZADD', turns, 'XX', place(turns, 0) - 1, sensor) end
"""
_PREAMBLE = f"""#!lua flags=allow-oom
{LINE_FUNCTIONS}
local input, turns, ended = KEYS[1], KEYS[2], KEYS[3]
local group, sensor = ARGV[1], ARGV[2]
local function last_delivered()
    local row = redis.call('XINFO', 'GROUPS', input)[1]
    if not row then redis.call('XGROUP', 'CREATE', input, group, '0') end
    return row and row[8] or '0-0'
end
local function line_up_if_more()
    local more = #redis.call('XRANGE', input, '(' .. last_delivered(), '+', 'COUNT', 1)
    if more > 0 then line_up(turns, sensor) end
    return more
end
"""
# With an id, it takes that entry over if it is still abandoned. Without, it takes the next new one.
_TAKE = f"""{_PREAMBLE}
if redis.call('EXISTS', input) == 0 then return end
last_delivered()
local entry
if ARGV[3] then
    entry = redis.call('XCLAIM', input, group, '{CONSUMER}', ARGV[4], ARGV[3])[1]
else
    local reply = redis.call('XREADGROUP', 'GROUP', group, '{CONSUMER}', 'COUNT', 1, 'STREAMS', input, '>')
    entry = reply and reply[1][2][1]
end
if not entry then return end
local attempt = redis.call('XPENDING', input, group, entry[1], entry[1], 1)[1][4]
return {{entry, attempt, line_up_if_more(), redis.call('TIME'), redis.call('GET', ended) or '0-0'}}
"""
# Redis times claims by its wall clock. After that steps back, a claim lies in the future and its age reads as 0 until
# the clock has caught up. Dated anew, it ages again; and one that really was just made loses nothing.
_PATROL = f"""{_PREAMBLE}
local lanes, backlog = KEYS[4], KEYS[5]
if redis.call('XLEN', KEYS[6]) + redis.call('XLEN', KEYS[7]) + redis.call('XLEN', KEYS[8]) == 0 then
    redis.call('UNLINK', ended, unpack(KEYS, 6))
    redis.call('HDEL', lanes, sensor)
    redis.call('HDEL', backlog, sensor)
end
if redis.call('EXISTS', input) == 0 then return end
line_up_if_more()
for _, row in ipairs(redis.call('XPENDING', input, group, '-', '+', 1000)) do
    if row[3] >= tonumber(ARGV[3]) then return row[1] end
    if row[3] <= 0 then redis.call('XCLAIM', input, group, row[2], 0, row[1], 'JUSTID') end
end
"""
_END = f"""#!lua flags=allow-oom
{LINE_FUNCTIONS}
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
if not last then return end
redis.call('SET', KEYS[2], last[1])
for index = 3, #KEYS do to_front(KEYS[index], ARGV[1]) end
"""


@dataclass(frozen=True)
class Delivery:
    """An entry in a worker's hand, and how its lane stood when it was taken."""

    lane: names.Lane
    entry: Entry
    attempt: int
    followed: bool  # by a newer entry that waits for the same stage
    taken_s: float  # on Redis's clock, which also dates the entries
    ended: str  # see `Lane.ended`

    def seconds_since(self, entry_id: str) -> float:
        return self.taken_s - id_order(entry_id)[0] / 1000


def open_lanes(client: redis.Redis) -> list[names.Lane]:
    return [names.Lane(name.decode()) for name in cast(list[bytes], client.hkeys(names.LANES))]


def next_in_line(client: redis.Redis, stage: names.StageName) -> Delivery | None:
    """The oldest new entry of the sensor whose turn it is, or None after a short wait."""
    turn = cast(Any, client.bzpopmin(names.turns_key(stage), names.BLOCK_MS / 1000))
    return _take(client, stage, names.Lane(turn[1].decode())) if turn else None


def patrol(client: redis.Redis, stage: names.StageName, abandoned_ms: int) -> Delivery | None:
    """Close the empty lanes, line up the sensors that wait, and take over an abandoned entry if there is one."""
    lanes, pipeline = open_lanes(client), client.pipeline(transaction=False)
    for lane in lanes:
        keys = *_keys(lane, stage), names.LANES, names.BACKLOG, *map(lane.input, names.STAGES)
        pipeline.eval(_PATROL, len(keys), *keys, stage, lane.sensor_id, abandoned_ms)
    for lane, entry_id in zip(lanes, pipeline.execute(), strict=True):
        if entry_id and (delivery := _take(client, stage, lane, entry_id, abandoned_ms)):
            return delivery
    return None


def end_backlog(client: redis.Redis, lane: names.Lane) -> None:
    """Have the stages skip all that is in the lane now. What comes later is processed."""
    keys = lane.sweeps, lane.ended, *map(names.turns_key, names.STAGES)
    client.eval(_END, len(keys), *keys, lane.sensor_id)


def _keys(lane: names.Lane, stage: names.StageName) -> tuple[str, str, str]:
    return lane.input(stage), names.turns_key(stage), lane.ended


def _take(client: redis.Redis, stage: names.StageName, lane: names.Lane, *claim: bytes | int) -> Delivery | None:
    reply = cast(Any, client.eval(_TAKE, 3, *_keys(lane, stage), stage, lane.sensor_id, *claim))
    if not reply:
        return None
    (entry_id, flat), attempt, more, (seconds, microseconds), ended = reply
    (entry,) = entries_of([(entry_id, dict(zip(flat[::2], flat[1::2], strict=True)))])
    return Delivery(lane, entry, attempt, bool(more), int(seconds) + int(microseconds) / 1e6, ended.decode())
