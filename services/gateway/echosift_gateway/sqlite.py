"""The SQLite file and its versioned schema."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from echosift.errors import EchosiftError, InputError
from echosift_gateway.database import Session, UnusableError

# Step n takes a database from version n to n + 1. A released step never changes; add another.
MIGRATIONS = (
    """
    CREATE TABLE sensors (sensor_id TEXT PRIMARY KEY, radio TEXT NOT NULL);
    CREATE TABLE positions (reader TEXT PRIMARY KEY, report_id INTEGER NOT NULL);
    CREATE TABLE reports (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        entry_id TEXT NOT NULL UNIQUE,
        sensor_id TEXT NOT NULL,
        sweep_id TEXT NOT NULL,
        time TEXT NOT NULL,
        stored_s REAL NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX reports_by_sensor ON reports (sensor_id, id);
    CREATE INDEX reports_by_sweep ON reports (sweep_id);
    CREATE INDEX reports_by_time ON reports (time);
    CREATE TABLE detections (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        report_id INTEGER NOT NULL REFERENCES reports (id) ON DELETE CASCADE,
        sensor_id TEXT NOT NULL,
        sweep_id TEXT NOT NULL,
        time TEXT NOT NULL,
        angle_deg REAL,
        range_m REAL NOT NULL,
        radial_velocity_mps REAL NOT NULL,
        snr_db REAL NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX detections_by_report ON detections (report_id);
    CREATE INDEX detections_by_sensor ON detections (sensor_id, id);
    CREATE INDEX detections_by_sweep ON detections (sweep_id);
    CREATE INDEX detections_by_time ON detections (time);
    """,
    # Earlier rows have none of these, so they stay null and nothing is rewritten.
    """
    ALTER TABLE reports ADD COLUMN site TEXT;
    ALTER TABLE detections ADD COLUMN site TEXT;
    ALTER TABLE detections ADD COLUMN elevation_deg REAL;
    ALTER TABLE detections ADD COLUMN z_m REAL;
    ALTER TABLE detections ADD COLUMN site_x_m REAL;
    ALTER TABLE detections ADD COLUMN site_y_m REAL;
    ALTER TABLE detections ADD COLUMN site_z_m REAL;
    ALTER TABLE detections ADD COLUMN multipath_of INTEGER;
    CREATE INDEX reports_by_site ON reports (site, id) WHERE site IS NOT NULL;
    CREATE INDEX detections_by_site ON detections (site, id) WHERE site IS NOT NULL;
    """,
    # A report's `source` is a JSON list that names its sweep. In earlier rows it is the report's entry on the stream.
    """
    ALTER TABLE reports RENAME COLUMN entry_id TO source;
    CREATE INDEX earlier_reports ON reports (sweep_id, time) WHERE source < '[';
    CREATE TABLE stream_positions (stream TEXT PRIMARY KEY, entry_id TEXT NOT NULL);
    CREATE TABLE skipped_ids (after INTEGER NOT NULL, count INTEGER NOT NULL);
    """,
)


class Sqlite:
    """One connection writes. Each reading thread has its own, which write-ahead logging lets run beside it."""

    counters = "sqlite_sequence"
    earlier_reports = "reports INDEXED BY earlier_reports"

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            _migrate(path)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path} cannot be used as the report database: {error}") from None
        self._path, self._writer, self._file = path, _connect(path), path.stat()
        self._write_lock, self._readers = threading.Lock(), threading.local()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with _explained():
            if not hasattr(self._readers, "connection"):
                self._readers.connection = _connect(self._path)
            yield self._readers.connection

    @contextmanager
    def writing(self) -> Iterator[Session]:
        with _explained(), self._write_lock, self._writer:
            yield self._writer

    def used_bytes(self, session: Session) -> int:
        pages, free, size = (
            session.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)

    def leads(self, job: str, seconds: float) -> bool:
        """A file has one gateway."""
        return True

    def require_same_place(self) -> None:
        with suppress(FileNotFoundError):
            if os.path.samestat(self._path.stat(), self._file):
                return
        with self._write_lock, suppress(sqlite3.Error):
            self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # or the next file would get this one's log
        raise EchosiftError(f"{self._path} was moved, deleted or replaced: the gateway has to start again")

    def close(self) -> None:
        with self._write_lock:
            self._writer.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise UnusableError(str(error), 507) from None


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=10, check_same_thread=False)
    connection.executescript(
        "PRAGMA foreign_keys = ON; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 16777216;"
    )
    return connection


def _migrate(path: Path) -> None:
    with closing(_connect(path)) as connection:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > len(MIGRATIONS):
            raise InputError(f"{path} has schema version {version}, from a later release of echosift: upgrade")
        connection.execute("PRAGMA journal_mode = WAL")
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            connection.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
