"""How each sensor is doing: its receiver, by its latest report, and its sweeps' wait."""

import math
import threading
import time
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace

from pydantic import BaseModel, Field

from echosift.schemas.report import Report
from echosift.streams.queue.backlog import SensorBacklog
from echosift.streams.queue.skipping import is_skipped

_UNREGISTERED_SHOWN_S = 60


class SensorStatus(BaseModel):
    """How one sensor is doing."""

    sensor_id: str = Field(description="The sensor.")
    left_out_share: float = Field(
        description="The share of the samples that were left out of its latest processed sweep, or 0 before the first."
    )
    backlog: int = Field(0, description="Its sweeps that have no report yet.")
    delay_s: float = Field(
        0,
        description="The time from acceptance to its latest processed report, or the wait of its oldest sweep if "
        "that is longer.",
    )
    skipped: int = Field(0, description="Its sweeps that were skipped since the gateway started.")


@dataclass(frozen=True)
class _Record:
    left_out_share: float = 0.0
    delay_s: float = 0.0
    skipped: int = 0
    heard_at: float = -math.inf  # when its latest processed sweep was stored


class SensorHealth:
    """Keeps the `limit` sensors heard last: a producer on the stream can use any number of ids."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._records: dict[str, _Record] = {}
        self._lock = threading.Lock()

    def note(self, reports: Iterable[tuple[Report, float]]) -> None:
        """Each comes with its delay."""
        with self._lock:
            records = self._records
            for report, delay_s in reports:
                if is_skipped(report):
                    record = records.pop(report.sensor_id, _Record())
                    records[report.sensor_id] = replace(record, skipped=record.skipped + 1)
                elif report.error is None:
                    record = records.pop(report.sensor_id, _Record())
                    records[report.sensor_id] = _Record(
                        report.left_out_share, delay_s, record.skipped, time.monotonic()
                    )
            self._records = dict(list(records.items())[-self._limit :])

    def forget(self, sensor_id: str) -> None:
        with self._lock:
            self._records.pop(sensor_id, None)

    def statuses(self, registered: Container[str], backlogs: Mapping[str, SensorBacklog]) -> list[SensorStatus]:
        """A sensor that is not registered, or no longer, shows only while its sweeps come."""
        with self._lock:
            records = dict(self._records)
        lately = time.monotonic() - _UNREGISTERED_SHOWN_S
        shown = {name for name, record in records.items() if name in registered or record.heard_at > lately}
        statuses = []
        for name in sorted({*shown, *backlogs}):
            record = records.get(name, _Record())
            waiting = backlogs.get(name, SensorBacklog(0, 0.0))
            statuses.append(
                SensorStatus(
                    sensor_id=name,
                    left_out_share=record.left_out_share,
                    backlog=waiting.sweeps,
                    delay_s=max(record.delay_s, waiting.oldest_s),
                    skipped=record.skipped,
                )
            )
        return statuses
