"""Sensors, reports and detections in SQLite."""

import json
import logging
import math
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal, get_args

from echosift.errors import EchosiftError, InputError
from echosift.files.target_table import SITE_COLUMNS, flat_fields
from echosift.schemas.radio import Radio
from echosift.schemas.report import Detection, Report, format_time
from echosift.streams import names
from echosift_gateway.database import connect, open_database
from echosift_gateway.published import Published, is_stored
from echosift_gateway.queries import ReportQuery

Table = Literal["reports", "detections"]

_PRUNED_AT_ONCE = 100
_MEASURES = ("angle_deg", "range_m", "radial_velocity_mps", "snr_db", "elevation_deg", "z_m", *SITE_COLUMNS)
_COLUMNS = ("report_id", "sensor_id", "sweep_id", "site", "time", "multipath_of", "body", *_MEASURES)
_ADD_DETECTION = f"INSERT INTO detections ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)})"
_CONDITIONS = {
    "sensor_id": "sensor_id = ?",
    "sweep_id": "sweep_id = ?",
    "site": "site = ?",
    "multipath": "(multipath_of IS NOT NULL) = ?",
    "since": "time >= ?",
    "until": "time < ?",
    **{f"min_{name}": f"{name} >= ?" for name in _MEASURES},
    **{f"max_{name}": f"{name} <= ?" for name in _MEASURES},
}
_log = logging.getLogger(__name__)


def _registered(database: sqlite3.Connection) -> Iterator[tuple[str, Radio]]:
    """A description that is now refused stays in its row, and must not keep the other sensors from being served."""
    for sensor_id, text in database.execute("SELECT sensor_id, radio FROM sensors").fetchall():
        try:
            yield sensor_id, Radio.parse(json.loads(text))
        except InputError as error:
            _log.error("register this sensor again: %s", error, extra={"sensor_id": sensor_id})


def _newest_id(database: sqlite3.Connection, table: Table) -> int:
    """No row has had a higher one."""
    return int(
        database.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?", (table,)).fetchone()[0]
    )


def _detection_rows(report: Report, report_id: int | None) -> Iterator[dict[str, object]]:
    for target in report.targets:
        each = Detection(**dict(target), sensor_id=report.sensor_id, sweep_id=report.sweep_id, site=report.site)
        yield flat_fields(each) | {"report_id": report_id, "body": each.model_dump_json()}


