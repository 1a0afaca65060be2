"""One store, and the same tests on SQLite and on PostgreSQL."""

import gzip
import json
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from fastapi import HTTPException

from echosift import InputError, Report
from echosift.streams.broker import Broker
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store import postgres as postgres_module
from echosift_gateway.store import sqlite as sqlite_module
from echosift_gateway.store.copying import copy_store
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.postgres import Postgres
from echosift_gateway.store.published import Published
from echosift_gateway.store.queries import DetectionQuery, ReportQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.sqlite import Sqlite
from support.command import assert_refused, echosift_command
from support.masts import DRONES, MASTS
from support.scenes import small, trials
from support.stores import added, ids, on_postgres
from support.stores import opened as opened
from support.stores import place as place
from support.waiting import wait_until

(REPORT,) = trials(small(), 1).reports
RELEASED = gzip.decompress((Path(__file__).parents[1] / "released/data/reports.sqlite3.gz").read_bytes())


@pytest.fixture
def released(place, tmp_path):
    """The released database's rows of reports and of detections, which `place` now has."""
    (path := tmp_path / "db").write_bytes(RELEASED)
    with closing(sqlite3.connect(path)) as connection:
        rows = [connection.execute(f"SELECT * FROM {table}").fetchall() for table in ("reports", "detections")]
    if place != path:
        copy_store(path, place)
        assert path.read_bytes() == RELEASED
    return rows


def test_reports_and_sensors_outlive_a_restart_and_an_entry_is_stored_once(opened, server_url):
    first, client = opened(), Broker.at(server_url)
    Sensors(client, first.database, 1).register("lab", small().radio)
    assert added(first, Published("1-0", REPORT)) == [REPORT]
    store = opened()
    assert added(store, Published("1-0", REPORT)) == []
    assert store.select("reports", ReportQuery()) == ([(1, REPORT.model_dump_json())], False)
    assert ids(store, "detections") == [1, 2]
    with pytest.raises(HTTPException, match="409"):
        Sensors(client, store.database, 1).register("more", small().radio)
    assert Sensors(client, store.database, 1).all() == {"lab": small().radio}


def test_every_filter_selects_what_it_says(opened):
    store, drones = opened(), MASTS[0].report(0, DRONES)
    added(store, Published("1-0", REPORT), Published("2-0", drones))
    targets = [json.loads(body) for _, body in store.select("detections", DetectionQuery())[0]]
    for name in ("angle_deg", "range_m", "radial_velocity_mps", "snr_db", "elevation_deg", "z_m"):
        bound = targets[-1][name]
        wanted = [number for number, each in enumerate(targets, 1) if each[name] is not None and each[name] >= bound]
        assert ids(store, "detections", **{f"min_{name}": bound}) == wanted
        assert 5 in ids(store, "detections", **{f"min_{name}": bound, f"max_{name}": bound})
    assert (ids(store, "detections", multipath=True), ids(store, site="park")) == ([], [2])
    assert (ids(store, order="desc", limit=1), ids(store, order="desc", cursor="2")) == ([2], [1])
    assert 2 in ids(store, since=drones.time)
    assert 2 not in ids(store, until=drones.time)
    assert ids(store, sensor_id="a\0'%s?") == ids(store, sweep_id="%s?") == []


def test_a_migration_is_all_or_nothing_and_a_later_version_is_refused(opened, place, monkeypatch):
    module = sqlite_module if isinstance(place, Path) else postgres_module
    present = module.MIGRATIONS
    opened()
    monkeypatch.setattr(module, "MIGRATIONS", (*present, "CREATE TABLE added (x int); NOT SQL;"))
    with pytest.raises(InputError):
        opened()
    monkeypatch.setattr(module, "MIGRATIONS", (*present, "CREATE TABLE added (x int);"))
    opened()
    monkeypatch.setattr(module, "MIGRATIONS", present)
    with pytest.raises(InputError, match="later release"):
        opened()


