"""Sensors, reports and detections in SQLite."""

import json
import math
import threading
import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal

from echosift.files.target_table import SITE_COLUMNS, flat_fields
from echosift.schemas.radio import Radio
from echosift.schemas.report import Detection, Report, format_time
from echosift_gateway.database import connect, open_database
from echosift_gateway.queries import ReportQuery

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


class StoredDetection(Detection):
    """A target together with the sweep and the site that it came from."""

    site: str | None = None


def _detection_rows(report: Report, report_id: int | None) -> Iterator[dict[str, object]]:
    for target in report.targets:
        each = StoredDetection(**dict(target), sensor_id=report.sensor_id, sweep_id=report.sweep_id, site=report.site)
        yield flat_fields(each) | {"report_id": report_id, "body": each.model_dump_json()}


class Store:
    """One connection writes. Each reading thread has its own, which write-ahead logging lets run beside it."""

    def __init__(self, path: Path) -> None:
        self._path, self._writer = path, open_database(path)
        self._write_lock, self._readers = threading.Lock(), threading.local()
        rows = self._writer.execute("SELECT sensor_id, radio FROM sensors")
        self.sensors = {sensor_id: Radio.parse(json.loads(radio)) for sensor_id, radio in rows}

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

    def add_reports(self, reports: Sequence[tuple[str, Report]]) -> int:
        """Store (stream entry id, report) pairs in one transaction. Returns how many were new."""
        added = 0
        with self._write_lock, self._writer as database:
            for entry_id, report in reports:
                labels = report.sensor_id, report.sweep_id
                # Looked up first, because an insert that is ignored would still use up an id.
                if database.execute("SELECT 1 FROM reports WHERE entry_id = ?", (entry_id,)).fetchone():
                    continue
                row = (entry_id, *labels, format_time(report.time), time.time(), report.model_dump_json(), report.site)
                inserted = database.execute("INSERT INTO reports VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
                added += 1
                database.executemany(_ADD_DETECTION, _detection_rows(report, inserted.lastrowid))
        return added

    def position(self, reader: str) -> int:
        """The last report that a reader has had. A new reader starts after the newest."""
        with self._write_lock, self._writer as database:
            newest = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'reports'"
            database.execute(f"INSERT OR IGNORE INTO positions VALUES (?, ({newest}))", (reader,))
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

    def select(self, table: Literal["reports", "detections"], query: ReportQuery) -> tuple[list[tuple[int, str]], bool]:
        """A page of (id, JSON) rows, and whether more follow."""
        filters = {
            _CONDITIONS[name]: format_time(value) if isinstance(value, datetime) else value
            for name, value in query
            if name in _CONDITIONS and value is not None
        }
        if query.cursor is not None:
            filters["id > ?" if query.order == "asc" else "id < ?"] = int(query.cursor)
        if not hasattr(self._readers, "connection"):
            self._readers.connection = connect(self._path)
        rows = self._readers.connection.execute(
            f"SELECT id, body FROM {table} WHERE {' AND '.join(filters) or 1} ORDER BY id {query.order} LIMIT ?",
            (*filters.values(), query.limit + 1),
        ).fetchall()
        return rows[: query.limit], len(rows) > query.limit
