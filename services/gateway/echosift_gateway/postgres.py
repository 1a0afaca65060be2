"""A PostgreSQL database, which several gateways can share, and its versioned schema."""

import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg_pool import ConnectionPool

from echosift.errors import InputError
from echosift_gateway.database import Rows, Session, UnusableError

# Step n takes a database from version n to n + 1. A released step never changes; add another. The tables are SQLite's.
# A table keeps the room of its deleted rows, so what is in use is tallied: a report's targets are stored twice.
MIGRATIONS = (
    """
    CREATE TABLE sensors (sensor_id text PRIMARY KEY, radio text NOT NULL);
    CREATE TABLE positions (reader text PRIMARY KEY, report_id bigint NOT NULL);
    CREATE TABLE stream_positions (stream text PRIMARY KEY, entry_id text NOT NULL);
    CREATE TABLE skipped_ids (after bigint NOT NULL, count bigint NOT NULL);
    CREATE TABLE counters (name text PRIMARY KEY, seq bigint NOT NULL);
    CREATE TABLE leaders (job text PRIMARY KEY, gateway text NOT NULL, since timestamptz NOT NULL);
    CREATE TABLE reports (
        id bigint PRIMARY KEY,
        source text COLLATE "C" NOT NULL UNIQUE,
        sensor_id text NOT NULL,
        sweep_id text NOT NULL,
        time text COLLATE "C" NOT NULL,
        stored_s float8 NOT NULL,
        body text NOT NULL,
        site text
    );
    CREATE TABLE detections (
        id bigint PRIMARY KEY,
        report_id bigint NOT NULL REFERENCES reports (id) ON DELETE CASCADE,
        sensor_id text NOT NULL,
        sweep_id text NOT NULL,
        time text COLLATE "C" NOT NULL,
        angle_deg float8,
        range_m float8 NOT NULL,
        radial_velocity_mps float8 NOT NULL,
        snr_db float8 NOT NULL,
        body text NOT NULL,
        site text,
        elevation_deg float8,
        z_m float8,
        site_x_m float8,
        site_y_m float8,
        site_z_m float8,
        multipath_of integer
    );
    CREATE INDEX ON reports (sensor_id, id);
    CREATE INDEX ON reports (sweep_id);
    CREATE INDEX ON reports (time);
    CREATE INDEX ON reports (site, id) WHERE site IS NOT NULL;
    CREATE INDEX ON reports (sweep_id, time) WHERE source < '[';
    CREATE INDEX ON detections (report_id);
    CREATE INDEX ON detections (sensor_id, id);
    CREATE INDEX ON detections (sweep_id);
    CREATE INDEX ON detections (time);
    CREATE INDEX ON detections (site, id) WHERE site IS NOT NULL;
    INSERT INTO counters VALUES ('bytes', 0);
    CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE counters SET seq = seq + TG_ARGV[0]::int * (
            SELECT coalesce(sum(2 * octet_length(body) + 400), 0) FROM changed
        ) WHERE name = 'bytes';
        RETURN NULL;
    END $$;
    CREATE TRIGGER added AFTER INSERT ON reports REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally(1);
    CREATE TRIGGER deleted AFTER DELETE ON reports REFERENCING OLD TABLE AS changed EXECUTE FUNCTION tally('-1');
    """,
)
_LOCK = "SELECT pg_advisory_xact_lock(hashtext('echosift'), hashtext(current_schema()))"
# A writer must see all that was committed while it waited for the lock, and one that freezes must lose that.
_SESSION = """
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '5s';
    SET lock_timeout = '10s'
"""
_PATIENCE = {"connect_timeout": 3, "tcp_user_timeout": 10_000, "keepalives_idle": 5, "keepalives_interval": 2}
_WAIT_S = 3  # for a connection
_CONNECTIONS = 10
_RENEW_S = 0.5
# A term that lies in the future was given before the clock stepped back.
_LEAD = """
    INSERT INTO leaders VALUES (?, ?, now()) ON CONFLICT (job) DO UPDATE SET gateway = excluded.gateway, since = now()
    WHERE leaders.gateway = excluded.gateway OR abs(extract(epoch FROM now() - leaders.since)) > ?
"""