def test_retention_keeps_the_database_bounded_and_the_newest_reports(opened, place):
    store = opened()
    for batch in range(30):
        added(store, *(Published(f"{batch}-{number}", REPORT) for number in range(100)))
        while store.prune(2**20, None):
            pass
        store.summarise()
    kept = ids(store, limit=1000, order="desc", since=REPORT.time)
    kept += ids(store, limit=1000, order="desc", cursor=str(kept[-1]))
    assert (kept, store.prune(2**30, 3600)) == (list(range(3000, 3000 - len(kept), -1)), 0)
    assert 500 <= len(kept) <= 1200
    assert 0.8 * 2**20 < store.used_bytes() <= 2**20
    while store.prune(2**30, 1e-9):
        pass
    with store.database.reading() as session:
        assert (ids(store, "detections"), session.execute("SELECT * FROM spans").fetchall()) == ([], [])
    assert store.used_bytes() < 2**17
    assert not isinstance(place, Path) or place.stat().st_size < 2 * 2**20


def test_with_nothing_to_delete_retention_takes_no_write_lock(opened, monkeypatch):
    added(store := opened(), Published("1-0", REPORT))
    monkeypatch.setattr(store.database, "writing", None)
    assert [store.prune(None, None), store.prune(2**30, 3600)] == [0, 0]


def test_the_released_database_opens_whole_and_takes_the_new_filters(released, opened, server_url):
    store = opened()
    for table, rows in zip(("reports", "detections"), released, strict=True):
        assert store.select(table, DetectionQuery())[0] == [(row[0], row[-1]) for row in rows]
    assert ids(store, "detections", multipath=False) == [1, 2, 3, 4, 5, 6]
    assert len(Sensors(Broker.at(server_url), store.database, 1).all()) == 1
    added(store, Published("9-0", MASTS[0].report(0, DRONES)))
    assert ids(store, "detections", site="park") == ids(store, "detections", min_site_z_m=-1) == [7, 8, 9]


def test_a_sweep_that_is_processed_again_is_stored_once_but_a_reused_entry_id_hides_nothing(opened):
    store, other = opened(), REPORT.model_copy(update={"sweep_id": "other"})
    assert added(store, Published("5-0", REPORT, "1-0"), Published("9-0", REPORT, "1-0")) == [REPORT]
    assert added(store, Published("5-0", other, "1-0")) == [other]
    assert added(store, Published("10-0", REPORT, "2-0")) == [REPORT]  # sent anew, and accepted anew


def test_the_released_databases_reports_are_known_when_they_come_again(released, opened):
    _, entry_id, *_, stored_s, body = released[0][0]
    report, before, after = Report.model_validate_json(body), *(f"{int(1000 * stored_s) + ms}-0" for ms in (-50, 50))
    assert added(store := opened(), Published(entry_id, report), Published(entry_id, report, before)) == []
    assert added(store, Published(after, report, after)) == [report]


def test_ids_skip_ahead_but_never_back_and_the_skipped_ones_count_as_no_reports(opened):
    store = opened()
    for number, least in enumerate([100, 50, 200, 200]):
        store.skip_ids_to(least)
        added(store, Published(f"{number}-0", REPORT))
    assert ids(store) == ids(store, cursor="203") == [101, 102, 201, 202]  # the cursor of another database
    assert (ids(store, cursor="150"), ids(store, cursor="202")) == ([201, 202], [])
    assert ids(store, "detections", cursor="200")[0] == 201
    assert [store.count_between(*ends) for ends in [(0, 101), (102, 201), (101, 202)]] == [0, 0, 2]


def test_a_readers_position_starts_at_the_newest_and_never_goes_back(opened):
    added(store := opened(), Published("1-0", REPORT))
    assert store.position("reader") == 1
    for number in (5, 3):
        store.advance("reader", number)
    assert opened().position("reader") == 5


def test_a_stored_description_that_is_now_refused_is_kept_and_stops_no_other_sensor(opened, server_url, caplog):
    sensors = Sensors(Broker.at(server_url), database := opened().database, 2)
    sensors.register("lab", small().radio)
    with database.writing() as session:
        session.execute("INSERT INTO sensors VALUES ('odd', ?)", (json.dumps({"carrier_hz": -1}),))
    sensors.mirror()
    with database.reading() as session:
        assert (list(sensors.all()), session.execute("SELECT count(*) FROM sensors").fetchone()) == (["lab"], (2,))
    assert "register this sensor again: carrier_hz" in caplog.text


