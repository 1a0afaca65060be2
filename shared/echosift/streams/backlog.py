"""What waits, for each sensor and for each stage."""

from dataclasses import dataclass
from typing import Any, cast

import redis

from echosift.streams import names
from echosift.streams.entries import id_order
from echosift.streams.turns import open_lanes

_MEASURE = """#!lua flags=no-writes
local oldest = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]
local reply = {oldest and oldest[1] or ''}
for _, stream in ipairs(KEYS) do table.insert(reply, redis.call('XLEN', stream)) end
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

    @property
    def sweeps(self) -> int:
        return sum(self.stages.values())


def read_backlog(client: redis.Redis) -> Backlog:
    lanes, pipeline = open_lanes(client), client.pipeline(transaction=False)
    pipeline.time()
    pipeline.xlen(names.SWEEPS)
    pipeline.hvals(names.LANES)
    for lane in lanes:
        pipeline.eval(_MEASURE, len(names.STAGES), *map(lane.input, names.STAGES))
    (seconds, microseconds), public, placed, *rows = cast(Any, pipeline.execute())
    sensors = {}
    stages: dict[str, int] = dict.fromkeys(names.STAGES, 0)
    stages["filter_scan"] = max(public - sum(map(int, placed)), 0)
    for lane, (oldest, unreported, *later) in zip(lanes, rows, strict=True):
        if unreported:
            oldest_s = seconds + microseconds / 1e6 - id_order(oldest.decode())[0] / 1000
            sensors[lane.sensor_id] = SensorBacklog(unreported, max(oldest_s, 0))
        for stage, count in zip(names.STAGES, [max(unreported - sum(later), 0), *later], strict=True):
            stages[stage] += count
    return Backlog(sensors, stages)
