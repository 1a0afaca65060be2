"""What the clutter map learns, and what it must never learn."""

import json

import numpy as np
import pytest

import echosift
from echosift.dsp import tuning
from echosift.dsp.memory import Memory, Observation, restless
from echosift.dsp.memory.run import LAG
from support.command import echosift_command, json_lines
from support.memory import false_objects, found_share, memory_of
from support.outdoors import Run, body, fan, rain, scene, tree, turbine
from support.rules import assert_needed, with_margins

LEARNED = LAG + 8
SWEEPS = LEARNED + 8
SLOW = {"sweep_interval_s": 0.25}
QUICK = {"radio_keys": SLOW | {"processing": {"max_targets": 8}}}


@pytest.mark.parametrize(
    ("clutter", "radio", "sweeps"),
    [
        ([tree(-30, 60, snr_db=60), tree(25, 110, snr_db=60)], "5.8 GHz", SWEEPS),
        ([fan(-15, 70, snr_db=45, rotor_hz=40, blade_m=0.08)], "3.5 GHz", SWEEPS),
        ([turbine(-20, 100, snr_db=50, blade_m=4, rotor_hz=1.3)], "5.8 GHz", 36),
        ([rain(snr_db=55, range_m=(10, 60))], "3.5 GHz", SWEEPS),
    ],
    ids=["trees", "fan", "turbine", "rain"],
)
def test_clutter_is_learned_within_seconds_and_a_drone_that_passes_is_kept(clutter, radio, sweeps):
    run = Run(scene(*clutter, body("point", 5, 140, 12), radio=radio, **QUICK), sweeps)
    assert false_objects(run, slice(LAG)) >= 0.75
    assert false_objects(run, slice(-8, None)) <= 0.25
    assert found_share(run, slice(-8, None)) == 1
    assert {code for report in run.reports[-8:] for code in report.warning_codes} <= {"restless_clutter"}
    assert max(report.left_out_share for report in run.reports) < 0.03


@pytest.mark.slow
def test_heavy_rain_nearby_is_gone_with_the_first_map():
    run = Run(scene(rain(snr_db=60, range_m=(10, 60)), seed=9, radio_keys=SLOW), LEARNED)
    assert false_objects(run, slice(LAG + tuning.FEWEST_SWEEPS_FOR_A_MAP, None)) < 1


def test_a_report_says_when_rain_hides_much_of_the_search():
    run = Run(scene(rain(snr_db=55), **QUICK), LEARNED)
    explained = echosift.detect(run.echo, run.radio, explain=True)[-1]
    assert "restless_clutter" in explained.warning_codes
    assert "clutter_map" in {each.veto for each in explained.dropped}


@pytest.mark.parametrize(
    "points",
    [
        [(10, 60, 0.6, 45)],
        [(10, 60, 5, 45), (10, 60, -5, 45)],
        [(10, 60, 5, 50), (10, 60, -5, 25), (10, 60, 11, 45)],
        [(-20, range_m, 8, 28) for range_m in (40, 46, 53, 58, 67, 73, 81, 88)],
    ],
    ids=["slow", "mirrored", "three in one place", "queue"],
)
@pytest.mark.slow
def test_frozen_points_stay_targets_beside_a_tree(points):
    movers = [body("point", *point, snr_db=snr_db) for *point, snr_db in points]
    frozen = Run(scene(*movers, frozen=True, radio_keys=SLOW), SWEEPS)
    swaying = Run(scene(tree(45, 160, snr_db=55), clutter={"count": 0}, radio_keys=SLOW, seed=1), SWEEPS)
    last = echosift.detect(frozen.echo + swaying.echo, frozen.radio)[-1]
    assert len([each for each in last.targets if each.range_m < 140]) == len(points)