@on_postgres
def test_a_cursor_skips_nothing_while_several_gateways_store_the_same_reports(opened):
    def write(store, step):
        for number in range(0, 60, step):
            added(store, *(Published(f"{each}-0", REPORT) for each in range(number, number + step)))

    reader, seen = opened(), [0]
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, opened(), step) for step in (1, 5, 20)]
        while not all(each.done() for each in writers):
            seen += ids(reader, cursor=str(seen[-1]))
    assert [each.exception() for each in writers] == [None] * 3
    assert seen + ids(reader, cursor=str(seen[-1])) == list(range(61))


@on_postgres
def test_no_report_is_committed_while_one_with_a_lower_id_is_open(opened, monkeypatch):
    slow, quick, inserted, release = opened(), opened(), threading.Event(), threading.Event()
    insert = slow.database.insert
    monkeypatch.setattr(slow.database, "insert", lambda *rows: (insert(*rows), inserted.set(), release.wait(60)))
    with ThreadPoolExecutor(2) as pool, quick.database.reading() as session:
        pool.submit(added, slow, Published("1-0", REPORT))
        assert inserted.wait(60)
        pool.submit(added, quick, Published("2-0", REPORT))
        wait_until(lambda: session.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone(), "a waiting writer")
        assert ids(quick) == []
        release.set()
    assert ids(quick) == [1, 2]


@on_postgres
def test_one_gateway_leads_until_it_gives_up_or_falls_silent(opened):
    first, second = opened().database, opened().database
    assert [first.leads("job", 60), second.leads("job", 60), second.leads("other", 60)] == [True, False, True]
    first.leads("job", 0)
    wait_until(lambda: second.leads("job", 60), "the job that was given up")
    assert not first.leads("job", 60)
    wait_until(lambda: first.leads("job", 0.1), "the job of a silent gateway")


@on_postgres
def test_a_lost_connection_is_an_outage_that_passes(opened):
    store = opened()
    with opened().database.reading() as session:
        store.newest_id()
        others = "datname = current_database() AND pid != pg_backend_pid()"
        session.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {others}")
    with pytest.raises(UnusableError) as raised:
        store.newest_id()
    assert (raised.value.status, store.newest_id()) == (503, 0)


@on_postgres
def test_the_command_copies_a_store_with_its_ids_and_positions_and_only_into_an_empty_one(opened, place, tmp_path):
    with closing(Sqlite(path := tmp_path / "reports.sqlite3")) as database:
        (source := Store(database)).skip_ids_to(100)
        source.position("webhook")
        added(source, Published("1-0", REPORT), Published("2-0", MASTS[0].report(0, DRONES)))
        done, target = echosift_command("copy-store", path, "--database-url", place), opened()
        assert done.stdout == "Copied 2 reports, 5 detections and 0 sensors.\n"
        for store in (source, target):
            assert added(store, Published("2-0", MASTS[0].report(0, DRONES)), Published("3-0", REPORT)) == [REPORT]
            assert (store.position("webhook"), store.count_between(0, 103)) == (100, 2)
        for table in ("reports", "detections"):
            assert target.select(table, ReportQuery()) == source.select(table, ReportQuery())
    with pytest.raises(InputError, match="empty"):
        copy_store(path, place)
    (tmp_path / "text").write_text("not a database")
    for wrong in (tmp_path / "text", tmp_path / "absent"):
        with pytest.raises(InputError, match=wrong.name):
            copy_store(wrong, place)
    assert_refused(echosift_command("copy-store", path), "--database-url")


@on_postgres
def test_a_url_that_leads_nowhere_is_refused_without_its_password(place):
    for url in ("mysql://a:hidden@b/c", "postgresql://a:hidden@[b", place.replace("@", ":hidden@") + "-absent"):
        with pytest.raises(InputError, match="database") as raised:
            Postgres(url)
        assert "hidden" not in str(raised.value)
