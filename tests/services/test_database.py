import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from echosift import InputError, Report
from echosift_gateway import database
from echosift_gateway.published import Published
from echosift_gateway.queries import DetectionQuery, ReportQuery
from echosift_gateway.store import Store
from support.masts import DRONES, MASTS
from support.scenes import small, trials

(REPORT,) = trials(small(), 1).reports


def test_reports_and_sensors_outlive_a_restart_and_an_entry_is_stored_once(tmp_path):
    with closing(Store(tmp_path / "db")) as store:
        store.set_sensor("lab", small().radio)
        assert store.add_reports([Published("1-0", REPORT)]) == [REPORT]
    with closing(Store(tmp_path / "db")) as store:
        assert store.add_reports([Published("1-0", REPORT)]) == []
        assert store.select("reports", ReportQuery()) == ([(1, REPORT.model_dump_json())], False)
        assert len(store.select("detections", DetectionQuery())[0]) == 2
        assert store.sensors == {"lab": small().radio}


def test_the_database_logs_ahead_and_its_queries_use_indexes(tmp_path):
    with closing(database.open_database(tmp_path / "db")) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        for table in ("reports", "detections"):
            for condition in ("sensor_id = 'a' AND id > 5", "site = 'a' AND id > 5", "time >= 'a' AND time < 'b'"):
                plan = connection.execute(f"EXPLAIN QUERY PLAN SELECT body FROM {table} WHERE {condition} ORDER BY id")
                assert "USING INDEX" in plan.fetchone()[3]


def test_a_migration_is_all_or_nothing_and_a_later_version_is_refused(tmp_path, monkeypatch):
    path, released = tmp_path / "db", database.MIGRATIONS
    database.open_database(path).close()
    monkeypatch.setattr(database, "MIGRATIONS", (*released, "CREATE TABLE added (x); NOT SQL;"))
    with pytest.raises(InputError):
        database.open_database(path)
    with closing(sqlite3.connect(path)) as connection:
        assert not connection.execute("SELECT * FROM sqlite_master WHERE name = 'added'").fetchall()
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="later release"):
        database.open_database(path)


def test_retention_keeps_the_file_bounded_and_the_newest_reports(tmp_path):
    with closing(Store(tmp_path / "db")) as store:
        for batch in range(30):
            store.add_reports([Published(f"{batch}-{number}", REPORT) for number in range(100)])
            while store.prune(2**20, None):
                pass
        assert store.select("reports", ReportQuery(order="desc", limit=1))[0][0][0] == 3000
        assert store.prune(2**30, 3600) == 0
        while store.prune(2**30, 1e-9):
            pass
        assert store.select("detections", DetectionQuery()) == ([], False)
    assert (tmp_path / "db").stat().st_size < 2 * 2**20


def test_the_released_database_is_migrated_whole_and_takes_the_new_filters(tmp_path):
    path, released = tmp_path / "db", Path(__file__).parents[1] / "released/data/reports.sqlite3.gz"
    path.write_bytes(gzip.decompress(released.read_bytes()))
    with closing(sqlite3.connect(path)) as connection:
        before = connection.execute("SELECT id, body FROM detections").fetchall()
    with closing(Store(path)) as store:
        assert (len(before), store.select("detections", DetectionQuery(multipath=False))[0]) == (6, before)
        store.add_reports([Published("9-0", MASTS[0].report(0, DRONES))])
        for query in (DetectionQuery(site="park"), DetectionQuery(min_site_z_m=-1)):
            assert [row_id for row_id, _ in store.select("detections", query)[0]] == [7, 8, 9]


def test_a_sweep_that_is_processed_again_is_stored_once_but_a_reused_entry_id_hides_nothing(tmp_path):
    other = REPORT.model_copy(update={"sweep_id": "other"})
    with closing(Store(tmp_path / "db")) as store:
        assert store.add_reports([Published("5-0", REPORT, "1-0"), Published("9-0", REPORT, "1-0")]) == [REPORT]
        assert store.add_reports([Published("5-0", other, "1-0")]) == [other]
        assert store.add_reports([Published("10-0", REPORT, "2-0")]) == [REPORT]  # sent anew, and accepted anew


def test_the_released_databases_reports_are_known_when_they_come_again(tmp_path):
    path, released = tmp_path / "db", Path(__file__).parents[1] / "released/data/reports.sqlite3.gz"
    path.write_bytes(gzip.decompress(released.read_bytes()))
    with closing(sqlite3.connect(path)) as connection:
        entry_id, stored_s, body = connection.execute("SELECT entry_id, stored_s, body FROM reports").fetchone()
    report, before, after = Report.model_validate_json(body), *(f"{int(1000 * stored_s) + ms}-0" for ms in (-50, 50))
    with closing(Store(path)) as store:
        assert store.add_reports([Published(entry_id, report), Published(after, report, before)]) == []
        assert store.add_reports([Published(after, report, after)]) == [report]


def test_ids_skip_ahead_but_never_back_and_the_skipped_ones_count_as_no_reports(tmp_path):
    with closing(Store(tmp_path / "db")) as store:
        for number, least in enumerate([100, 50, 200, 200]):
            store.skip_ids_to(least)
            store.add_reports([Published(f"{number}-0", REPORT)])

        def ids(**query):
            return [row_id for row_id, _ in store.select("reports", ReportQuery(**query))[0]]

        assert ids() == ids(cursor="203") == [101, 102, 201, 202]  # the cursor of another database
        assert (ids(cursor="150"), ids(cursor="202")) == ([201, 202], [])
        assert store.select("detections", DetectionQuery(cursor="200"))[0][0][0] == 201
        assert [store.count_between(*ends) for ends in [(0, 101), (102, 201), (101, 202)]] == [0, 0, 2]


def test_a_stored_description_that_is_now_refused_is_kept_and_stops_no_other_sensor(tmp_path, caplog):
    with closing(Store(tmp_path / "db")) as store:
        store.set_sensor("lab", small().radio)
    with closing(sqlite3.connect(tmp_path / "db")) as connection, connection:
        connection.execute("INSERT INTO sensors VALUES ('odd', ?)", (json.dumps({"carrier_hz": -1}),))
    with closing(Store(tmp_path / "db")) as store, closing(sqlite3.connect(tmp_path / "db")) as connection:
        assert (list(store.sensors), connection.execute("SELECT count(*) FROM sensors").fetchone()) == (["lab"], (2,))
    assert "register this sensor again: carrier_hz" in caplog.text
