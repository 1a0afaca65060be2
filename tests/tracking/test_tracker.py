import itertools
import subprocess
import sys
from datetime import timedelta

import httpx
import numpy as np
import pytest

import echosift
from echosift.files.sweeps import EPOCH
from echosift_tracker.ordering import HOLD_S, Orderer
from echosift_tracker.tracking import SensorTracker
from support.command import clean_environment
from support.masts import publish
from support.scenes import mover, small
from support.stack import service
from support.waiting import wait_until

# Both pass (8, 0) after 2 s.
CROSSING = [
    mover(-14.93, 11.64, 1.953, tangential_velocity_mps=1.031),
    mover(21.8, 5.385, -1.021, tangential_velocity_mps=-1.486),
]


def scene(movers, count):
    simulator = echosift.Simulator(small({"sweep_interval_s": 0.1}, movers=movers, frozen=False, snr_db=-15))
    return simulator, np.stack([simulator.sweep(index).echo for index in range(count)])


def new_tracker():
    return SensorTracker(itertools.count(1).__next__)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_two_movers_that_cross_keep_their_identities_at_90_percent_detection(seed):
    rng, tracker, (simulator, cube) = np.random.default_rng(seed), new_tracker(), scene(CROSSING, 40)
    places = np.array([[(each.x_m, each.y_m) for each in simulator.truth(index)] for index in range(40)])
    assert np.linalg.norm(places[:, 0] - places[:, 1], axis=1).min() < 0.2
    owners = set()
    for index, report in enumerate(echosift.detect(cube, simulator.radio)):
        kept = [each for each in report.objects if rng.random() < 0.9]
        tracks = tracker.update(report.model_copy(update={"objects": kept}))
        if index >= 8:
            assert len(tracks) == 2
            for track in tracks if abs(index - 20) > 3 else ():
                distances = np.linalg.norm(places[index] - (track.x_m, track.y_m), axis=1)
                assert distances.min() < 0.5
                owners.add((track.track_id, distances.argmin()))
    assert len(owners) == len({track_id for track_id, _ in owners}) == 2


def test_a_track_is_confirmed_coasts_and_ends():
    simulator, cube = scene(CROSSING[:1], 30)
    cube[8:] = 0
    tracker = new_tracker()
    statuses = [[each.status for each in tracker.update(report)] for report in echosift.detect(cube, simulator.radio)]
    assert statuses == [[]] * 2 + [["confirmed"]] * 6 + [["coasting"]] * 15 + [[]] * 7


@pytest.mark.slow
def test_the_measured_car_is_one_track(captures):
    tracker, folder = new_tracker(), captures / "roadside"
    reports = echosift.detect(np.load(folder / "echo.npy"), folder / "radio.toml", object_size_m=5)
    tracks = [tracker.update(report) for report in reports]
    on_the_car = [[each.track_id for each in now if abs(each.angle_deg) < 15] for now in tracks[2:]]
    assert on_the_car == [[1]] * 6  # a faint echo at 30 degrees, which recedes more slowly, may have a track too
    assert (tracks[-1][0].range_m, tracks[-1][0].radial_velocity_mps) == pytest.approx((15.4, -9), abs=0.7)


def test_swapped_reports_are_put_in_order_and_repeated_or_late_ones_are_dropped():
    def report(seconds):
        return echosift.Report(sensor_id="a", sweep_id=str(seconds), time=EPOCH + timedelta(seconds=seconds), method="")

    def after(now, *numbers):
        restarted = [orderer.add(report(number), now) for number in numbers]
        return [int(each.sweep_id) for each in orderer.due(now + 1.1 * HOLD_S)], any(restarted)

    orderer = Orderer()
    assert after(0, 12, 10, 13, 12) == ([10, 12, 13], False)
    assert after(1, 11, 13, 14) == ([14], False)
    assert orderer.dropped == 3
    assert after(2, 0, 1, 2, 3, 4, 5) == ([0, 1, 2, 3, 4, 5], True)  # the sensor's clock went back


@pytest.mark.slow
def test_tracks_appear_at_the_gateway_and_a_second_tracker_stands_by(up, sensor):
    def tracks():
        return up.http.get("/v1/tracks", params={"sensor_id": sensor}).json()

    assert (tracks()["items"], "echosift[track]" in tracks()["notice"]) == ([], True)
    simulator, cube = scene(CROSSING, 8)
    with service("tracker", redis_url=up.addresses["redis"]), service("tracker", redis_url=up.addresses["redis"]):
        up.client.register(sensor, simulator.radio)
        for index, echo in enumerate(cube):
            up.client.send(sensor, echo, time=EPOCH + timedelta(seconds=index / 10))
        wait_until(lambda: [each["update_count"] for each in tracks()["items"]] == [8, 8], "two tracks")
    found = sorted((each["vx_mps"], each["vy_mps"]) for each in tracks()["items"])
    assert found == [pytest.approx(true, abs=0.6) for true in ((-1.62, 1.5), (1.5, -1))]


def test_without_the_extra_the_message_says_what_to_install():
    hide = "import sys; sys.modules['stonesoup'] = None; from echosift.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", hide, "serve", "tracker"], capture_output=True, text=True, env=clean_environment()
    )
    assert (done.returncode, done.stderr) == (1, "error: the tracker needs stonesoup: pip install 'echosift[track]'\n")


def test_a_skipped_sweep_that_overtakes_others_does_not_make_them_late(up, sensor):
    simulator, cube = scene(CROSSING, 4)
    reports = echosift.detect(cube, simulator.radio, sensor_id=sensor)
    skipped = reports[-1].model_copy(update={"time": EPOCH + timedelta(seconds=9), "error": "skipped: too old"})
    with service("tracker", redis_url=up.addresses["redis"]) as url:
        publish(up.redis, [skipped])
        wait_until(lambda: 'outcome="skipped"' in httpx.get(f"{url}/metrics", trust_env=False).text, "the skip")
        publish(up.redis, reports)
        wait_until(lambda: [each.update_count for each in up.client.tracks(sensor)] == [4, 4], "two tracks")
