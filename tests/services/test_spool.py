"""Sweeps whose bytes lie in files beside the server."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest

import echosift
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.spool import Spool
from echosift.streams.spool_keeper import SpoolKeeper
from support.queue import ECHO, SIMULATOR, accept, drain, join
from support.waiting import reports_of, wait_until


def places(report):
    return [(each.angle_deg, each.range_m, each.radial_velocity_mps) for each in report.targets]


PLACES = places(*echosift.detect(ECHO, SIMULATOR.radio))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a spool").mkdir()
    return tmp_path / "a spool"


@pytest.fixture
def client(server_url, folder):
    with Broker.at(server_url, folder) as connection:
        connection.flushall()
        yield connection


@contextmanager
def kept(client):
    keeper = SpoolKeeper(client, client.spool)
    (thread := threading.Thread(target=keeper.run)).start()
    try:
        yield
    finally:
        keeper.stop()
        thread.join()


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def run_first_stage(client):
    inbox, worker = join(client, "filter_scan")
    worker.handle(wait_until(inbox.receive, "the sweep"))


def test_the_samples_never_pass_through_the_server_and_leave_no_file(client, folder):
    echo = np.tile(ECHO, (1, 1, 1, 8))
    received = client.info("stats")["total_net_input_bytes"]
    accept(client, 1, echo=echo, radio=SIMULATOR.radio)
    assert client.info("stats")["total_net_input_bytes"] - received < echo.nbytes / 10
    assert [path.read_bytes() for path in folder.iterdir()] == [echo.tobytes()]
    assert len(drain(client)) == 1
    assert not client.spool.keys()
    keeper = SpoolKeeper(client, client.spool)
    keeper.tidy(), keeper.tidy()
    assert not files_in(folder)


def large(byte, more=0):
    return memoryview(byte * (3 * 2**19 + more))


@pytest.mark.parametrize("more", [-5000, 0, 5000])
def test_a_large_file_is_written_over_once_it_is_dropped(folder, more):
    spool = Spool(folder)
    assert spool.write("first", large(b"a"))
    spool.drop("first")
    assert spool.read("first") is None
    assert len(files_in(folder)) == 1
    assert spool.write("second", large(b"b", more))
    assert files_in(folder) == [folder / "second"]
    assert spool.read("second") == large(b"b", more)


def test_a_slow_reader_keeps_the_bytes_of_a_dropped_file(folder):
    spool = Spool(folder)
    spool.write("first", large(b"a"))
    held = spool.read("first")
    spool.drop("first")
    assert spool.write("second", large(b"b", -5000))
    assert (held, spool.read("second")) == (large(b"a"), large(b"b", -5000))


def test_a_file_that_is_dropped_twice_serves_only_one_other_and_spares_are_few(folder):
    spool, keys = Spool(folder), [str(number) for number in range(10, 60)]
    spool.write("first", large(b"a"))
    spool.drop("first"), spool.drop("first")
    for key in keys:
        spool.write(key, large(key.encode()[1:]))
    assert all(spool.read(key) == large(key.encode()[1:]) for key in keys)
    for key in keys:
        spool.drop(key)
    assert 0 < len(files_in(folder)) <= 32


def test_the_spares_take_a_bounded_share_of_the_disk(folder, monkeypatch):
    monkeypatch.setattr("echosift.streams.spool._ALL_SPARE_BYTES", 5 * 2**20)
    spool = Spool(folder)
    for key in "abcdef":
        spool.write(key, large(b"a"))
    for key in "abcdef":
        spool.drop(key)
    assert 0 < sum(path.stat().st_size for path in files_in(folder)) <= 5 * 2**20


def test_a_refused_sweep_leaves_neither_a_file_nor_a_key(client):
    assert accept(client, 1) == "accepted"
    (kept_key,) = client.spool.keys()
    outcomes = accept(client, 1), accept(client, 1, echo=2 * ECHO), accept(client, 2, limit=ECHO.nbytes)
    assert outcomes == ("repeated", "conflict", "full")
    assert client.spool.keys() == [key.decode() for key in client.keys(f"{names.BLOB_PREFIX}*")] == [kept_key]
    assert places(*drain(client)) == PLACES


def test_a_worker_without_a_spool_of_its_own_reads_the_files(client, server_url, folder):
    accept(client, 1)
    with Broker.at(server_url) as replica:
        (report,) = drain(replica)
    assert places(report) == PLACES != []
    accept(client, 2)
    (folder / "notes.txt").touch()
    SpoolKeeper(client, client.spool).tidy()
    assert len(client.spool.keys()) == 1
    assert (folder / "notes.txt").exists()
    assert [places(each) for each in drain(client)] == [PLACES] * 2


def test_a_worker_that_cannot_reach_the_files_gets_them_from_the_keeper(client, server_url, folder):
    accept(client, 1)
    with Broker.at(server_url, folder.rename(folder.with_name("moved"))) as moved, kept(moved):
        (report,) = drain(client)
        wait_until(lambda: not moved.spool.keys(), "an empty spool")
    assert places(report) == PLACES


def test_a_spool_that_cannot_be_written_leaves_the_bytes_to_the_server(client, folder):
    folder.rmdir()
    assert accept(client, 1) == "accepted"
    assert places(*drain(client)) == PLACES


DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:4096]),
    "zeros": lambda path: path.write_bytes(path.read_bytes()[:-64] + bytes(64)),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_sweep_gets_an_error_and_no_targets(client, folder, damage):
    accept(client, 1)
    DAMAGES[damage](*folder.iterdir())
    with kept(client):
        (report,) = drain(client)
    assert "deleted or damaged" in report.error
    assert not report.targets


def test_a_lost_product_is_computed_again_from_its_sweep(client, folder):
    accept(client, 1)
    sweep_files = set(folder.iterdir())
    run_first_stage(client)
    (product,) = set(folder.iterdir()) - sweep_files
    product.unlink()
    with kept(client):
        (report,) = drain(client)
    assert (report.error, places(report)) == (None, PLACES)


def test_a_dead_letter_has_the_start_of_a_spooled_sweep(client):
    echo = np.full_like(ECHO, np.nan)
    accept(client, 1, echo=echo)
    assert drain(client)[0].error
    assert client.xrange(names.DEAD_LETTERS)[0][1][b"data"] == echo.tobytes()


def test_up_keeps_sweeps_out_of_its_servers_log(up, sensor):
    logged = up.redis.info("persistence")["aof_current_size"]
    up.client.send(sensor, ECHO)
    assert places(*reports_of(up.client, sensor, 1)) == PLACES
    assert up.redis.info("persistence")["aof_current_size"] - logged < ECHO.nbytes / 2
    wait_until(lambda: not files_in(up.folder / "valkey/spool"), "an empty spool")
