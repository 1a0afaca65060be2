"""What waits, for each sensor and for each stage."""

from dataclasses import dataclass

from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.common import backlog_key
from echosift.streams.entries import id_order
from echosift.streams.turns import open_lanes

_MEASURE = """#!lua flags=no-writes
local oldest = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]
local reply = {oldest and oldest[1] or '', redis.call('TIME')}
table.insert(reply, tonumber(redis.call('GET', KEYS[4]) or 0))
table.insert(reply, tonumber(redis.call('HGET', KEYS[5], ARGV[1]) or 0))
for index = 1, 3 do table.insert(reply, redis.call('XLEN', KEYS[index])) end
return reply
"""


@dataclass(frozen=True)
class SensorBacklog:
    sweeps: int
    oldest_s: float  # for how long the first of them has been in the lane


@dataclass(frozen=True)
class Backlog:
    """The sweeps that have no report yet. Each counts for the stage that it waits for or is in."""

    sensors: dict[str, SensorBacklog]
    stages: dict[str, int]
    byte_count: int

    @property
    def sweeps(self) -> int:
        return sum(self.stages.values())


def read_backlog(client: Broker) -> Backlog:
    lanes, batch = open_lanes(client), client.batch()
    batch.xlen(names.SWEEPS)
    for lane in lanes:
        keys = *map(lane.input, names.STAGES), lane.placed, backlog_key(client, lane)
        batch.eval(_MEASURE, len(keys), *keys, lane.sensor_id)
    public, *rows = batch.execute()
    sensors, (placed, byte_count) = {}, (sum(row[index] for row in rows) for index in (2, 3))
    stages: dict[str, int] = dict.fromkeys(names.STAGES, 0)
    stages["filter_scan"] = max(public - placed, 0)
    for lane, (oldest, (seconds, microseconds), _, _, unreported, *later) in zip(lanes, rows, strict=True):
        if unreported:
            oldest_s = int(seconds) + int(microseconds) / 1e6 - id_order(oldest.decode())[0] / 1000
            sensors[lane.sensor_id] = SensorBacklog(unreported, max(oldest_s, 0))
        for stage, count in zip(names.STAGES, [max(unreported - sum(later), 0), *later], strict=True):
            stages[stage] += count
    return Backlog(sensors, stages, byte_count)
