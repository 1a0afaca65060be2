"""Copies an SQLite store into PostgreSQL, whole. Ids stay, so cursors and the webhook's position do."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from echosift.errors import InputError
from echosift_gateway import sqlite
from echosift_gateway.postgres import Postgres, PostgresSession

_TABLES = "sensors", "positions", "stream_positions", "skipped_ids", "reports", "detections"


def copy_store(path: Path, url: str) -> dict[str, int]:
    """All or nothing, into a database without reports and sensors. Returns how many rows each table has."""
    with _snapshot(path) as source, closing(Postgres(url)) as target, target.writing() as session:
        if session.execute("SELECT 1 FROM reports UNION ALL SELECT 1 FROM sensors LIMIT 1").fetchone():
            raise InputError("the PostgreSQL database has reports or sensors already: copy into an empty one")
        session.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        session.execute("DELETE FROM counters WHERE name != 'bytes'")
        session.executemany("INSERT INTO counters VALUES (?, ?)", source.execute("SELECT * FROM sqlite_sequence"))
        counts = {table: _copy_table(source, session, table) for table in _TABLES}
        session.execute("ANALYZE reports, detections")
    return counts


def _copy_table(source: sqlite3.Connection, session: PostgresSession, table: str) -> int:
    session.execute(f"DELETE FROM {table}")
    rows, cursor = source.execute(f"SELECT * FROM {table}"), session.connection.cursor()
    with cursor.copy(f"COPY {table} ({', '.join(name for name, *_ in rows.description)}) FROM STDIN".encode()) as copy:
        for row in rows:
            copy.write_row(row)
    return cursor.rowcount


@contextmanager
def _snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """One moment of the file, in this release's version. The file itself is not changed."""
    if not path.is_file():
        raise InputError(f"{path} is not a file: give reports.sqlite3, in the gateway's data folder")
    try:
        with closing(sqlite3.connect(path)) as original, tempfile.TemporaryDirectory() as folder:
            original.execute("BEGIN")
            if not (version := original.execute("PRAGMA user_version").fetchone()[0]):
                raise InputError(f"{path} is no report database")
            if version > len(sqlite.MIGRATIONS):
                raise InputError(f"{path} has schema version {version}, from a later release of echosift: upgrade")
            if version == len(sqlite.MIGRATIONS):
                yield original
                return
            with closing(sqlite3.connect(upgraded := Path(folder, path.name))) as twin:
                original.backup(twin)
            sqlite.Sqlite(upgraded).close()
            with closing(sqlite3.connect(upgraded)) as twin:
                yield twin
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} cannot be read as a report database: {error}") from None
