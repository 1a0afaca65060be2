"""Sensors take turns at each stage. Each has a lane of streams, and each stage a line of the sensors that wait for it.

The streams are the record. The line is only a hint, which `patrol` mends if a worker dies with a turn in hand.
"""

from dataclasses import dataclass
from typing import Any, cast

from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.common import LaneScript, try_to_relay
from echosift.streams.entries import Entry, entries_of, id_order

CONSUMER = "workers"  # replicas share it: an entry is held by renewing it, not by a name
_PATROLLED = 32  # lanes at a time, drawn at random, so that a worker's patrols cost no more with more sensors

_PREAMBLE = """
local input, ended, group = KEYS[1], KEYS[2], ARGV[2]
local function last_delivered()
    local row = redis.call('XINFO', 'GROUPS', input)[1]
    if not row then redis.call('XGROUP', 'CREATE', input, group, '0') end
    return row and row[8] or '0-0'
end
local function line_up_if_more()
    local more = #redis.call('XRANGE', input, '(' .. last_delivered(), '+', 'COUNT', 1)
    if more > 0 then common.line_up(group) end
    return more
end
"""
# With an id, it takes that entry over if it is still abandoned. Without, it takes the next new one.
_TAKE = LaneScript(f"""{_PREAMBLE}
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
local tapped, previewed = redis.call('EXISTS', KEYS[3]), redis.call('EXISTS', KEYS[4])
return {{entry, attempt, line_up_if_more(), redis.call('TIME'), redis.call('GET', ended) or '0-0', tapped, previewed}}
""")
# Redis times claims by its wall clock. After that steps back, a claim lies in the future and its age reads as 0 until
# the clock has caught up. Dated anew, it ages again; and one that really was just made loses nothing.
_PATROL = LaneScript(f"""{_PREAMBLE}
if redis.call('XLEN', KEYS[4]) + redis.call('XLEN', KEYS[5]) + redis.call('XLEN', KEYS[6]) == 0 then
    redis.call('UNLINK', unpack(KEYS, 2, 6))
    redis.call('HDEL', backlog, sensor)
    common.close(ARGV[4])
end
if redis.call('EXISTS', input) == 0 then return end
line_up_if_more()
for _, row in ipairs(redis.call('XPENDING', input, group, '-', '+', 1000)) do
    if row[3] >= tonumber(ARGV[3]) then return row[1] end
    if row[3] <= 0 then redis.call('XCLAIM', input, group, row[2], 0, row[1], 'JUSTID') end
end
""")
_SOME_LANES = f"""#!lua flags=no-writes
local flat, pairs = redis.call('HRANDFIELD', KEYS[1], {_PATROLLED}, 'WITHVALUES'), {{}}
for index = 1, #flat, 2 do table.insert(pairs, {{flat[index], flat[index + 1]}}) end
return pairs
"""
_END = LaneScript("""
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
if not last then return end
redis.call('SET', KEYS[2], last[1])
for index = 2, #ARGV do common.to_front(ARGV[index]) end
""")


@dataclass(frozen=True)
class Delivery:
    """An entry in a worker's hand, and how its lane stood when it was taken."""

    lane: names.Lane
    entry: Entry
    attempt: int
    followed: bool  # by a newer entry that waits for the same stage
    taken_s: float  # on Redis's clock, which also dates the entries
    ended: str  # see `Lane.ended`
    tapped: bool  # a recorder wants the sensor's sweeps
    previewed: bool  # a page wants pictures of them

    def seconds_since(self, entry_id: str) -> float:
        return self.taken_s - id_order(entry_id)[0] / 1000


def open_lanes(client: Broker) -> list[names.Lane]:
    return [names.Lane(name.decode()) for name in cast(list[bytes], client.hkeys(names.LANES))]


def next_in_line(client: Broker, stage: names.StageName) -> Delivery | None:
    """The oldest new entry of the sensor whose turn it is, or None after a short wait."""
    turn = cast(Any, client.bzpopmin(names.turns_key(stage), names.BLOCK_MS / 1000))
    return _take(client, stage, names.Lane(turn[1].decode())) if turn else None


def patrol(client: Broker, stage: names.StageName, abandoned_ms: int) -> Delivery | None:
    """Close the empty lanes, line up the sensors that wait, and take over an abandoned entry if there is one."""
    opened = {names.Lane(name.decode()): time for name, time in cast(Any, client.eval(_SOME_LANES, 1, names.LANES))}
    batch = client.batch()
    for lane, time in opened.items():
        keys = lane.input(stage), lane.ended, lane.placed, *map(lane.input, names.STAGES)
        batch.eval(*_PATROL.for_eval(client, lane, keys, stage, abandoned_ms, time))
    for lane, entry_id in zip(opened, batch.execute(), strict=True):
        try_to_relay(client, lane)
        if entry_id and (delivery := _take(client, stage, lane, entry_id, abandoned_ms)):
            return delivery
    return None


def end_backlog(client: Broker, lane: names.Lane) -> None:
    """Have the stages skip all that is in the lane now. What comes later is processed."""
    _END.run(client, lane, (lane.sweeps, lane.ended), *names.STAGES)


def _take(client: Broker, stage: names.StageName, lane: names.Lane, *claim: bytes | int) -> Delivery | None:
    reply = _TAKE.run(client, lane, (lane.input(stage), lane.ended, lane.tap_state, lane.preview_wanted), stage, *claim)
    if not reply:
        return None
    (entry_id, flat), attempt, more, (seconds, microseconds), ended, tapped, previewed = reply
    (entry,) = entries_of([(entry_id, dict(zip(flat[::2], flat[1::2], strict=True)))])
    taken_s = int(seconds) + int(microseconds) / 1e6
    return Delivery(lane, entry, attempt, bool(more), taken_s, ended.decode(), bool(tapped), bool(previewed))
