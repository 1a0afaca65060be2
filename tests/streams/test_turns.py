"""Sensors take turns, and sweeps are skipped, against a real server."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from redis.crc import key_slot

import echosift
from echosift.streams import names
from echosift.streams.entries import added_at
from echosift.streams.queue.backlog import read_backlog
from echosift.streams.queue.turns import open_lanes
from echosift.streams.worker import step
from support.queue import ECHO, SIMULATOR, accept, drain, join, keys_of, one_server, produce
from support.stack import gateway, npy_bytes
from support.waiting import wait_until

RADIO = SIMULATOR.radio.model_dump(mode="json")
HASTY, PATIENT = (SIMULATOR.radio.with_processing(max_age_s=seconds) for seconds in (0.01, 3600))


def work(client, stages, count=1):
    for stage in stages:
        inbox, stage_worker = join(client, stage)
        for _ in range(count):
            stage_worker.handle(wait_until(inbox.receive, "work"))


@pytest.mark.parametrize("send", [accept, produce])
def test_sensors_alternate_and_each_keeps_its_order(client, send):
    for sensor_id, count in {"a": 4, "b": 2, "c": 1}.items():
        for number in range(count):
            send(client, number, sensor_id)
    assert [each.sensor_id + each.sweep_id for each in drain(client)] == ["a0", "b0", "c0", "a1", "b1", "a2", "a3"]


@pytest.mark.parametrize("index", range(3))
def test_a_light_sensor_waits_only_for_the_sweep_in_work(client, index):
    for number in range(4):
        accept(client, number, "busy")
    work(client, names.STAGES[:index], 4)
    inbox, stage_worker = join(client, names.STAGES[index])
    in_work = inbox.receive()
    accept(client, 0, "light")
    work(client, names.STAGES[:index])
    stage_worker.handle(in_work)
    assert inbox.receive().lane.sensor_id == "light"


def test_a_producers_sweep_gets_in_line_while_the_worker_is_busy(client, monkeypatch):
    working, release, run_stage = threading.Event(), threading.Event(), step.run_stage
    monkeypatch.setattr(step, "run_stage", lambda *task: (working.set(), release.wait(60), run_stage(*task))[-1])
    produce(client, 0, "busy")
    thread = threading.Thread(target=(first := join(client, "filter_scan")[1]).run)
    thread.start()
    try:
        assert working.wait(60)
        produce(client, 0, "light")
        line = names.turns_key("filter_scan")
        wait_until(lambda: b"light" in client.zrange(line, 0, -1), "its place")
        assert client.is_cluster or client.zcard(line) == 1  # a cluster may relay the other's turn twice
        assert client.xlen(names.SWEEPS) == read_backlog(client).sweeps == 2
    finally:
        first.stop()
        release.set()
        thread.join()


def test_a_turn_or_a_producers_sweep_that_a_dead_worker_held_is_not_lost(client):
    accept(client, "turn")
    assert client.zpopmin(names.turns_key("filter_scan"))
    join(client, "filter_scan")
    produce(client, "unsorted")
    assert client.xreadgroup("sorter", "sorter", {names.SWEEPS: ">"})
    assert [each.sweep_id for each in drain(client)] == ["turn", "unsorted"]


def test_a_sweeps_keys_share_a_hash_slot_and_an_empty_lane_is_closed(client):
    accept(client, "{odd}")
    work(client, names.STAGES[:2])
    common = {names.SWEEPS, names.LANES, names.BACKLOG, names.FORMAT, *map(names.turns_key, names.STAGES)}
    own = [key for key in keys_of(client) if key.decode() not in common]
    assert (len(own), {key_slot(key) for key in own}) == (7 + 2 * client.is_cluster, {key_slot(b"lab")})
    drain(client)
    assert join(client, "detector")[0].receive() is None
    assert (open_lanes(client), [key for key in keys_of(client, "*{lab}*") if client.ttl(key) < 0]) == ([], [])


@one_server
def test_floods_that_fill_the_backlog_do_not_shut_another_sensor_out(client):
    limit = 8 * ECHO.nbytes
    for sensor_id in "abcd":
        assert [accept(client, number, sensor_id, limit) for number in range(6)][-1] == "full"
    assert [accept(client, number, "light", limit) for number in range(2)] == ["accepted", "full"]
    assert [accept(client, 0, f"more-{number}", limit) for number in range(8)][-1] == "full"


def test_a_sweep_that_is_refused_or_repeated_is_not_sent_to_the_server(client):
    def received():
        return sum(server.info("stats")["total_net_input_bytes"] for server in client.primaries())

    echo = np.tile(ECHO, 64)
    assert accept(client, 0, limit=echo.nbytes, echo=echo) == "accepted"
    before = received()
    assert [accept(client, number, limit=echo.nbytes, echo=echo) for number in range(2)] == ["repeated", "full"]
    assert received() - before < echo.nbytes


def test_only_a_sweep_past_its_greatest_age_is_skipped_and_that_takes_no_turn(client):
    for number in range(3):
        accept(client, number, "hasty", radio=HASTY)
    accept(client, 0, "patient", radio=PATIENT)
    accept(client, 0, "default")
    time.sleep(0.02)
    work(client, ["filter_scan"], 3)
    assert client.xlen(names.REPORTS) == 3
    reports = drain(client)
    assert all(each.error.startswith("skipped: ") and "max_age_s" in each.error for each in reports[:3])
    assert [(each.sensor_id, len(each.targets)) for each in reports[3:]] == [("patient", 2), ("default", 2)]
    assert not any(map(client.exists, (names.DEAD_LETTERS, names.BACKLOG)))


def test_a_begun_sweep_that_is_too_old_gives_way_only_to_a_newer_one(client):
    def take_at_once(stage):
        inbox, stage_worker = join(client, stage)
        delivery = inbox.receive()
        stage_worker.handle(replace(delivery, taken_s=added_at(delivery.entry.id).timestamp()))

    for number in range(3):
        accept(client, number, radio=HASTY)
    time.sleep(0.02)
    for stage in ("filter_scan", "filter_scan", "estimator", "estimator", "detector", "filter_scan"):
        take_at_once(stage)
    time.sleep(0.02)  # the last waits too long for the estimator alone
    assert [(each.sweep_id, each.error is None) for each in drain(client)] == [("0", False), ("1", True), ("2", False)]


@pytest.mark.slow
def test_deleting_a_sensor_ends_its_backlog_at_every_stage_and_the_status_tells(client, url, tmp_path):
    def status():
        return {each["sensor_id"]: each for each in http.get("/v1/status").json()["sensors"]}

    with gateway(url, tmp_path) as http:
        http.put("/v1/sensors/lab", json=RADIO).raise_for_status()
        for number, stages in enumerate([names.STAGES[:2], names.STAGES[:1], ()]):
            accept(client, number)
            work(client, stages)
        accept(client, "kept", "other")
        produce(client, 3)
        time.sleep(0.01)
        assert {name: each["backlog"] for name, each in status().items()} == {"lab": 3, "other": 1}
        assert status()["lab"]["delay_s"] > 0
        assert [each["backlog"] for each in http.get("/v1/status").json()["stages"]] == [3, 1, 1]
        http.delete("/v1/sensors/lab").raise_for_status()
        http.put("/v1/sensors/lab", json=RADIO).raise_for_status()
        accept(client, "later")
        errors = sorted((each.sweep_id, each.error) for each in drain(client))
        assert errors == [
            *((name, "skipped: its sensor was deleted") for name in "0123"),
            ("kept", None),
            ("later", None),
        ]
        wait_until(lambda: status().get("lab", {}).get("skipped") == 4, "the count")
        assert status()["lab"]["backlog"] == 0
        assert 'echosift_sensor_backlog_sweeps{sensor_id="lab"} 0' in http.get("/metrics").text


@one_server
def test_int16_stays_int16_from_the_client_to_the_queue(client, url, tmp_path):
    echo = (np.stack([ECHO.real, ECHO.imag], axis=-1) * 8000 / np.abs(ECHO).max()).round().astype(np.int16)
    radio = SIMULATOR.radio.changed(axes=("beam", "antenna", "subcarrier", "symbol", "iq"))
    with gateway(url, tmp_path) as http, echosift.Client(str(http.base_url)) as sender:
        sender.register("lab", radio)
        sender.send("lab", echo)
        http.post("/v1/sensors/lab/sweeps", content=npy_bytes(echo)).raise_for_status()
    assert [client.get(key) for key in client.keys(f"{names.BLOB_PREFIX}*")] == [echo.tobytes()] * 2
    assert [len(each.targets) for each in drain(client)] == [2, 2]
