"""The tracker's loop, on reports that are put straight on the stream."""

import json
import subprocess
import sys
import time
from dataclasses import replace
from datetime import timedelta

import httpx
import pytest

import echosift
from echosift.files.sweeps import EPOCH
from echosift.schemas.report import EARLIEST, LATEST
from echosift.tracking.clocks.pair import shifted
from support import outdoors
from support.command import clean_environment
from support.crossing import CROSSING, scene
from support.masts import DRONES, MASTS, in_turn, publish
from support.stack import Up, service
from support.waiting import wait_until


@pytest.mark.slow
def test_a_wrong_clock_and_foreign_entries_leave_one_track_for_each_body(tmp_path):
    sound = json.loads(MASTS[2].report(0, DRONES).model_dump_json()) | {"site": "yard"}
    changes = [{"sensor_id": ":holder"}, {"time": EARLIEST.isoformat()}, {"time": LATEST.isoformat()}]
    changes += [{"time": "9999-12-31T23:59:59-01:00"}, {"sensor_id": "d", "position_m": [1e308, 0, 0]}]
    with Up(tmp_path) as up, service("tracker", redis_url=up.addresses["redis"]):
        up.redis.xadd("echosift:reports", {"other": "entry"})
        for change in changes:
            up.redis.xadd("echosift:reports", {"report": json.dumps(sound | change), "origin": "no id"})
        for at, mast in in_turn(MASTS[:2], 6):
            report = mast.report(at, DRONES)
            origin = f"{round(1000 * (report.time + timedelta(seconds=0.1)).timestamp())}-0"
            stamped = shifted(report, 18 * (mast.name == "b"))
            up.redis.xadd("echosift:reports", {"report": stamped.model_dump_json(), "origin": origin})
        wait_until(lambda: [each.update_count for each in up.client.tracks("b")] == [24] * 3, "all reports")
        assert [each.sensor_ids for each in up.client.site_tracks("park")] == [["a", "b"]] * 3
        (warning,) = up.http.get("/v1/tracks", params={"site": "park"}).json()["warnings"]
        assert up.http.get("/view", params={"sensor_id": "a"}).json()["site"]["warnings"] == [warning]
        assert warning.startswith("the clock of b is 18.0 s ahead of that of a")
        masts = up.http.get("/v1/tracks", params={"site": "park"}).json()["masts"]
        assert [(each["sensor_id"], each["status"]) for each in masts] == [("a", "agrees"), ("b", "agrees")]


@pytest.mark.slow
def test_tracks_appear_at_the_gateway_and_a_second_tracker_stands_by(up, sensor):
    def tracks():
        return up.http.get("/v1/tracks", params={"sensor_id": sensor}).json()

    assert (tracks()["items"], "No tracker" in tracks()["notice"]) == ([], True)
    simulator, cube = scene(CROSSING, 8)
    with service("tracker", redis_url=up.addresses["redis"]), service("tracker", redis_url=up.addresses["redis"]):
        up.client.register(sensor, simulator.radio)
        for index, echo in enumerate(cube):
            up.client.send(sensor, echo, time=EPOCH + timedelta(seconds=index / 10))
        wait_until(lambda: [each["update_count"] for each in tracks()["items"]] == [8, 8], "two tracks")
        found = sorted((each["vx_mps"], each["vy_mps"]) for each in tracks()["items"])
    assert found == [pytest.approx(true, abs=0.6) for true in ((-1.62, 1.5), (1.5, -1))]


@pytest.mark.slow
def test_a_skipped_sweep_that_overtakes_others_does_not_make_them_late(up, sensor):
    reports = [replace(MASTS[0], name=sensor, site=None).report(index / 4, DRONES) for index in range(12)]
    skipped = reports[-1].model_copy(update={"time": EPOCH + timedelta(seconds=9), "error": "skipped: too old"})
    with service("tracker", redis_url=up.addresses["redis"]) as url:
        publish(up.redis, [skipped])
        wait_until(lambda: 'outcome="skipped"' in httpx.get(f"{url}/metrics", trust_env=False).text, "the skip")
        publish(up.redis, reports)
        wait_until(lambda: [each.update_count for each in up.client.tracks(sensor)] == [12] * 3, "three tracks")


@pytest.mark.slow
def test_a_mover_under_the_threshold_becomes_a_track_through_the_services(up):
    park = outdoors.Run(outdoors.scene(outdoors.body("point", 10, 120, 12, snr_db=10)), sweeps=24)
    assert not echosift.track(echosift.detect(park.echo, park.radio))[-1].tracks
    up.client.register("faint", park.radio)
    with service("tracker", redis_url=up.addresses["redis"]):
        wait_until(lambda: up.redis.exists("echosift:tracks"), "the tracker")
        time.sleep(1)  # the stages look for it once a second
        for index, echo in enumerate(park.echo):
            up.client.send("faint", echo, time=EPOCH + timedelta(seconds=index / 10))
        (track,) = wait_until(lambda: up.client.tracks("faint"), "a track")
    assert track.radial_velocity_mps == pytest.approx(12, abs=1)


def test_the_service_needs_no_extra():
    hide = "import sys; sys.modules['stonesoup'] = None; from echosift_tracker import create_app"
    subprocess.run([sys.executable, "-c", hide], check=True, env=clean_environment())
