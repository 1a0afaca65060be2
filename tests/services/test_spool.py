"""Sweeps whose bytes lie in files beside the server."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest

import echosift
from echosift.streams import names
from echosift.streams.broker import Broker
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
    assert not list(folder.iterdir())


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
    wait_until(lambda: not any((up.folder / "valkey/spool").iterdir()), "an empty spool")