class PostgresSession:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection

    def execute(self, sql: str, values: Sequence[Any] = (), /) -> Rows:
        return self.connection.execute(sql.replace("?", "%s").encode(), values or None)

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> None:
        self.connection.cursor().executemany(sql.replace("?", "%s").encode(), rows)


class Postgres:
    counters = "counters"
    earlier_reports = "reports"

    def __init__(self, url: str) -> None:
        if not url.startswith(("postgresql://", "postgres://")):
            raise InputError("the database URL should start with postgresql://")
        try:
            # No statement is prepared: the best plan depends on a filter's value.
            options: dict[str, Any] = {**_PATIENCE, **psycopg.conninfo.conninfo_to_dict(url)}
            options |= {"autocommit": True, "prepare_threshold": None}
        except psycopg.Error:  # its text may hold the password
            raise InputError("the database URL is not valid") from None
        try:
            with psycopg.connect(**options) as connection:
                _migrate(connection)
        except psycopg.Error as error:
            raise InputError(f"cannot use the PostgreSQL database: {_first_line(error)}") from None
        logging.getLogger("psycopg.pool").setLevel(logging.ERROR)  # it would tell of an outage at every try
        self._name, self._terms = uuid.uuid4().hex, dict[str, tuple[float, bool]]()
        self._pool = ConnectionPool(
            kwargs=options,
            configure=_configure,
            min_size=1,
            max_size=_CONNECTIONS,
            timeout=_WAIT_S,
            reconnect_timeout=_WAIT_S,
            open=True,
        )

    @contextmanager
    def reading(self) -> Iterator[PostgresSession]:
        try:
            with self._pool.connection() as connection:
                yield PostgresSession(connection)
        except psycopg.errors.DiskFull as error:
            raise UnusableError(_first_line(error), 507) from None
        except (psycopg.OperationalError, psycopg.InternalError) as error:
            self._pool.drain()  # the other connections are likely gone too, or lead to a standby
            raise UnusableError(_first_line(error), 503) from None

    @contextmanager
    def writing(self) -> Iterator[PostgresSession]:
        with self.reading() as session, session.connection.transaction():
            session.execute(_LOCK)
            yield session

    def used_bytes(self, session: Session) -> int:
        return int(session.execute("SELECT seq FROM counters WHERE name = 'bytes'").fetchone()[0])

    def leads(self, job: str, seconds: float) -> bool:
        asked_at, leading = self._terms.get(job, (-_RENEW_S, False))
        if not seconds:
            with self.reading() as session:
                session.execute("DELETE FROM leaders WHERE job = ? AND gateway = ?", (job, self._name))
            self._terms.pop(job, None)
            return False
        if (now := time.monotonic()) - asked_at >= _RENEW_S:
            with self.reading() as session:
                leading = session.execute(_LEAD, (job, self._name, seconds)).rowcount > 0
            self._terms[job] = now, leading
        return leading

    def require_same_place(self) -> None:
        """The server's files are its own affair."""

    def close(self) -> None:
        self._pool.close(timeout=1)


def _configure(connection: psycopg.Connection[Any]) -> None:
    connection.execute(_SESSION)


def _first_line(error: psycopg.Error) -> str:
    return str(error).partition("\n")[0]


def _migrate(connection: psycopg.Connection[Any]) -> None:
    _configure(connection)
    session = PostgresSession(connection)
    with connection.transaction():
        session.execute(_LOCK)
        session.execute("CREATE TABLE IF NOT EXISTS echosift_versions (version integer PRIMARY KEY)")
        version = session.execute("SELECT coalesce(max(version), 0) FROM echosift_versions").fetchone()[0]
        if version > len(MIGRATIONS):
            raise InputError(f"the database has schema version {version}, from a later release of echosift: upgrade")
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            session.execute(script)
            session.execute("INSERT INTO echosift_versions VALUES (?)", (number,))
