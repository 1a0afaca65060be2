"""The SQLite file and its versioned schema."""

import logging
import os
import shutil
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from echosift.errors import EchosiftError, InputError
from echosift_gateway.store.database import Session, UnusableError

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
    # Earlier rows keep their JSON in `plain`, so that an upgrade needs neither time nor disk. See rows.py and spans.py.
    """
    ALTER TABLE reports RENAME COLUMN body TO plain;
    ALTER TABLE reports ADD COLUMN packed BLOB;
    ALTER TABLE detections RENAME COLUMN body TO plain;
    ALTER TABLE detections ADD COLUMN target INTEGER;
    CREATE TABLE spans (
        name TEXT NOT NULL,
        level INTEGER NOT NULL,
        block INTEGER NOT NULL,
        sensor_id TEXT NOT NULL,
        site TEXT NOT NULL,
        day TEXT NOT NULL,
        first_id INTEGER NOT NULL,
        last_id INTEGER NOT NULL,
        earliest TEXT NOT NULL,
        latest TEXT NOT NULL,
        PRIMARY KEY (name, level, block, sensor_id, site, day)
    ) WITHOUT ROWID;
    DROP INDEX IF EXISTS earlier_reports;
    DROP INDEX IF EXISTS reports_by_site;
    DROP INDEX IF EXISTS reports_by_time;
    DROP INDEX IF EXISTS detections_by_site;
    DROP INDEX IF EXISTS detections_by_time;
    """,
    """
    CREATE TABLE sites (name TEXT PRIMARY KEY, geojson TEXT NOT NULL);
    """,
    """
    ALTER TABLE skipped_ids ADD COLUMN name TEXT NOT NULL DEFAULT 'reports';
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        stored_s REAL NOT NULL,
        site TEXT NOT NULL,
        track_id INTEGER NOT NULL,
        time TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        packed BLOB NOT NULL,
        alert_id TEXT NOT NULL UNIQUE,
        zone TEXT NOT NULL,
        event TEXT NOT NULL
    );
    CREATE TABLE track_states (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        stored_s REAL NOT NULL,
        site TEXT NOT NULL,
        track_id INTEGER NOT NULL,
        time TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        packed BLOB NOT NULL,
        UNIQUE (track_id, time)
    );
    CREATE INDEX alerts_by_track ON alerts (track_id, id);
    CREATE INDEX simulated_alerts ON alerts (stored_s) WHERE simulated = 1;
    CREATE INDEX states_by_track ON track_states (track_id, id);
    CREATE INDEX simulated_states ON track_states (stored_s) WHERE simulated = 1;
    """,
)
# A later step drops these. To build one on the way there would read its whole table for nothing.
_PASSING_INDEXES = {"earlier_reports", "reports_by_site", "detections_by_site"}
_NO_ROOM_BYTES = 2**16
_log = logging.getLogger(__name__)


class Sqlite:
    """One connection writes. Each reading thread has its own, which write-ahead logging lets run beside it.

    With `sync`, a commit is on the disk before any reader sees it.
    """

    counters = "sqlite_sequence"

    def __init__(self, path: Path, *, sync: bool = True) -> None:
        try:
            _create(path)
            _make_private(path)
            _migrate(path)
        except (sqlite3.DatabaseError, OSError) as error:
            raise InputError(f"{path} cannot be used as the report database: {error}") from None
        self._path = path
        self._file = path.stat()
        self._sync = sync
        self._writer = _connect(path, sync=sync)
        self._write_lock = threading.Lock()
        self._readers = threading.local()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with self._explained():
            if not hasattr(self._readers, "connection"):
                self._readers.connection = _connect(self._path, sync=self._sync)
            yield self._readers.connection

    querying = reading

    @contextmanager
    def writing(self, *, lasting: bool = True) -> Iterator[Session]:
        with self._explained(), self._write_lock, self._writer:
            self._writer.execute(f"PRAGMA synchronous = {'FULL' if lasting and self._sync else 'NORMAL'}")
            yield self._writer

    def insert(self, session: Session, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        session.executemany(
            f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})", rows
        )

    def holds(self, text: str) -> bool:
        return True

    def used_bytes(self, session: Session) -> int:
        pages, free, size = (
            session.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)

    def risks(self) -> list[str]:
        """The gateway itself makes all of a file's settings."""
        return []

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
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if type(error) not in (sqlite3.OperationalError, sqlite3.DatabaseError):  # the latter is a damaged file
                raise
            raise UnusableError(str(error), 507 if self._is_for_lack_of_room(error) else 503) from None

    def _is_for_lack_of_room(self, error: sqlite3.Error) -> bool:
        """SQLite says so of a write. Where it could not make or sync a file, only the disk can tell."""
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_IOERR", "SQLITE_CANTOPEN")):
            with suppress(OSError):
                return shutil.disk_usage(self._path.parent).free < _NO_ROOM_BYTES
        return name == "SQLITE_FULL"


def _create(path: Path) -> None:
    """A new file or folder outlives a power cut only once the folder that lists it is synced."""
    new = [each for each in (path, *path.parents) if not each.exists()]
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if new:
        path.touch(mode=0o600)
    if os.name == "posix":
        for each in new:
            folder = os.open(each.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _make_private(path: Path) -> None:
    """SQLite gives the files that it makes later the mode of the first."""
    for suffix in ("", "-wal", "-shm"):
        file = Path(f"{path.resolve()}{suffix}")
        try:
            if file.is_file():
                file.chmod(0o600)
        except PermissionError:
            _log.warning("%s may be readable by others: only its owner can change its mode", file)


def _connect(path: Path, *, sync: bool) -> sqlite3.Connection:
    """`fullfsync` is for macOS, whose plain sync stops at the drive's cache."""
    connection = sqlite3.connect(path, timeout=10, check_same_thread=False)
    connection.executescript(
        f"PRAGMA foreign_keys = ON; PRAGMA fullfsync = {int(sync)}; PRAGMA journal_size_limit = 16777216;"
    )
    return connection


def version_of(connection: sqlite3.Connection, path: Path) -> int:
    version = int(connection.execute("PRAGMA user_version").fetchone()[0])
    if version > len(MIGRATIONS):
        raise InputError(f"{path} has schema version {version}, from a later release of echosift: upgrade")
    return version


def _migrate(path: Path) -> None:
    """All steps are one transaction. If it fails, the release that wrote the file can still open it."""
    with closing(_connect(path, sync=True)) as connection:
        steps = MIGRATIONS[version_of(connection, path) :]
        # Some builds would fill each page of a dropped index with zeros, which takes as much room in the log.
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;")
        if steps:
            connection.set_authorizer(_skip_passing_indexes)
            connection.executescript(f"BEGIN; {''.join(steps)} PRAGMA user_version = {len(MIGRATIONS)}; COMMIT;")


def _skip_passing_indexes(action: int, name: str | None, *_details: str | None) -> int:
    is_passing = action == sqlite3.SQLITE_CREATE_INDEX and name in _PASSING_INDEXES
    return sqlite3.SQLITE_IGNORE if is_passing else sqlite3.SQLITE_OK
