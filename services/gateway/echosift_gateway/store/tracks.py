"""Alerts and the states of site tracks, in either database."""

import time
from collections.abc import Sequence
from typing import NamedTuple, get_args

from echosift.schemas.alert import Alert
from echosift.schemas.report import format_time
from echosift.schemas.track import SiteTrack
from echosift.streams.journal import STREAMS, Topic
from echosift_gateway.store import spans
from echosift_gateway.store.database import Session, insert_numbered
from echosift_gateway.store.packing import pack_tracked
from echosift_gateway.store.reports import Store
from echosift_gateway.store.rows import label_key

_PRUNED_AT_ONCE = 1000
_SIMULATED_AT_ONCE = 10_000


class Tracked(NamedTuple):
    record: Alert | SiteTrack
    is_simulated: bool


class TrackStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._database = store.database

    def add(self, table: Topic, items: Sequence[Tracked], entry_id: str) -> int:
        """Store them in one transaction, with the journal's entry that ends them. Returns how many were new."""
        prepared = {self._identity(each.record): self._row(each) for each in items}
        with self._database.writing() as session:
            rows = [row for identity, row in prepared.items() if not _has(session, table, identity)]
            if rows:
                insert_numbered(self._database, session, table, list(rows[0]), [tuple(row.values()) for row in rows])
            self._store.note_entry(session, STREAMS[table], entry_id)
        return len(rows)

    def highest_track_id(self) -> int:
        with self._database.reading() as session:
            highest = [session.execute(f"SELECT max(track_id) FROM {table}").fetchone()[0] for table in STREAMS]
        return max(each or 0 for each in highest)

    def prune(self, max_bytes: int | None, max_age_s: float | None) -> int:
        """Delete some of the oldest rows. For room, they go along with the reports of their time."""
        limits_s = [] if max_age_s is None else [time.time() - max_age_s]
        if max_bytes is not None and self._store.used_bytes() > max_bytes:
            limits_s.append(self._oldest_kept_s())
        return sum(self._delete_before(table, max(limits_s)) for table in STREAMS) if limits_s else 0

    def prune_simulated(self, max_age_s: float) -> None:
        """Delete some of the simulator's rows that are too old, and no others."""
        for table in get_args(Topic):
            old = f"SELECT id FROM {table} WHERE simulated = 1 AND stored_s < ? LIMIT {_SIMULATED_AT_ONCE}"
            with self._database.writing(lasting=False) as session:
                if session.execute(f"DELETE FROM {table} WHERE id IN ({old})", (time.time() - max_age_s,)).rowcount:
                    spans.forget_deleted(session, table)

    def _oldest_kept_s(self) -> float:
        """When the oldest report was stored. Without any, the states give way first, and then the alerts."""
        with self._database.reading() as session:
            for table, count in ("reports", 1), ("track_states", _PRUNED_AT_ONCE), ("alerts", _PRUNED_AT_ONCE):
                rows = session.execute(f"SELECT stored_s FROM {table} ORDER BY id LIMIT {count}").fetchall()
                if rows:
                    return float(rows[-1][0])
        return 0.0

    def _delete_before(self, table: Topic, limit_s: float) -> int:
        with self._database.reading() as session:
            oldest = session.execute(f"SELECT id, stored_s FROM {table} ORDER BY id LIMIT {_PRUNED_AT_ONCE}").fetchall()
        if not any(stored_s <= limit_s for _, stored_s in oldest):
            return 0
        with self._database.writing(lasting=False) as session:
            deleted = session.execute(f"DELETE FROM {table} WHERE id <= ? AND stored_s <= ?", (oldest[-1][0], limit_s))
            spans.forget_deleted(session, table)
            return deleted.rowcount

    def _identity(self, record: Alert | SiteTrack) -> tuple[object, ...]:
        if isinstance(record, Alert):
            return (label_key(self._database, record.alert_id),)
        return record.track_id, format_time(record.time)

    def _row(self, item: Tracked) -> dict[str, object]:
        record = item.record
        row: dict[str, object] = {
            "stored_s": time.time(),
            "site": label_key(self._database, record.site),
            "track_id": record.track_id,
            "time": format_time(record.time),
            "simulated": int(item.is_simulated),
            "packed": pack_tracked(record.model_dump_json()),
        }
        if isinstance(record, Alert):
            row |= {name: label_key(self._database, getattr(record, name)) for name in ("alert_id", "zone", "event")}
        return row


def _has(session: Session, table: Topic, identity: tuple[object, ...]) -> bool:
    same = "alert_id = ?" if table == "alerts" else "track_id = ? AND time = ?"
    return bool(session.execute(f"SELECT 1 FROM {table} WHERE {same}", identity).fetchall())
