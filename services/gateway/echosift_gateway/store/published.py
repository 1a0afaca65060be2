"""Tells a new report from one that comes again."""

import base64
import hashlib
import json
from typing import NamedTuple

from echosift.schemas.report import Report, format_time
from echosift.streams.entries import added_at
from echosift_gateway.store.database import Session


class Published(NamedTuple):
    """A report, its entry on the reports stream, and its sweep's own entry if that is known."""

    entry_id: str
    report: Report
    origin: str | None = None

    @property
    def identity(self) -> str:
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
        """From its sweep's acceptance, with which every form of `source` starts."""
        return max(self.stored_s - added_at(self.source.removeprefix('["')).timestamp(), 0)


def source_of(identity: str) -> str:
    """The short form that a row keeps: the sweep's entry, and a digest of the rest."""
    digest = hashlib.blake2b(identity.encode(), digest_size=6).digest()
    return f"{json.loads(identity)[0]} {base64.b64encode(digest).decode()}"


def is_stored(session: Session, published: Published) -> bool:
    """A row's `source` is in the form of the release that wrote it. To change it would write each row anew."""
    identity = published.identity
    rows = session.execute(
        "SELECT 1 FROM reports WHERE source IN (?, ?, ?) AND time = ?",
        (source_of(identity), identity, published.entry_id, format_time(published.report.time)),
    )
    return bool(rows.fetchall())
