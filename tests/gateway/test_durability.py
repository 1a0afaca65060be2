"""Syncs, modes, and what a database's errors are called."""

import os
import shutil
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import psycopg
import pytest

from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.published import Published
from echosift_gateway.store.sqlite import Sqlite
from support.masts import DRONES, MASTS
from support.stores import added, ids, on_postgres, on_sqlite
from support.stores import opened as opened
from support.stores import place as place
from support.waiting import wait_until

REPORT = MASTS[0].report(0, DRONES)
STEPS = """
import os, pathlib, sys
from echosift.runtime.settings import Settings
from echosift_gateway.store.opening import open_database
from echosift_gateway.store.published import Published
from echosift_gateway.store.reports import Store
from support.masts import MASTS

store = Store(open_database(Settings(data_dir=sys.argv[1], sync=sys.argv[2])))
store.position("webhook")
for number in range(3):
    os.write(1, b"STEP")
    store.add_reports([Published(f"{number}-0", MASTS[0].report(0, []))])
    os.write(1, b"STEP")
    store.advance("webhook", number + 1)
os.write(1, b"STEP")
"""


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.skipif(not shutil.which("strace"), reason="install strace")
@pytest.mark.parametrize("sync", [True, False])
@pytest.mark.slow
def test_sqlite_syncs_its_folders_and_each_report_but_not_the_webhooks_position(tmp_path, sync):
    log, folder = tmp_path / "calls", tmp_path.resolve() / "new" / "data"
    command = [
        "strace",
        "-y",
        "-etrace=fsync,fdatasync,write",
        f"-o{log}",
        sys.executable,
        "-c",
        STEPS,
        folder,
        str(sync),
    ]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})
    start, *steps, _ = log.read_text().split("STEP")
    assert all(f"<{each}>)" in start for each in (folder, folder.parent, folder.parent.parent))
    assert [step.count("-wal>)") for step in steps] == [sync, 0] * 3


def test_the_folder_and_the_files_are_private_even_if_they_were_not(tmp_path):
    path = tmp_path / "data" / "db"
    with closing(Sqlite(path)) as database, database.writing() as session:
        assert session.execute("PRAGMA fullfsync").fetchone() == (1,)
        assert session.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        session.execute("SELECT * FROM sensors").fetchall()
        files = list(path.parent.iterdir())
        assert (mode(path.parent), list(map(mode, files))) == (0o700, [0o600] * 3)
        for file in files:
            file.chmod(0o644)
        Sqlite(path).close()
        assert list(map(mode, files)) == [0o600] * 3


@on_postgres
@pytest.mark.parametrize(
    ("given", "sync", "used"), [("off", True, "on"), ("remote_apply", True, "remote_apply"), ("off", False, "off")]
)
def test_postgres_waits_for_its_disk_whatever_the_servers_default(opened, place, given, sync, used):
    with psycopg.connect(place, autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {connection.info.dbname} SET synchronous_commit = {given}")
    database = opened(sync=sync).database
    for lasting, expected in [(False, "off"), (True, used), (True, used)]:
        with database.writing(lasting=lasting) as session:
            assert session.execute("SHOW synchronous_commit").fetchone() == (expected,)


@on_postgres
@pytest.mark.parametrize("setting", ["fsync", "full_page_writes"])
def test_postgres_tells_what_it_does_not_promise(opened, place, setting):
    wait_until(lambda: opened().database.risks() == [], "the usual settings")
    with psycopg.connect(place, autocommit=True) as connection:
        try:
            connection.execute(f"ALTER SYSTEM SET {setting} = off")
            connection.execute("SELECT pg_reload_conf()")
            (risk,) = wait_until(lambda: opened().database.risks(), "the new setting")
        finally:
            connection.execute(f"ALTER SYSTEM RESET {setting}")
            connection.execute("SELECT pg_reload_conf()")
    assert f"{setting} off" in risk


@on_postgres
def test_a_standby_that_is_not_waited_for_is_a_risk(opened, place):
    with psycopg.connect(place, autocommit=True, replication="database"):
        assert any("standby" in risk for risk in opened().database.risks())


@on_sqlite
@pytest.mark.parametrize(("pragma", "status"), [("max_page_count = 1", 507), ("query_only = ON", 503)])
def test_only_a_full_disk_is_called_one(opened, pragma, status):
    store = opened()
    with store.database.writing() as session:
        session.execute(f"PRAGMA {pragma}")
    with pytest.raises(UnusableError) as raised:
        added(store, *(Published(f"1-{number}", REPORT) for number in range(50)))
    assert (raised.value.status, ids(store), store.newest_id()) == (status, [], 0)


@on_sqlite
def test_a_damaged_file_is_named_as_such(opened, place):
    added(store := opened(), Published("1-0", REPORT))
    store.database.close()
    with closing(sqlite3.connect(place)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'reports'").fetchone()
    with place.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))
    with pytest.raises(UnusableError, match="malformed") as raised:
        ids(opened())
    assert raised.value.status == 503
