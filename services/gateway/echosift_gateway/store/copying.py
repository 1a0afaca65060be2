"""Copies an SQLite store into PostgreSQL, whole. Ids stay, so cursors and the webhook's position do."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from echosift.errors import InputError
from echosift.streams.journal import STREAMS
from echosift_gateway.store.database import Session
from echosift_gateway.store.postgres import Postgres
from echosift_gateway.store.published import source_of
from echosift_gateway.store.rows import LABELS, index_key, label_key
from echosift_gateway.store.sqlite import version_of

# The gateway makes the spans anew.
_TABLES = "sensors", "sites", "positions", "stream_positions", "skipped_ids", "reports", "detections", *STREAMS
# Each earlier version is the present one with fewer tables and columns, and with these other names.
_RENAMED = {("reports", "entry_id"): "source", ("reports", "body"): "plain", ("detections", "body"): "plain"}


def copy_store(path: Path, url: str) -> dict[str, int]:
    """All or nothing, into a database without reports and sensors. Returns how many rows each table has."""
    with _snapshot(path) as source, closing(Postgres(url)) as target, target.writing() as session:
        if session.execute("SELECT 1 FROM reports UNION ALL SELECT 1 FROM sensors LIMIT 1").fetchone():
            raise InputError("the PostgreSQL database has reports or sensors already: copy into an empty one")
        session.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        session.execute("DELETE FROM counters WHERE name != 'bytes'")
        session.execute("DELETE FROM spans")
        session.executemany("INSERT INTO counters VALUES (?, ?)", source.execute("SELECT * FROM sqlite_sequence"))
        counts = {table: _copy_table(source, target, session, table) for table in _TABLES}
        session.execute("ANALYZE reports, detections, alerts, track_states")
    return counts


def _copy_table(source: sqlite3.Connection, target: Postgres, session: Session, table: str) -> int:
    session.execute(f"DELETE FROM {table}")
    if source.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone():
        rows = source.execute(f"SELECT * FROM {table}")
        columns = [_RENAMED.get((table, name), name) for name, *_ in rows.description]
        fitters = [_fitter(target, name) for name in columns]
        fitted = ([fit(value) for fit, value in zip(fitters, row, strict=True)] for row in rows)
        target.insert(session, table, columns, fitted)
    return int(session.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


def _fitter(target: Postgres, column: str) -> Callable[[Any], object]:
    """SQLite keeps any value. This gives one that means the same, and that PostgreSQL keeps in any encoding."""
    if column in (*LABELS, "zone"):
        return partial(label_key, target)
    if column in ("plain", "radio"):
        return lambda text: text if target.holds(text) else json.dumps(json.loads(text), separators=(",", ":"))
    if column == "source":
        return lambda source: source_of(source) if source.startswith("[") else source
    return index_key if column == "multipath_of" else lambda value: value


@contextmanager
def _snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """One moment of the file, which is not changed."""
    if not path.is_file():
        raise InputError(f"{path} is not a file: give reports.sqlite3, in the gateway's data folder")
    try:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("BEGIN")
            if not version_of(connection, path):
                raise InputError(f"{path} is no report database")
            yield connection
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} cannot be read as a report database: {error}") from None
