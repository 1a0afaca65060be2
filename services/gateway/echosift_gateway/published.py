"""Tells a new report from one that comes again."""

import json
import math
from typing import NamedTuple

from echosift.schemas.report import Report, format_time
from echosift.streams.entries import added_at
from echosift_gateway.database import Session


class Published(NamedTuple):
    """A report, its entry on the reports stream, and its sweep's own entry if that is known."""

    entry_id: str
    report: Report
    origin: str | None = None

    @property
    def source(self) -> str:
        """The same however often the sweep is processed. An entry id alone is not: Redis may reuse one that it lost."""
        report = self.report
        return json.dumps([self.origin or self.entry_id, report.sensor_id, report.sweep_id, format_time(report.time)])


class Stored(NamedTuple):
    id: int
    source: str
    report: Report
    stored_s: float

    @property
    def delay_s(self) -> float:
        """From its sweep's acceptance."""
        entry_id = json.loads(self.source)[0] if self.source.startswith("[") else self.source
        return max(self.stored_s - added_at(entry_id).timestamp(), 0)


def is_stored(session: Session, earlier_reports: str, published: Published) -> bool:
    if session.execute("SELECT 1 FROM reports WHERE source = ?", (published.source,)).fetchone():
        return True
    # A row from before version 3 is this report if it has its entry, or was stored after this sweep was accepted.
    report, accepted_s = published.report, added_at(published.origin).timestamp() if published.origin else math.inf
    earlier = session.execute(
        f"SELECT 1 FROM {earlier_reports} WHERE time = ? AND sensor_id = ? AND sweep_id = ? "
        "AND source < '[' AND (source = ? OR stored_s >= ?)",
        (format_time(report.time), report.sensor_id, report.sweep_id, published.entry_id, accepted_s),
    )
    return earlier.fetchone() is not None
