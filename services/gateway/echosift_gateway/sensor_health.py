"""How each sensor is doing: its receiver, by its latest report, and its sweeps' wait."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from pydantic import BaseModel, Field

from echosift.schemas.report import Report
from echosift.streams.backlog import SensorBacklog
from echosift.streams.skipping import is_skipped


class SensorStatus(BaseModel):
    sensor_id: str
    left_out_share: float = Field(description="Of the samples of its latest sweep that could be processed, or 0.")
    backlog: int = Field(0, description="Its sweeps that have no report yet.")
    delay_s: float = Field(
        0, description="From acceptance to its latest processed report, or the wait of its oldest sweep if longer."
    )
    skipped: int = Field(0, description="Its sweeps that were skipped since the gateway started.")


@dataclass(frozen=True)
class _Record:
    left_out_share: float = 0.0
    delay_s: float = 0.0
    skipped: int = 0


class SensorHealth:
    """Keeps the `limit` sensors heard last: a producer on the stream can use any number of ids."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._records: dict[str, _Record] = {}

    def note(self, reports: Iterable[tuple[Report, float]]) -> None:
        """Each comes with its delay. One thread may note while others read."""
        records = dict(self._records)
        for report, delay_s in reports:
            if is_skipped(report):
                record = records.pop(report.sensor_id, _Record())
                records[report.sensor_id] = replace(record, skipped=record.skipped + 1)
            elif report.error is None:
                record = records.pop(report.sensor_id, _Record())
                records[report.sensor_id] = _Record(report.left_out_share, delay_s, record.skipped)
        self._records = dict(list(records.items())[-self._limit :])

    def statuses(self, backlogs: Mapping[str, SensorBacklog]) -> list[SensorStatus]:
        records, statuses = self._records, []
        for name in sorted({*records, *backlogs}):
            record, waiting = records.get(name, _Record()), backlogs.get(name, SensorBacklog(0, 0.0))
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
