"""What the gateway tells its operator, and how it looks after Redis's memory, the disk and the data folder."""

import re
import shutil
import time

import pytest

from echosift.runtime import data_folder
from echosift.runtime.api_page import api_page
from echosift.runtime.settings import MIB, Settings
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.capacity import trim
from echosift_gateway.pipeline.disk import Disk
from support.queue import ECHO, SIMULATOR
from support.scenes import small, trials
from support.stack import Up, gateway, npy_bytes, valkey
from support.waiting import reports_of, wait_until

(REPORT,) = trials(small(), 1).reports


@pytest.mark.slow
def test_large_reports_never_fill_redis_and_while_it_is_full_the_readiness_says_so(tmp_path):
    wordy = REPORT.model_copy(update={"warnings": ["x" * 100_000]})
    with valkey(tmp_path / "valkey") as url, Broker.at(url) as client:
        for number in range(200):
            client.xadd(names.REPORTS, {"report": wordy.model_copy(update={"sweep_id": str(number)}).model_dump_json()})
        client.config_set("maxmemory", 16 * MIB)
        with gateway(url, tmp_path) as http:
            wait_until(lambda: http.get("/readyz").json()["checks"]["redis"], "room")
            wait_until(lambda: http.get("/v1/reports?sweep_id=199").json()["items"], "the last report")
            assert len(http.get("/v1/reports?limit=1000").json()["items"]) == 200
            http.put("/v1/sensors/lab", json=SIMULATOR.radio.model_dump(mode="json")).raise_for_status()
            assert http.post("/v1/sensors/lab/sweeps", content=npy_bytes(ECHO)).status_code == 202
            client.config_set("maxmemory", 1)
            assert "out of memory" in http.get("/readyz").json()["faults"]["redis"]


@pytest.mark.parametrize(
    ("entries", "size", "done", "left"), [(10, 10**9, 99, 10), (1000, 200_000, 99, 19), (10, 200_000, 50, 50)]
)
def test_a_stream_is_trimmed_by_count_and_by_bytes_but_never_past_what_is_done(client, entries, size, done, left):
    ids = [client.xadd(names.REPORTS, {"report": bytes(10_000)}) for _ in range(100)]
    trim(client, names.REPORTS, entries, size, ids[done])
    kept = [entry_id for entry_id, _ in client.xrange(names.REPORTS)]
    assert kept == ids[-len(kept) :]
    assert len(kept) == pytest.approx(left, abs=0 if left != 19 else 3)  # what an entry takes depends on the server


def forecast(folder, monkeypatch, **settings):
    """For a store that grows by 1 MB a second, with 1,000 MB to go."""
    disk, now = Disk(Settings(data_dir=folder, min_free_bytes=10**9, **settings)), time.monotonic()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(0, 0, 2 * 10**9))
    for second in range(11):
        monkeypatch.setattr(time, "monotonic", lambda second=second: now + second)
        disk.note(second * 10**6)
    return disk


@pytest.mark.parametrize(
    ("retention", "lasts_s"),
    [
        ({}, 1000),
        ({"database_bytes": 5 * 10**9, "keep_reports_s": 5000}, 1000),
        ({"database_bytes": 5 * 10**8}, None),
        ({"keep_reports_s": 500}, None),
    ],
)
def test_the_disk_lasts_as_long_as_its_room_takes_to_fill_unless_a_retention_sets_in_first(
    tmp_path, monkeypatch, retention, lasts_s
):
    disk = forecast(tmp_path, monkeypatch, **retention)
    assert (disk.status().lasts_s, disk.warning is not None) == (pytest.approx(lasts_s), lasts_s is not None)


def test_the_status_says_how_long_the_disk_will_last_and_has_no_warning_under_up(up, sensor):
    def grown():
        up.client.send(sensor, ECHO)
        status = up.http.get("/v1/status").json()
        return status if status["disk"]["lasts_s"] else None

    status = wait_until(grown, "a forecast")
    disk = status["disk"]
    assert disk["lasts_s"] == pytest.approx(disk["free_bytes"] / disk["growth_bytes_per_day"] * 86_400)
    assert [each for each in status["warnings"] if "disk" not in each] == []


def test_a_deleted_sensor_leaves_the_status_and_the_metrics(up, sensor):
    up.client.send(sensor, ECHO)
    reports_of(up.client, sensor, 1)
    wait_until(lambda: f'"{sensor}"' in up.http.get("/metrics").text, "its metrics")
    up.http.delete(f"/v1/sensors/{sensor}").raise_for_status()
    assert f'"{sensor}"' not in up.http.get("/metrics").text + up.http.get("/v1/status").text


def test_the_api_page_has_every_route_and_loads_nothing(up):
    page, description = up.http.get("/docs"), up.http.get("/openapi.json").json()
    assert all(f"<code>{path}</code>" in page.text for path in description["paths"])
    assert not re.search(r"<script|<link|<img|src=|//", page.text)
    assert "default-src 'none'" in page.headers["content-security-policy"]
    description["paths"]["/v1/status"]["get"]["description"] = "<script>"
    assert "<script" not in api_page(description)


def test_nothing_in_the_data_folder_is_open_to_other_users(up):
    assert [path.name for path in [up.folder, *up.folder.iterdir()] if path.stat().st_mode & 0o077] == []


@pytest.mark.parametrize(("held", "mode"), [("reports.sqlite3", 0o700), ("thesis.tex", 0o755)])
def test_a_folder_that_exists_is_closed_unless_it_holds_other_things(tmp_path, held, mode):
    (tmp_path / held).touch()
    tmp_path.chmod(0o755)
    data_folder.make_private(tmp_path)
    assert tmp_path.stat().st_mode & 0o777 == mode


@pytest.mark.slow
def test_up_on_a_copy_of_a_live_data_folder_leaves_the_live_one_alone(tmp_path):
    with Up(tmp_path / "live") as live:
        live.client.register("lab", SIMULATOR.radio)
        live.children("filter_scan")[0].suspend()
        live.client.send("lab", ECHO, sweep_id="queued")
        server = live.redis.info("server")["process_id"]
        shutil.copytree(live.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.sock"))
        live.children("filter_scan")[0].resume()
        reports_of(live.client, "lab", 1)
        with Up(tmp_path / "copy") as copy:
            assert [len(each.targets) for each in reports_of(copy.client, "lab", 1)] == [2]
            copy.client.send("lab", ECHO, sweep_id="of the copy")
            reports_of(copy.client, "lab", 2)
        assert live.redis.info("server")["process_id"] == server
        assert [each.sweep_id for each in live.client.reports("lab")] == ["queued"]
