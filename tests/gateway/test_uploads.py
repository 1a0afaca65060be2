"""No upload keeps another sender out: not by stalling, by unpacking, or by what its sweep would cost."""

import io
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from fastapi import HTTPException

from echosift.runtime.settings import MIB, Settings
from echosift.runtime.uploads import Room
from support.queue import ECHO, SIMULATOR
from support.stack import gateway, npy_bytes, valkey
from support.waiting import wait_until

WIDE = {"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 30e3, "symbol_interval_s": 35.7e-6}
PAIRS = WIDE | {"axes": ["antenna", "subcarrier", "symbol", "iq"]}
LIMITS = {"max_body_bytes": 32 * MIB, "max_sweep_bytes": 32 * MIB, "upload_timeout_s": 3}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uploads")
    with valkey(folder / "valkey") as url, gateway(url, folder, spool_dir=folder / "valkey/spool", **LIMITS) as client:
        for name, radio in {"lab": SIMULATOR.radio.model_dump(mode="json"), "wide": WIDE, "pairs": PAIRS}.items():
            client.put(f"/v1/sensors/{name}", json=radio).raise_for_status()
        yield client


def post(http, sensor_id, body):
    return http.post(f"/v1/sensors/{sensor_id}/sweeps", content=body)


def begun_upload(http, sensor_id):
    """A connection that has sent 30 of its 31 MiB."""
    connection = socket.create_connection(("127.0.0.1", http.base_url.port))
    head = f"POST /v1/sensors/{sensor_id}/sweeps HTTP/1.1\r\nHost: localhost\r\nContent-Length: {31 * MIB}\r\n\r\n"
    connection.sendall(head.encode() + bytes(30 * MIB))
    return connection


def test_stalled_uploads_are_dropped_and_give_their_room_back(http):
    large = npy_bytes(np.ones((4, 2048, 300), np.complex64))
    with ExitStack() as connections:
        stalled = [connections.enter_context(begun_upload(http, sensor_id)) for sensor_id in "ab"]
        assert post(http, "lab", npy_bytes(ECHO)).status_code == 202
        for connection in stalled:
            connection.settimeout(60)
            answer = connection.makefile("rb").read()  # up to the hang-up
            assert (answer.split()[1], b"ECHOSIFT_UPLOAD_TIMEOUT_S" in answer) == (b"408", True)
    assert post(http, "wide", large).status_code == 202


@pytest.mark.slow
def test_large_uploads_that_trickle_give_way_to_one_that_they_keep_out(http):
    def gets_in():
        for connection in trickling:
            with suppress(OSError):
                connection.send(b"0")
        sensor_id = f"wide-{statuses.count(202)}"  # no worker takes its sweeps, so a backlog would also give 429
        http.put(f"/v1/sensors/{sensor_id}", json=WIDE).raise_for_status()
        statuses.append(post(http, sensor_id, large).status_code)
        return statuses[-1] == 202

    large, statuses = npy_bytes(np.ones((16, 1024, 60), np.complex64)), []
    with ExitStack() as connections:
        trickling = [connections.enter_context(begun_upload(http, sensor_id)) for sensor_id in "ab"]
        wait_until(lambda: not gets_in(), "the gateway to have read them")
        wait_until(gets_in, "room", seconds=60)  # within the 90 s that they would have by themselves
    assert statuses[-2:] == [429, 202]


def test_packed_bodies_count_as_what_they_unpack_to(http):
    def peak_bytes():
        with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
            return 1024 * int(next(line for line in status if line.startswith("VmHWM")).split()[1])

    (process,) = [each for each in psutil.Process().children() if str(http.base_url.port) in each.environ().values()]
    np.savez_compressed(body := io.BytesIO(), echo=np.zeros((16, 1024, 200), np.complex64))
    assert post(http, "wide", body.getvalue()).status_code == 202
    before = peak_bytes()
    with ThreadPoolExecutor(12) as pool:
        statuses = set(pool.map(lambda _: post(http, "wide", body.getvalue()).status_code, range(12)))
    assert statuses <= {202, 429}
    assert peak_bytes() - before < 64 * MIB  # of 12 × 25 MiB


def test_a_sweep_is_refused_by_its_size_as_complex_samples_whatever_it_is_sent_as(http):
    refused = post(http, "pairs", npy_bytes(np.ones((8, 2048, 300, 2), np.int8)))  # 10 MB, and 39 MB as complex64
    assert (refused.status_code, f"ECHOSIFT_MAX_SWEEP_BYTES is {32 * MIB}" in refused.text) == (413, True)
    assert post(http, "pairs", npy_bytes(np.ones((4, 2048, 300, 2), np.int8))).status_code == 202


def test_the_default_limit_admits_a_panels_sweep(up):
    panel = WIDE | {"rx_panel": {"rows": 8, "columns": 8}}
    up.client.register("panel", panel)
    up.children("filter_scan")[0].suspend()
    try:
        assert up.post("panel", np.zeros((64, 408, 256), np.complex64)).status_code == 202
        up.http.delete("/v1/sensors/panel").raise_for_status()  # which spares the stages its work
    finally:
        up.children("filter_scan")[0].resume()


def test_one_sensor_may_hold_half_of_the_room_and_small_uploads_get_in_when_it_is_full():
    def gets_in(sensor_id, mebibytes):
        upload = uploads.enter_context(room.upload(f"/v1/sensors/{sensor_id}/sweeps", None))
        try:
            upload.reserve(mebibytes * MIB)
        except HTTPException as refusal:
            return refusal.status_code != 429
        return True

    room = Room(Settings(max_body_bytes=32 * MIB))
    with ExitStack() as uploads:
        assert [gets_in("flood", 20), gets_in("flood", 20), gets_in("other", 90)] == [True, False, True]
        assert [gets_in("large", 20), gets_in("flood", 12), gets_in("light", 3)] == [False, True, True]
        assert [gets_in("light", 3), gets_in("another", 3)] == [False, True]
    with ExitStack() as uploads:
        assert gets_in("large", 20)
