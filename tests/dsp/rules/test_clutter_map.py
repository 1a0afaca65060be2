"""The rules of the clutter map. Most tests search each sweep once, without a map, and only learn it again."""

from functools import cache

import numpy as np
import pytest

from echosift.dsp.clean import Clean
from echosift.dsp.memory import Memory, Observation, measuring
from echosift.dsp.stages import filter_scan
from echosift.files.layout import StoredSweep, arrange
from support.memory import false_objects, found_share
from support.outdoors import Run, body, fan, rain, scene, tree, turbine
from support.rules import assert_grows, assert_needed, with_margins

INTERVAL_S = 0.25
QUICK = {"radio_keys": {"sweep_interval_s": INTERVAL_S, "processing": {"max_targets": 8}}}
FINER = QUICK | {"radio": "5.8 GHz", "antenna_count": 4, "subcarrier_count": 64, "symbol_count": 64}
NARROW = QUICK["radio_keys"] | {"symbol_interval_s": 2.5e-3}  # to ±8.6 m/s
SCENES = {
    "trees": scene(tree(-30, 60, snr_db=60), tree(25, 110, snr_db=48), **FINER),
    "fan": scene(fan(-15, 70, snr_db=45, rotor_hz=40, blade_m=0.08), **QUICK),
    "faint fan": scene(fan(-15, 70, snr_db=32, rotor_hz=40, blade_m=0.08), **QUICK),
    "loud fan": scene(fan(-15, 70, snr_db=85, rotor_hz=40, blade_m=0.08), **QUICK),
    "aliased fan": scene(fan(-15, 70, snr_db=45, rotor_hz=41, blade_m=0.1), radio_keys=NARROW),
    "turbine": scene(turbine(-20, 100, snr_db=50, blade_m=4, rotor_hz=1.3), **FINER),
    "slow turbine": scene(turbine(-20, 100, snr_db=48, blade_m=6, rotor_hz=1.0), **QUICK),
    "buses": scene(body("bus", 10, 80, 5, snr_db=50), body("bus", 12, 65, -5, snr_db=50), **QUICK),
    "downpour": scene(rain(snr_db=60, range_m=(10, 60)), seed=9, radio_keys={"sweep_interval_s": INTERVAL_S}),
    "walkers": scene(*(body("person", 10, 50 + 6 * n, 1.5 * (-1) ** n, snr_db=40) for n in range(4)), **QUICK),
    "slow walkers": scene(*(body("person", 10, 50 + 4 * n, 0.9 * (-1) ** n, snr_db=45) for n in range(4)), **QUICK),
    "walkers who meet": scene(*(body("person", 10, 50, v, snr_db=40) for v in (1.5, -1.5)), **QUICK),
    "slow drone": scene(body("drone", 10, 60, 2.5, snr_db=50, parts_db=-8), **QUICK),
}


@cache
def searched(name, count=14):
    """The sweeps in which something moves."""
    run = Run(SCENES[name], count)
    found = (filter_scan(arrange(StoredSweep(echo), run.radio)).candidates for echo in run.echo)
    return [Clean(each, None).run().cancellation for each in found if len(each.peaks)]


def map_of(cancellations):
    memory = Memory()
    for number, each in enumerate(cancellations):
        memory = memory.after(Observation("radio", restless=measuring.left_by(each)), number * INTERVAL_S)
    return memory.clutter_map


def mean_db(cancellations):
    clutter_map = map_of(cancellations)
    return clutter_map.decibels.mean() if clutter_map else 0


def points_left(name):
    """Of the last four sweeps' points, those that pass the map of the sweeps before."""
    cancellations = searched(name)
    clutter_map = map_of(cancellations[:-4])
    left = 0
    for each in cancellations[-4:]:
        fit = each.fit
        beams = each.dwells.beams[fit.best_rows]
        levels = clutter_map.at(each.dwells.plan, beams, fit.echoes[fit.best]) if clutter_map else 1
        left += np.count_nonzero(fit.explained[fit.best] > each.threshold * each.noise[fit.best_rows] * levels)
    return left


