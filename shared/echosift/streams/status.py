"""What the workers say about themselves, and what waits for them."""

from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Any, cast

import redis
from pydantic import BaseModel, Field

from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.queue.backlog import Backlog
from echosift.streams.scripts import Script

SECONDS_BUCKETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30)
_WORKERS = "echosift:workers"  # hash: consumer → Redis's time in seconds, a space, and a `Heartbeat`
_SILENT_S = 4
_BEAT = Script("beat")


class Heartbeat(BaseModel):
    stage: str
    rate_hz: float = 0.0
    seconds: float | None = None  # a sweep, lately
    fault: str | None = None  # why it cannot work


class StageStatus(BaseModel):
    """How one stage of the pipeline is doing."""

    stage: str = Field(description="The stage's name.")
    workers: int = Field(description="The number of its workers that are alive and can work.")
    rate_hz: float = Field(description="Sweeps a second, over the last few seconds.")
    backlog: int = Field(description="Sweeps that wait for this stage or are in it.")
    latency_s: float | None = Field(description="The mean time that a sweep spent in it, lately.")
    fault: str | None = Field(None, description="Why a worker that is alive cannot work.")


def beat(client: Broker, consumer: str, heartbeat: Heartbeat) -> None:
    _BEAT.run(client, workers=_WORKERS, worker=consumer, heartbeat=heartbeat.model_dump_json())


def stage_statuses(client: Broker, waiting: Backlog) -> list[StageStatus]:
    """Also forgets the workers that have fallen silent."""
    workers = cast(Any, client.hgetall(_WORKERS))
    now = client.seconds_at(_WORKERS)
    beats = []
    for consumer, text in workers.items():
        time, _, heartbeat = text.partition(b" ")
        if abs(now - int(time)) <= _SILENT_S:  # once the clock steps back, a dead worker's is in the future
            beats.append(Heartbeat.model_validate_json(heartbeat))
        else:
            with suppress(redis.ResponseError):  # it cannot write just now
                client.hdel(_WORKERS, consumer)
    backlogs = dict(waiting.stages)
    for stage in {each.stage for each in beats} - set(backlogs):  # a reader of the reports, such as the tracker
        groups = cast(Any, client.xinfo_groups(names.REPORTS))
        backlogs[stage] = sum(
            (group["lag"] or 0) + group["pending"] for group in groups if group["name"] == stage.encode()
        )
    return [
        _status(stage, backlog, [each for each in beats if each.stage == stage]) for stage, backlog in backlogs.items()
    ]


def _status(stage: str, backlog: int, beats: list[Heartbeat]) -> StageStatus:
    times = [each.seconds for each in beats if each.seconds is not None]
    faults = [each.fault for each in beats if each.fault]
    return StageStatus(
        stage=stage,
        workers=len(beats) - len(faults),
        rate_hz=sum(each.rate_hz for each in beats),
        backlog=backlog,
        latency_s=sum(times) / len(times) if times else None,
        fault=min(faults, default=None),
    )


class Pace:
    """The rate and the mean duration of the events of the last few seconds. One thread may add while another reads."""

    def __init__(self, window_s: float = 5.0) -> None:
        self._window_s = window_s
        self._events: deque[tuple[float, float]] = deque(maxlen=4096)

    def add(self, seconds: float) -> None:
        self._events.append((monotonic(), seconds))

    def read(self) -> tuple[float, float | None]:
        events = self._events.copy()
        now = monotonic()
        recent = [seconds for time, seconds in events if now - time < self._window_s]
        span_s = now - events[0][0] if len(recent) == events.maxlen else self._window_s
        return len(recent) / span_s, sum(recent) / len(recent) if recent else None