@pytest.mark.parametrize(
    ("radio", "speed_mps", "snr_db"),
    [
        ("3.5 GHz", 1.5, 40),
        pytest.param("3.5 GHz", 3, 48, marks=pytest.mark.slow),
        pytest.param("5.8 GHz", 1.1, 32, marks=pytest.mark.slow),
    ],
)
def test_a_footpath_that_is_busy_both_ways_is_not_learned(radio, speed_mps, snr_db):
    outwards = [body("person", 10, 50 + 9 * number, -speed_mps, snr_db=snr_db) for number in range(2)]
    inwards = [body("person", 10, 59 + 9 * number, speed_mps, snr_db=snr_db) for number in range(2)]
    run = Run(scene(*outwards, *inwards, radio=radio, radio_keys=SLOW), SWEEPS)
    assert found_share(run, slice(LEARNED, None), of="targets") >= 0.9


def test_one_sweep_makes_no_map():
    """It would take the bodies in it that are no points for clutter, and hide a fault that later reports must name."""
    run = Run(scene(tree(-30, 60, snr_db=60), radio="5.8 GHz"), 1)
    assert_needed(lambda: memory_of(run).clutter_map is None, with_margins(FEWEST_SWEEPS_FOR_A_MAP=1))


def test_still_clutter_leaves_no_map_and_each_report_as_if_alone():
    run = Run(scene(body("point", 5, 100, 12, snr_db=15), body("point", -25, 50, -4, snr_db=50)), LEARNED)
    assert memory_of(run).clutter_map is None
    (alone,) = echosift.detect(run.echo[-1], run.radio)
    assert [each.glr for each in run.reports[-1].targets] == [each.glr for each in alone.targets] != []


def test_the_papers_scene_leaves_no_map():
    assert memory_of(Run(echosift.load_scenario("paper"), 12)).power is None


def test_the_wild_accelerations_of_weak_movers_make_no_blades():
    run = Run(scene(*[body("point", angle, 60 + angle, 12, snr_db=18) for angle in (-30, 0, 30, 50)]), 6)
    assert_needed(lambda: memory_of(run).power is None, with_margins(BLADE_ACCELERATION_STDS=0))


@pytest.fixture(scope="module")
def windy():
    run = Run(scene(fan(-15, 70, snr_db=45), **QUICK), LEARNED)
    return run, memory_of(run)


def test_the_map_is_forgotten_once_the_clutter_is_gone(windy):
    _, memory = windy
    calm = Observation(memory.radio_key)
    maps = []
    for _ in range(round(5 * tuning.MEMORY_S / 0.25)):
        memory = memory.after(calm, memory.time_s + 0.25)
        maps.append(memory.clutter_map)
    assert maps[4] is not None
    assert maps[-1] is None
    assert memory.power is None


def test_another_radio_starts_afresh(windy):
    run, memory = windy
    assert memory.recall().on(run.radio).clutter_map is not None
    moved = memory.recall().on(run.radio.changed(heading_deg=10))
    assert (moved.clutter_map, moved.scene) == (None, None)
    assert memory.after(Observation(moved.radio_key), 9.0).sweep_count == Memory().sweep_count + 1


def test_the_map_outlives_a_dead_antenna(windy):
    run, _ = windy
    echo = run.echo.copy()
    echo[-3:, :, 0] = 0
    last = echosift.detect(echo, run.radio)[-1]
    assert (last.warning_codes[0], last.objects) == ("dead_antenna", [])


def test_a_file_gives_the_same_reports_with_any_number_of_workers(windy, tmp_path):
    run, _ = windy
    np.save(tmp_path / "echo.npy", run.echo)
    (tmp_path / "radio.json").write_text(run.radio.model_dump_json())
    arguments = "detect", tmp_path / "echo.npy", "--radio", tmp_path / "radio.json", "--json", "--workers"
    one, three = (json_lines(echosift_command(*arguments, count)) for count in ("1", "3"))
    assert one == three == [json.loads(each.model_dump_json()) for each in run.reports]


@pytest.mark.parametrize(("count", "interval_s", "weight"), [(2, 0.1, 1 / 2), (999, 0.1, 1 / 40), (999, 60, 1 / 8)])
def test_a_sweep_weighs_by_its_share_of_the_time_remembered(count, interval_s, weight):
    assert restless.weight_of(count, interval_s) == pytest.approx(weight)
