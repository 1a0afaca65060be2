"""One track for each body and none for what goes nowhere, on made-up reports of a row and of a panel."""

import itertools
from datetime import timedelta

import numpy as np
import pytest

from echosift.files.sweeps import EPOCH
from echosift.tracking.sensor import SensorTracker
from support.masts import Mast, rate_of, straight

STEP_S = 0.25
BLIND_MPS = 0.3


@pytest.fixture(params=[True, False], ids=["row", "panel"])
def mast(request):
    return Mast("a", (0, 0, 0), 0, is_row=request.param)


def history_of(reports):
    tracker = SensorTracker(itertools.count(1).__next__)
    return [tracker.update(report) for report in reports]


def ids_of(history):
    return {track.track_id for tracks in history for track in tracks}


def times(seconds):
    return np.arange(0, seconds, STEP_S).tolist()


def changed(report, **columns):
    """With other values, one for each of its targets and objects."""

    def each_changed(points):
        return [each.model_copy(update={key: new[n] for key, new in columns.items()}) for n, each in enumerate(points)]

    return report.model_copy(update={"targets": each_changed(report.targets), "objects": each_changed(report.objects)})


def fading(report, rng):
    return changed(report, snr_db=rng.normal(30, 4, len(report.objects)).tolist())


def staying(mast, time_s, echoes, rng):
    """Each echo is (x, y, its velocity along x), and is at that place whatever the time."""
    return mast.report(time_s, [straight((x - v * time_s, y, 0), (v, 0, 0)) for x, y, v in echoes], rng)


# Going somewhere


@pytest.mark.parametrize(
    ("velocity", "by_s"),
    [((-9, 3, 0), 0.75), ((1.4, 0, 0), 2), ((0.3, 6, 0), 2.5)],
    ids=["drone", "walker", "across the beam"],
)
def test_a_body_that_fades_is_confirmed_by_its_travel(mast, velocity, by_s):
    rng = np.random.default_rng(0)
    path = straight((100, 10, 0), velocity)
    history = history_of(fading(mast.report(at, [path], rng), rng) for at in times(5))
    assert [len(tracks) for tracks in history[round(by_s / STEP_S) :]] == [1] * round((5 - by_s) / STEP_S)
    assert ids_of(history) == {1}


def test_a_walker_of_whom_only_the_limbs_show_is_confirmed(mast):
    rng = np.random.default_rng(0)
    reports = [staying(mast, at, [(100 + 1.4 * at, 0, rng.uniform(2.2, 3.8))], rng) for at in times(5)]
    reports = [changed(fading(each, rng), radial_velocity_std_mps=[0.8], range_std_m=[0.3]) for each in reports]
    assert [[track.track_id for track in tracks] for tracks in history_of(reports)[7:]] == [[1]] * 13


def tree(rng):
    return [(80 + rng.uniform(-4, 4), rng.uniform(-4, 4), rng.laplace(0, 0.7)) for _ in range(rng.integers(3, 8))]


def rain(rng):
    return [(rng.uniform(30, 90), rng.uniform(-20, 20), rng.normal(-5, 1)) for _ in range(20)]


@pytest.mark.parametrize(
    ("echoes", "fades"),
    [
        pytest.param(tree, True, id="tree"),
        pytest.param(rain, True, id="rain"),
        pytest.param(lambda _: [(60, 5, 2.6 * line) for line in (-3, -2, -1, 1, 2, 3)], False, id="fan"),
        pytest.param(lambda _: [(60, 5, -4), (60, 5, 4)], False, id="faint fan"),
        pytest.param(lambda rng: [(60, 5, rng.normal(0, 0.7))], True, id="one branch"),
    ],
)
def test_what_goes_nowhere_makes_no_track_and_hides_no_walker(mast, echoes, fades):
    rng = np.random.default_rng(0)
    reports = [staying(mast, at, [*echoes(rng), (110 + 1.4 * at, 0, 1.4)], rng) for at in times(15)]
    history = history_of(fading(each, rng) if fades else each for each in reports)
    assert ids_of(history) == {1}
    assert history[-1][0].x_m == pytest.approx(110 + 1.4 * 14.75, abs=1)


# Blades


