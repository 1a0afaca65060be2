"""A PostgreSQL database, which several gateways can share, and its versioned schema."""

import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, cast

import psycopg
from psycopg_pool import ConnectionPool

from echosift.errors import InputError
from echosift_gateway.store.database import Rows, Session, UnusableError

# Step n takes a database from version n to n + 1. A released step never changes; add another. The tables are SQLite's.
# A table keeps the room of its deleted rows, so what is in use is tallied, from each row's usual size with indexes.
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
    # As SQLite's fourth step. With `body` renamed, a gateway of an earlier release fails, and serves no empty report.
    """
    ALTER TABLE reports RENAME COLUMN body TO plain;
    ALTER TABLE reports ADD COLUMN packed bytea;
    ALTER TABLE detections RENAME COLUMN body TO plain;
    ALTER TABLE detections ADD COLUMN target integer;
    CREATE TABLE spans (
        name text NOT NULL,
        level integer NOT NULL,
        block bigint NOT NULL,
        sensor_id text NOT NULL,
        site text NOT NULL,
        day text NOT NULL,
        first_id bigint NOT NULL,
        last_id bigint NOT NULL,
        earliest text COLLATE "C" NOT NULL,
        latest text COLLATE "C" NOT NULL,
        PRIMARY KEY (name, level, block, sensor_id, site, day)
    );
    DROP INDEX IF EXISTS reports_sweep_id_time_idx, reports_site_id_idx, reports_time_idx;
    DROP INDEX IF EXISTS detections_site_id_idx, detections_time_idx;
    CREATE OR REPLACE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE counters SET seq = seq + TG_ARGV[0]::int * (
            SELECT coalesce(sum(coalesce(octet_length(packed) + 350, 2 * octet_length(plain) + 400)), 0) FROM changed
        ) WHERE name = 'bytes';
        RETURN NULL;
    END $$;
    CREATE FUNCTION tally_detections() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE counters SET seq = seq + TG_ARGV[0]::int * 300 * (SELECT count(target) FROM changed)
        WHERE name = 'bytes';
        RETURN NULL;
    END $$;
    CREATE TRIGGER added AFTER INSERT ON detections REFERENCING NEW TABLE AS changed
        EXECUTE FUNCTION tally_detections(1);
    CREATE TRIGGER deleted AFTER DELETE ON detections REFERENCING OLD TABLE AS changed
        EXECUTE FUNCTION tally_detections('-1');
    """,
    """
    CREATE TABLE sites (name text PRIMARY KEY, geojson text NOT NULL);
    """,
    """
    ALTER TABLE skipped_ids ADD COLUMN name text NOT NULL DEFAULT 'reports';
    CREATE TABLE alerts (
        id bigint PRIMARY KEY,
        stored_s float8 NOT NULL,
        site text NOT NULL,
        track_id bigint NOT NULL,
        time text COLLATE "C" NOT NULL,
        simulated integer NOT NULL,
        packed bytea NOT NULL,
        alert_id text NOT NULL UNIQUE,
        zone text NOT NULL,
        event text NOT NULL
    );
    CREATE TABLE track_states (
        id bigint PRIMARY KEY,
        stored_s float8 NOT NULL,
        site text NOT NULL,
        track_id bigint NOT NULL,
        time text COLLATE "C" NOT NULL,
        simulated integer NOT NULL,
        packed bytea NOT NULL,
        UNIQUE (track_id, time)
    );
    CREATE INDEX alerts_by_track ON alerts (track_id, id);
    CREATE INDEX simulated_alerts ON alerts (stored_s) WHERE simulated = 1;
    CREATE INDEX states_by_track ON track_states (track_id, id);
    CREATE INDEX simulated_states ON track_states (stored_s) WHERE simulated = 1;
    CREATE FUNCTION tally_tracked() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE counters SET seq = seq + TG_ARGV[0]::int * (
            SELECT coalesce(sum(octet_length(packed) + 300), 0) FROM changed
        ) WHERE name = 'bytes';
        RETURN NULL;
    END $$;
    CREATE TRIGGER added AFTER INSERT ON alerts REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally_tracked(1);
    CREATE TRIGGER deleted AFTER DELETE ON alerts REFERENCING OLD TABLE AS changed
        EXECUTE FUNCTION tally_tracked('-1');
    CREATE TRIGGER added AFTER INSERT ON track_states REFERENCING NEW TABLE AS changed
        EXECUTE FUNCTION tally_tracked(1);
    CREATE TRIGGER deleted AFTER DELETE ON track_states REFERENCING OLD TABLE AS changed
        EXECUTE FUNCTION tally_tracked('-1');
    """,
)
_LOCK = "SELECT pg_advisory_xact_lock(hashtext('echosift'), hashtext(current_schema()))"
# A writer must see all that was committed while it waited for the lock, and one that freezes must lose that.
_SESSION = """
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '5s';
    SET lock_timeout = '10s'
"""
# Every other value waits for the disk already, and some for a standby too.
_SYNC = "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
_RISKS = {
    "current_setting('fsync') = 'off'": "PostgreSQL has fsync off: a power cut can lose or damage stored reports",
    "current_setting('full_page_writes') = 'off'": (
        "PostgreSQL has full_page_writes off: on most file systems, a power cut can damage stored reports"
    ),
    """EXISTS (SELECT FROM pg_stat_replication) AND (
        current_setting('synchronous_standby_names') = '' OR current_setting('synchronous_commit') = 'local'
    )""": (
        "PostgreSQL does not wait for its standby (synchronous_standby_names, synchronous_commit): "
        "a failover can lose the latest reports and registrations"
    ),
}
_PATIENCE = {"connect_timeout": 3, "tcp_user_timeout": 10_000, "keepalives_idle": 5, "keepalives_interval": 2}
_WAIT_S = 3  # for a connection
_CONNECTIONS = 8
_QUERY_CONNECTIONS = 2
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

    def __init__(self, url: str, *, sync: bool = True) -> None:
        if not url.startswith(("postgresql://", "postgres://")):
            raise InputError("the database URL should start with postgresql://")
        try:
            options: dict[str, Any] = {**_PATIENCE, **psycopg.conninfo.conninfo_to_dict(url)}
        except psycopg.Error:  # its text may hold the password
            raise InputError("the database URL is not valid") from None
        # No statement is prepared: the best plan depends on a filter's value.
        options |= {"autocommit": True, "prepare_threshold": None, "client_encoding": "UTF8"}
        self._sync = sync
        self._risks: list[str] = []
        try:
            with psycopg.connect(**options) as connection:
                self._configure(connection)
                _migrate(connection)
                # SQL_ASCII keeps whatever bytes it is given.
                self._holds_all = connection.info.parameter_status("server_encoding") in ("UTF8", "SQL_ASCII")
        except psycopg.Error as error:
            raise InputError(f"cannot use the PostgreSQL database: {_first_line(error)}") from None
        logging.getLogger("psycopg.pool").setLevel(logging.ERROR)  # it would tell of an outage at every try
        self._name = uuid.uuid4().hex
        self._terms: dict[str, tuple[float, bool]] = {}
        self._holds_character = cache(self._ask_for_character)
        self._pool = self._new_pool(options, _CONNECTIONS)
        self._query_pool = self._new_pool(options, _QUERY_CONNECTIONS)

    def reading(self) -> AbstractContextManager[PostgresSession]:
        return self._session(self._pool)

    def querying(self) -> AbstractContextManager[PostgresSession]:
        return self._session(self._query_pool)

    @contextmanager
    def writing(self, *, lasting: bool = True) -> Iterator[PostgresSession]:
        with self.reading() as session, session.connection.transaction():
            session.execute(_LOCK)
            if not lasting:
                session.execute("SET LOCAL synchronous_commit = off")
            yield session

    def insert(self, session: Session, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        cursor = cast(PostgresSession, session).connection.cursor()
        with cursor.copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN".encode()) as copy:
            for row in rows:
                copy.write_row(row)

    def holds(self, text: str) -> bool:
        return self._holds_all or text.isascii() or all(map(self._holds_character, text))

    def risks(self) -> list[str]:
        """As its newest connection found them. None is kept for over an hour."""
        return self._risks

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
        self._query_pool.close(timeout=1)

    def _new_pool(self, options: dict[str, Any], size: int) -> ConnectionPool:
        return ConnectionPool(
            kwargs=options,
            configure=self._configure,
            min_size=1,
            max_size=size,
            timeout=_WAIT_S,
            reconnect_timeout=_WAIT_S,
            open=True,
        )

    def _configure(self, connection: psycopg.Connection[Any]) -> None:
        connection.execute(_SESSION)
        if self._sync:
            connection.execute(_SYNC)
        found = PostgresSession(connection).execute(f"SELECT {', '.join(_RISKS)}").fetchone()
        self._risks = [risk for risk, is_found in zip(_RISKS.values(), found, strict=True) if is_found]

    @contextmanager
    def _session(self, pool: ConnectionPool) -> Iterator[PostgresSession]:
        try:
            with pool.connection() as connection:
                yield PostgresSession(connection)
        except psycopg.errors.DiskFull as error:
            raise UnusableError(_first_line(error), 507) from None
        except (psycopg.errors.InsufficientPrivilege, psycopg.errors.QueryCanceled) as error:
            raise UnusableError(_first_line(error), 503) from None
        except (psycopg.OperationalError, psycopg.InternalError) as error:
            self._pool.drain()  # the other connections are likely gone too, or lead to a standby
            self._query_pool.drain()
            raise UnusableError(_first_line(error), 503) from None

    def _ask_for_character(self, character: str) -> bool:
        """The server's own tables decide: Python's differ from them for some encodings."""
        with self.reading() as session:
            try:
                session.execute("SELECT ?::text", (character,))
            except psycopg.DataError:
                return False
        return True


def _first_line(error: psycopg.Error) -> str:
    return str(error).partition("\n")[0]


def _migrate(connection: psycopg.Connection[Any]) -> None:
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
