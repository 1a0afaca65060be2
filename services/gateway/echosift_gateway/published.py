"""Tells a new report from one that comes again."""

import json
import math
import sqlite3
from typing import NamedTuple

from echosift.schemas.report import Report, format_time
from echosift.streams.entries import added_at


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


def is_stored(database: sqlite3.Connection, published: Published) -> bool:
    if database.execute("SELECT 1 FROM reports WHERE source = ?", (published.source,)).fetchone():
        return True
    # A row from before version 3 is this report if it has its entry, or was stored after this sweep was accepted.
    report, accepted_s = published.report, added_at(published.origin).timestamp() if published.origin else math.inf
    earlier = database.execute(
        "SELECT 1 FROM reports INDEXED BY earlier_reports WHERE time = ? AND sensor_id = ? AND sweep_id = ? "
        "AND source < '[' AND (source = ? OR stored_s >= ?)",
        (format_time(report.time), report.sensor_id, report.sweep_id, published.entry_id, accepted_s),
    )
    return earlier.fetchone() is not None