class Store:
    """One connection writes. Each reading thread has its own, which write-ahead logging lets run beside it."""

    def __init__(self, path: Path) -> None:
        self._path, self._writer = path, open_database(path)
        self._write_lock, self._readers = threading.Lock(), threading.local()
        self.sensors, self._file = dict(_registered(self._writer)), path.stat()

    @property
    def _reader(self) -> sqlite3.Connection:
        if not hasattr(self._readers, "connection"):
            self._readers.connection = connect(self._path)
        connection: sqlite3.Connection = self._readers.connection
        return connection

    def close(self) -> None:
        with self._write_lock:
            self._writer.close()

    def set_sensor(self, sensor_id: str, radio: Radio | None) -> None:
        """Register a sensor, or with None forget it. Its reports stay."""
        with self._write_lock:
            others = {name: each for name, each in self.sensors.items() if name != sensor_id}
            with self._writer:
                self._writer.execute("DELETE FROM sensors WHERE sensor_id = ?", (sensor_id,))
                if radio is not None:
                    text = radio.model_dump_json(exclude_unset=True)
                    self._writer.execute("INSERT INTO sensors VALUES (?, ?)", (sensor_id, text))
            self.sensors = others if radio is None else others | {sensor_id: radio}

    def skip_ids_to(self, least: int) -> None:
        """Give later rows ids above `least`."""
        with self._write_lock, self._writer as database:
            for table in get_args(Table):
                if (newest := _newest_id(database, table)) < least:
                    database.execute("DELETE FROM sqlite_sequence WHERE name = ?", (table,))
                    database.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", (table, least))
                    if table == "reports":
                        database.execute("INSERT INTO skipped_ids VALUES (?, ?)", (newest, least - newest))

    def count_between(self, first: int, last: int) -> int:
        """How many reports were ever stored between these two."""
        skipped = "SELECT coalesce(sum(count), 0) FROM skipped_ids WHERE after >= ? AND after < ?"
        return last - first - 1 - int(self._reader.execute(skipped, (first, last)).fetchone()[0])

    def add_reports(self, reports: Sequence[Published]) -> list[Report]:
        """Store them in one transaction. Returns those that were new."""
        added = []
        with self._write_lock, self._writer as database:
            for published in reports:
                # Looked up first, because an insert that is ignored would still use up an id.
                if is_stored(database, published):
                    continue
                report = published.report
                labels = published.source, report.sensor_id, report.sweep_id, format_time(report.time)
                row = (*labels, time.time(), report.model_dump_json(), report.site)
                inserted = database.execute("INSERT INTO reports VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
                added.append(report)
                database.executemany(_ADD_DETECTION, _detection_rows(report, inserted.lastrowid))
            if reports:
                database.execute("REPLACE INTO stream_positions VALUES (?, ?)", (names.REPORTS, reports[-1].entry_id))
        return added

    def last_entry(self) -> str | None:
        """The entry of the reports stream that was stored last."""
        rows = self._reader.execute("SELECT entry_id FROM stream_positions WHERE stream = ?", (names.REPORTS,))
        return next((str(entry_id) for (entry_id,) in rows.fetchall()), None)

    def require_same_file(self) -> None:
        """What is written after the file was deleted or moved would never be seen again."""
        with suppress(FileNotFoundError):
            if os.path.samestat(self._path.stat(), self._file):
                return
        with self._write_lock, suppress(sqlite3.Error):
            self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # or the next file would get this one's log
        raise EchosiftError(f"{self._path} was moved, deleted or replaced: the gateway has to start again")

    def position(self, reader: str) -> int:
        """The last report that a reader has had. A new reader starts after the newest."""
        with self._write_lock, self._writer as database:
            database.execute("INSERT OR IGNORE INTO positions VALUES (?, ?)", (reader, _newest_id(database, "reports")))
            return int(database.execute("SELECT report_id FROM positions WHERE reader = ?", (reader,)).fetchone()[0])

    def set_position(self, reader: str, report_id: int) -> None:
        with self._write_lock, self._writer as database:
            database.execute("UPDATE positions SET report_id = ? WHERE reader = ?", (report_id, reader))

    def prune(self, max_bytes: int, max_age_s: float | None) -> int:
        """Delete some of the oldest reports, if they are too old or too many. The file reuses the space."""
        with self._write_lock, self._writer as database:
            pages, free, size = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
            too_large = (pages - free) * size > max_bytes
            if not too_large and max_age_s is None:
                return 0
            before_s = math.inf if too_large else time.time() - (max_age_s or 0)
            oldest = f"SELECT id FROM reports ORDER BY id LIMIT {_PRUNED_AT_ONCE}"
            return database.execute(
                f"DELETE FROM reports WHERE id IN ({oldest}) AND stored_s < ?", (before_s,)
            ).rowcount

    def select(self, table: Table, query: ReportQuery) -> tuple[list[tuple[int, str]], bool]:
        """A page of (id, JSON) rows, and whether more follow."""
        filters = {
            _CONDITIONS[name]: format_time(value) if isinstance(value, datetime) else value
            for name, value in query
            if name in _CONDITIONS and value is not None
        }
        # A cursor beyond the newest id comes from another database: all of this one is new to its holder.
        if query.cursor is not None and int(query.cursor) <= _newest_id(self._reader, table):
            filters["id > ?" if query.order == "asc" else "id < ?"] = int(query.cursor)
        rows = self._reader.execute(
            f"SELECT id, body FROM {table} WHERE {' AND '.join(filters) or 1} ORDER BY id {query.order} LIMIT ?",
            (*filters.values(), query.limit + 1),
        ).fetchall()
        return rows[: query.limit], len(rows) > query.limit
