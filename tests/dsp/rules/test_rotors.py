"""The rules of the search for rotors."""

import numpy as np
import pytest

from echosift.dsp.condition import condition, flashes
from echosift.dsp.condition.clutter import split
from echosift.dsp.stages import filter_scan
from echosift.files.layout import StoredSweep, arrange
from support.outdoors import Run, body, fan, rain, scene, tree, turbine
from support.rules import assert_needed, with_margins, with_stand_in

SMALL_28_GHZ = {"radio": "28 GHz", "antenna_count": 4, "subcarrier_count": 64}
QUICK = {"radio_keys": {"symbol_interval_s": 1e-4}, "subcarrier_count": 32, "symbol_count": 200}


def has_rotors(count, scenario, added=0):
    run = Run(scenario, 1)
    return lambda: len(filter_scan(arrange(StoredSweep(run.echo[0] + added), run.radio)).rotors) == count


ROTORS = {
    "a drone that creeps": (scene(body("drone", 37.8, 101.2, 1.5, snr_db=48), seed=16), {"SLOWEST_BLADE_MPS": 0}),
    "a strong fan, without calibration": (
        scene(fan(32.8, 74.9, snr_db=60), seed=36, impairments={"channel_phase_deg": 10}),
        {"ROTOR_SIDELOBE": 0},
    ),
    "a slow fan in quick symbols": (
        scene(fan(-19.8, 74.6, snr_db=26, rotor_hz=10, blade_m=0.3), **QUICK),
        {"PULSE_PAIR_MPS": 1e3},
    ),
    "blades across their own body's echo": (
        scene(body("drone", 22.5, 68.6, snr_db=42, parts_db=-6, drift_m=0), seed=10),
        {"MOST_PHASE_NOISE": np.inf},
    ),
    "a drone before a far stronger tree": (
        scene(body("drone", 19.9, 81.5, snr_db=42), tree(19.9, 81.5, snr_db=60), seed=62),
        {"ACROSS_STATIC": -np.inf},
    ),
}
OTHERS = {
    "rain": (scene(rain(snr_db=65), seed=118, **SMALL_28_GHZ), {"BLADE_SIDE": -np.inf}),
    "a tree": (scene(tree(21.9, 70.1, snr_db=60), seed=86), {"BLADE_STDS": 0}),
    "a car in a short dwell": (
        scene(body("car", 20, 70, 6, snr_db=50), seed=1, symbol_count=18),
        {"SHORTEST_ROTOR_DWELL_S": 0},
    ),
}


@pytest.mark.parametrize(("scenario", "margins"), ROTORS.values(), ids=list(ROTORS))
def test_one_rotor_is_listed_once(scenario, margins):
    assert_needed(has_rotors(1, scenario), with_margins(**margins))


@pytest.mark.parametrize(("scenario", "margins"), OTHERS.values(), ids=list(OTHERS))
def test_other_spread_echoes_are_no_rotors(scenario, margins):
    assert_needed(has_rotors(0, scenario), with_margins(**margins))


def test_phase_noise_on_two_static_echoes_is_no_rotor():
    rng = np.random.default_rng(0)
    delays = np.exp(-2j * np.pi * np.outer([0.8, 0.3], np.arange(64)))
    walls = 100 * delays.T @ np.exp(0.02j * rng.standard_normal((2, 64)))
    assert_needed(has_rotors(0, scene(), walls), with_margins(ACROSS_STATIC=np.inf))


def test_the_flashes_of_a_turbine_are_not_left_out_as_bursts():
    run = Run(scene(turbine(-20, 100, snr_db=50, blade_m=4, rotor_hz=1.3), radio="5.8 GHz"), 1)
    sweep = arrange(StoredSweep(run.echo[0]), run.radio)
    assert_needed(lambda: not condition(sweep).dwells.aperture.left_out, with_margins(FLASH_CELLS=0))


WALL = "scatterers", 68, {"angle_deg": 10, "range_m": 60}  # it outshines all other clutter


def test_nor_are_those_of_a_fan_on_the_strongest_wall():
    run = Run(scene(fan(10, 60, snr_db=55), WALL, radio="28 GHz"), 1)
    sweep = arrange(StoredSweep(run.echo[0]), run.radio)
    assert_needed(lambda: not condition(sweep).dwells.aperture.left_out, with_margins(FLASH_STDS=np.inf))


@pytest.mark.parametrize("others_db", [0, 25, 35, 45])
@pytest.mark.parametrize("factor", [-1, 1.3, np.exp(0.2j)])
def test_a_jump_that_shows_mostly_on_that_wall_is_no_flash(factor, others_db):
    clutter = {"count": 20, "range_m": (10, 140), "variance": 10 ** (others_db / 10) / (4 * 64 * 64)}
    run = Run(scene(WALL, clutter=clutter), 1)
    loud = np.isin(np.arange(64), [5, 40])
    dwells = split(arrange(StoredSweep(run.echo[0] * np.where(loud, factor, 1)), run.radio))
    assert not flashes.among(dwells, loud[None]).any()


def test_a_strong_rotors_stated_place_allows_for_the_steps_of_the_search():
    def is_right():
        (rotor,) = Run(scene(fan(13.3, 74.9, snr_db=65)), 1).reports[0].rotors
        return (
            abs(rotor.range_m - 74.9) < 4 * rotor.range_std_m and abs(rotor.angle_deg - 13.3) < 4 * rotor.angle_std_deg
        )

    assert_needed(is_right, with_margins(ROTOR_PLACE_CELLS=0))


def test_a_tree_under_a_fan_s_sidelobes_is_no_rotor():
    """Mixed with the tree's echo, they are unlike a machine's, and would pass for a hovering drone."""
    beside = scene(fan(-15, 70, snr_db=55), tree(-8, 85, snr_db=68), wind={"speed_mps": 12})
    assert_needed(has_rotors(1, beside), with_stand_in("dsp.micro_doppler.rotors._is_sidelobe", lambda *_: False))