@pytest.mark.parametrize(
    ("name", "margins"),
    [
        ("fan", {"PLACE_CELLS": 0}),
        ("fan", {"LINE_SHARE": 0}),
        ("trees", {"SLOW_LINE_SHARE": 0.4}),
        ("trees", {"ON_FOOT_MPS": (0, 4.3)}),
        ("turbine", {"CLUTTER_MARGIN_DB": 0}),
        ("slow turbine", {"FLASHES_OVER_TYPICAL_DB": 6}),
        ("turbine", {"ON_FOOT_MPS": (0.7, np.inf)}),
        ("aliased fan", {"SLOWEST_TIP_MPS": 0}),
        ("aliased fan", {"WALKERS_SHARE": 0}),
    ],
)
def test_clutter_is_learned(name, margins):
    assert_grows(lambda: points_left(name), with_margins(**margins), 1.3)


@pytest.mark.parametrize(
    ("name", "margins"),
    [
        ("fan", {"LEAST_CLUTTER_DB": 0}),
        ("fan", {"CLUTTER_PROOF_DB": 0}),
        ("buses", {"LINE_WIDTH": 0}),
        ("walkers", {"WALKERS_SHARE": np.inf}),
        ("slow walkers", {"MEAN_OVER_TYPICAL_DB": 25}),
        ("slow drone", {"PART_SHARE": 0}),
    ],
)
def test_noise_and_bodies_are_not(name, margins):
    assert_grows(lambda: mean_db(searched(name)), with_margins(**margins), 2)


@pytest.mark.parametrize("margins", [{"BODY_OVER_VOLUME": 0}, {"SAME_BEARING_CELLS": 1}])
def test_points_of_rain_that_pass_for_bodies_do_not_keep_it_from_being_learned(margins):
    assert_grows(lambda: 1 / mean_db(searched("downpour")), with_margins(**margins), 1.1)


@pytest.mark.slow
def test_gusts_bring_no_rain_out_from_under_the_map():
    gusty = scene(rain(snr_db=52), body("point", 5, 140, 3, snr_db=22), wind={"gust_share": 0.3}, **QUICK)
    assert_needed(lambda: false_objects(Run(gusty, 36), slice(14, None)) < 0.5, with_margins(GUST=1))


@pytest.mark.slow
def test_movers_that_stay_in_the_rain_do_not_raise_its_level_to_their_own():
    movers = (body("point", 10, 90, speed, snr_db=snr_db) for speed, snr_db in ((4, 40), (9, 43), (-7, 43)))
    staying = scene(rain(snr_db=42), *movers, frozen=True, **QUICK)
    assert_needed(
        lambda: found_share(Run(staying, 36), slice(8, None), "targets") > 0.6, with_margins(VOLUME_SLOPE_DB=np.inf)
    )


def test_walkers_who_meet_are_no_fan():
    (meeting,) = searched("walkers who meet", 1)
    assert_needed(lambda: measuring.left_by(meeting) is None, with_margins(SLOWEST_TIP_MPS=np.inf))


def test_one_loud_sweep_does_not_blind_a_place_for_long():
    calm = searched("faint fan")
    sweeps = [*calm[:6], *searched("loud fan", 1), *calm[6:]]
    assert_needed(lambda: map_of(sweeps).decibels.max() < 56, with_margins(FLASHES_OVER_TYPICAL_DB=np.inf))


def test_drizzle_is_measured_though_no_point_of_it_looks_restless():
    weather = {"wind": {"speed_mps": 12, "heading_deg": 200}}
    drizzle = rain(snr_db=33, range_m=(60, 190), fall_mps=2, angle_deg=(0, 60))
    run = Run(scene(drizzle, body("point", 5, 140, 3, snr_db=22), **weather, **QUICK), 6)
    found = [Clean(filter_scan(arrange(StoredSweep(echo), run.radio)).candidates, None).run() for echo in run.echo]
    assert_needed(
        lambda: all(measuring.left_by(each.cancellation) for each in found), with_margins(RESTLESS_PEAKS=np.inf)
    )
