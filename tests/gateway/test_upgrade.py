"""The stores that the releases wrote open whole."""

import gzip
import json
import re
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from benchmarks.servers import postgres_tools

from echosift import InputError, Report
from echosift.streams.broker import Broker
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store import sqlite
from echosift_gateway.store.copying import copy_store
from echosift_gateway.store.published import Published
from echosift_gateway.store.queries import ReportQuery
from support.masts import DRONES, MASTS
from support.stores import added, ids, in_every_encoding, on_postgres, summarise
from support.stores import opened as opened
from support.stores import place as place

DATA = Path(__file__).parents[1] / "released/data"
FILES = {1: "reports.sqlite3.gz", 3: "reports-3.sqlite3.gz"}
TABLES = "reports", "detections"
FIRST_NEW_ID = 1_800_000_000_000_001


def released_file(path, version):
    path.write_bytes(gzip.decompress((DATA / FILES[version]).read_bytes()))
    return path


def contents(connection):
    with closing(connection):
        return [connection.execute(f"SELECT id, body FROM {table} ORDER BY id").fetchall() for table in TABLES]


def restore(place):
    """The store of cb1db99. Returns its reports and its detections."""
    if isinstance(place, Path):
        return contents(sqlite3.connect(released_file(place, 3)))
    dump = gzip.decompress((DATA / "reports-postgres-1.sql.gz").read_bytes())
    dump = re.sub(rb"(?m)^\\(un)?restrict .*", b"", dump)  # an older psql does not know these
    command = [postgres_tools() / "psql", "--no-psqlrc", "--set", "ON_ERROR_STOP=1", place]
    subprocess.run(command, input=dump, check=True, stdout=subprocess.DEVNULL)
    return contents(psycopg.connect(place, client_encoding="UTF8"))


def served(store):
    return [store.select(table, ReportQuery())[0] for table in TABLES]


def as_values(tables):
    return [[(row_id, json.loads(text)) for row_id, text in rows] for rows in tables]


def assert_goes_on(store, reports, server_url):
    """From the state in which cb1db99 left it."""
    parsed = [Report.model_validate_json(text) for _, text in reports]
    assert (store.position("webhook"), store.count_between(3, FIRST_NEW_ID)) == (FIRST_NEW_ID, 0)
    assert store.last_entry() == "22-0"
    assert set(Sensors(Broker.at(server_url), store.database, 2).all()) == {"released", "a"}
    assert [each.report for each in store.stored_after(0) if each.delay_s >= 0] == parsed
    assert added(store, *(Published(f"{30 + n}-0", each, f"{10 + n}-0") for n, each in enumerate(parsed[3:]))) == []

    added(store, *(Published(f"40-{number}", MASTS[2].report(99, DRONES[:1])) for number in range(1100)))
    for _ in range(2):
        assert ids(store, cursor=str(FIRST_NEW_ID + 1), limit=2) == [FIRST_NEW_ID + 2, FIRST_NEW_ID + 3]
        assert ids(store, sweep_id=parsed[4].sweep_id) == ids(store, sensor_id="b", site="park") == [FIRST_NEW_ID + 1]
        assert ids(store, since=parsed[0].time) == [1, 2, 3]
        assert ids(store, "detections", multipath=True, site="park") == [FIRST_NEW_ID + 3]
        summarise(store)


@in_every_encoding
def test_the_latest_releases_store_is_served_as_it_was_and_goes_on(opened, place, server_url):
    before = restore(place)
    assert list(map(len, before)) == [6, 11]
    store = opened()
    assert served(store) == before
    assert_goes_on(store, before[0], server_url)
    while store.prune(1, None):
        pass
    assert served(store) == [[], []]
    assert isinstance(place, Path) or store.used_bytes() < 10  # the dump was tallied in UTF-8


@pytest.mark.parametrize("place", ["postgres", "SQL_ASCII", "LATIN1"], indirect=True)
@pytest.mark.parametrize("version", [1, 3, 4])
def test_each_version_is_copied_into_each_encoding(opened, place, version, tmp_path, server_url):
    path = released_file(tmp_path / "file", min(version, 3))
    before = contents(sqlite3.connect(path))
    if version == 4:
        sqlite.Sqlite(path).close()
    unchanged = path.read_bytes()
    assert copy_store(path, place)["detections"] == len(before[1])
    store = opened()
    assert (as_values(served(store)), path.read_bytes()) == (as_values(before), unchanged)
    if version > 1:
        assert_goes_on(store, before[0], server_url)


@on_postgres
def test_a_gateway_of_the_release_cannot_use_an_upgraded_database(opened, place):
    restore(place)
    opened()
    with pytest.raises(psycopg.errors.UndefinedColumn):
        contents(psycopg.connect(place))


@pytest.mark.parametrize("version", FILES)
def test_an_upgrade_that_fails_at_its_end_leaves_the_file_to_its_release(tmp_path, version, monkeypatch):
    def state():
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute("PRAGMA user_version").fetchone(), list(connection.iterdump())

    path = released_file(tmp_path / "file", version)
    before = state()
    monkeypatch.setattr(sqlite, "MIGRATIONS", (*sqlite.MIGRATIONS, "NOT SQL;"))
    with pytest.raises(InputError, match="syntax"):
        sqlite.Sqlite(path)
    assert state() == before


@pytest.mark.parametrize("version", FILES)
def test_an_upgrade_goes_through_no_row_and_ends_in_the_schema_of_a_new_file(tmp_path, version, monkeypatch):
    def upgraded(path):
        """Its schema, and the hundreds of instructions that SQLite ran for it."""
        steps.clear()
        with closing(sqlite.Sqlite(path)) as database, database.reading() as session:
            return session.execute("SELECT name, sql FROM sqlite_master ORDER BY name").fetchall(), len(steps)

    def counting(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: steps.append(None), 100)
        return connection

    small, large = (released_file(tmp_path / name, version) for name in ("small", "large"))
    with closing(sqlite3.connect(large)) as connection, connection:
        for table in TABLES:
            row = connection.execute(f"SELECT * FROM {table}").fetchone()
            rows = [(None, f"{number}-1", *row[2:]) for number in range(2000)]
            connection.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", rows)
    steps, connect, size = [], sqlite._connect, large.stat().st_size
    monkeypatch.setattr(sqlite, "_connect", counting)
    assert upgraded(large) == upgraded(small)
    assert upgraded(large)[0] == upgraded(tmp_path / "new")[0]
    assert large.stat().st_size - size < 2**16