def blade(mast, time_s, rng, *, flare_db, leap_mps=0.0):
    """A point on a circle of 20 m, which shows for half a radian either side of where it lies across the beam."""
    angle = (1.2 * time_s + 0.5) % np.pi - 0.5
    way = (-1) ** int((1.2 * time_s + 0.5) // np.pi)
    echo = 120 + way * 20 * np.sin(angle), 0, way * 24 * np.cos(angle) + leap_mps * rng.choice([-1, 1])
    report = staying(mast, time_s, [echo] * bool(angle < 0.5), rng)
    return changed(report, snr_db=[15 + flare_db * np.exp(-((4 * angle) ** 2))], radial_velocity_std_mps=[2.0])


def flashes(mast, rng):
    return [staying(mast, at, [(rng.uniform(105, 135), 0, 20 * (-1) ** n)], rng) for n, at in enumerate(times(2))]


@pytest.mark.parametrize("signs", [{"flare_db": 30}, {"flare_db": 5, "leap_mps": 3}], ids=["flares", "leaps"])
def test_a_blade_that_travels_as_its_doppler_says_makes_no_track(mast, signs):
    rng = np.random.default_rng(0)
    assert not ids_of(history_of(blade(mast, at, rng, **signs) for at in np.arange(2, 14, 0.2).tolist()))


@pytest.mark.parametrize("restarts", [False, True])
def test_a_faint_blade_is_known_by_its_rotors_flashes(mast, restarts):
    rng = np.random.default_rng(0)
    tracker = SensorTracker(itertools.count(1).__next__)
    for report in flashes(mast, rng):
        tracker.update(report)
    if restarts:
        saved, tracker = tracker.saved(), SensorTracker(itertools.count(1).__next__)
        tracker.restore(saved)
    assert not any(tracker.update(blade(mast, at, rng, flare_db=5)) for at in np.arange(2, 9, 0.2).tolist())


@pytest.mark.parametrize(
    ("among_flashes", "acceleration", "by_s"),
    [(True, 0, 0.75), (True, 2, 3.25), (False, 6, 0.75)],
    ids=["steady by a rotor", "speeding up by a rotor", "darting off in the clear"],
)
def test_a_drone_waits_only_if_it_changes_its_pace_by_a_rotor(mast, among_flashes, acceleration, by_s):
    rng = np.random.default_rng(0)

    def path(at):
        return np.array([100 + 9 * (at - 2) + acceleration * (at - 2) ** 2 / 2, 8, 0])

    flight = [fading(mast.report(2 + at, [path], rng), rng) for at in times(by_s + STEP_S)]
    assert len(history_of(flashes(mast, rng) * among_flashes + flight)[-1]) == 1


# Limbs


def test_a_walker_whose_foot_alone_shows_for_a_moment_is_one_track(mast):
    rng = np.random.default_rng(0)

    def report(step):
        echo = 100 + 0.14 * step, 0, {30: 3.5, 31: 4.5, 32: 5.5, 33: 5.5}.get(step, 1.4)
        return staying(mast, step / 10, [] if 20 <= step < 30 else [echo], rng)

    history = history_of(map(report, range(50)))
    assert history[33][0].vx_mps > 5
    assert history[-1][0].vx_mps == pytest.approx(1.4, abs=0.3)
    assert ids_of(history) == {1}


# Frozen scenes


@pytest.mark.parametrize("velocity", [0.4, -2, 9, -30])
@pytest.mark.parametrize(("fades", "first"), [(False, 2), (True, 24)], ids=["steady", "fading"])
@pytest.mark.slow
def test_a_frozen_point_is_a_track_at_its_place_for_as_long_as_it_is_sent(mast, velocity, fades, first):
    rng = np.random.default_rng(0)
    reports = [staying(mast, at, [(70, 0, velocity)], None) for at in times(40)]
    history = history_of(fading(each, rng) if fades else each for each in reports)
    if fades and abs(velocity) < 1:
        first = 120  # until its Doppler would have taken it clear of its place
    assert [[track.track_id for track in tracks] for tracks in history[first:]] == [[1]] * (160 - first)
    assert max(abs(track.range_m - 70) for tracks in history for track in tracks) < 1
    assert history[-1][0].radial_velocity_mps == pytest.approx(-velocity, abs=0.1)


def test_a_frozen_point_that_is_no_longer_sent_ends(mast):
    history = history_of(staying(mast, at, [(70, 0, 2)] * (at < 10), None) for at in times(13))
    assert (len(history[39]), history[-1]) == (1, [])


# Long bodies


def test_a_bus_that_falls_apart_in_most_sweeps_is_one_track(mast):
    rng = np.random.default_rng(0)

    def report(at):
        if at % 1.25 == 0.75:
            whole = mast.report(at, [straight((150 + rng.uniform(-4, 4), 0, 0), (-8, 0, 0))], rng)
            return changed(whole, range_extent_m=[11.0], range_std_m=[3.0])
        return mast.report(at, [straight((150 + end, 0, 0), (-8, 0, 0)) for end in (-5, 5)], rng)

    history = history_of(map(report, times(10)))
    assert ids_of(history) == {1}
    assert all(history[4:])


def crossing_car(mast, rng):
    """Its radial speed is too low for one sweep to join its points."""
    points = [straight((30, -25 + along, 0), (0, 9, 0)) for along in (0, -2.3, 2.3)]
    return [mast.report(at, points, rng) for at in times(5)]


def test_a_car_that_crosses_the_beam_is_one_track(mast):
    assert ids_of(history_of(crossing_car(mast, np.random.default_rng(0)))) == {1}


def turning(ahead_m, outward_m=0.0):
    """A point of a body that takes a bend of 20 m at 7 m/s, and crosses the beam after 4 s."""

    def path(at):
        heading = 0.35 * (at - 4)
        x, y = (20 + outward_m) * np.array([-np.cos(heading), np.sin(heading)])
        return np.array([80 + x + ahead_m * np.sin(heading), y + ahead_m * np.cos(heading), 0])

    return path


def test_a_bus_whose_front_comes_to_light_in_a_bend_is_one_track(mast):
    rng = np.random.default_rng(0)

    def report(at):
        if at < 2.5:
            return changed(mast.report(at, [turning(-4)], rng), range_extent_m=[7.0])
        return mast.report(at, [turning(-4), turning(5)], rng)

    assert ids_of(history_of(map(report, times(7)))) == {1}


def test_two_cars_in_the_lanes_of_a_bend_are_two_tracks(mast):
    rng = np.random.default_rng(0)
    reports = (mast.report(at, [turning(0), turning(3, 4.5)], rng) for at in times(7))
    history = history_of(changed(each, range_extent_m=[3.0, 3.0]) for each in reports)
    assert ids_of(history) == ids_of(history[-1:]) == {1, 2}


def test_a_stated_object_size_has_the_last_word(mast):
    reports = [each.model_copy(update={"object_size_m": 1.0}) for each in crossing_car(mast, np.random.default_rng(0))]
    assert len(history_of(reports)[-1]) == 3


@pytest.mark.parametrize(
    ("offset", "speed"),
    [((8, 0, 0), 10), ((0, 4, 0), 10), ((2, 0, 0), 1.4), ((0, 2, 0), 1.4)],
    ids=["drones in line", "drones abreast", "walkers in file", "walkers abreast"],
)
def test_neighbours_that_move_together_are_two_tracks(mast, offset, speed):
    rng = np.random.default_rng(0)
    paths = [straight(np.add((25, 0, 0), each), (speed, 0, 0)) for each in (0, offset)]
    history = history_of(mast.report(at, paths, rng) for at in times(6))
    assert ids_of(history) == ids_of(history[-1:]) == {1, 2}


# Stops


def stop_and_go(speed_mps, braking_s, standing_s):
    """It is at rest at (80, 20, 0) from 5 s on, and sets off as it braked."""

    def run(time_s):
        ramp = min(time_s, braking_s)
        return speed_mps * (ramp**2 / (2 * braking_s) + time_s - ramp) if time_s > 0 else 0

    return lambda at: np.add((80, 20, 0), np.multiply((0.8, 0.6, 0), run(at - 5 - standing_s) - run(5 - at)))


def seen_while_moving(mast, paths, seconds):
    rng = np.random.default_rng(0)
    for at in times(seconds):
        moving = [path for path in paths if np.linalg.norm(rate_of(path, at)) > BLIND_MPS]
        yield fading(mast.report(at, moving, rng), rng).model_copy(update={"slowest_speed_mps": BLIND_MPS})


@pytest.mark.parametrize("standing_s", [1, 4, 40])
@pytest.mark.parametrize(("speed_mps", "braking_s"), [(10, 3), (1.4, 1.5)], ids=["car", "walker"])
def test_a_body_that_brakes_stands_and_goes_on_is_held_throughout(mast, speed_mps, braking_s, standing_s):
    path = stop_and_go(speed_mps, braking_s, standing_s)
    history = history_of(seen_while_moving(mast, [path], 10 + standing_s))
    assert [[track.track_id for track in tracks] for tracks in history[10:]] == [[1]] * (len(history) - 10)
    errors = [
        np.hypot(*(path(at)[:2] - (now[0].x_m, now[0].y_m)))
        for at, now in zip(times(10 + standing_s)[10:], history[10:], strict=True)
    ]
    assert max(errors) < 4
    assert history[-1][0].status == "confirmed"


def test_a_walker_who_stops_dead_is_not_shown_but_gets_the_same_id(mast):
    history = history_of(seen_while_moving(mast, [stop_and_go(1.4, 0.01, 10)], 20))
    assert (history[50], len(history[-1]), ids_of(history)) == ([], 1, {1})


def test_a_passer_by_does_not_take_the_track_of_one_who_stands(mast):
    passer = straight((80 - 1.4 * 12, 20, 0), (1.4, 0, 0))
    standing, passed = history_of(seen_while_moving(mast, [stop_and_go(10, 3, 99), passer], 20))[-1]
    assert (standing.status, standing.vx_mps, standing.x_m) == ("coasting", 0, pytest.approx(80, abs=2))
    assert passed.x_m == pytest.approx(passer(19.75)[0], abs=1)


def test_a_body_that_stands_for_good_ends(mast):
    history = history_of(seen_while_moving(mast, [stop_and_go(10, 3, 999)], 70))
    assert history[240][0].time == EPOCH + timedelta(seconds=60)
    assert history[-1] == []
