"""The rules that align the symbols again, once the movers are cancelled."""

from dataclasses import replace

import numpy as np

import echosift
from echosift.dsp import candidates, clean
from echosift.dsp.clock import Clock
from echosift.dsp.condition import condition, jitter
from echosift.dsp.estimate import selection
from echosift.files.layout import StoredSweep, arrange
from support.grids import GRIDS, station
from support.rules import assert_needed, with_margins, with_stand_in
from support.scenes import mover, small
from support.searches import SHAPE, fits, initial_values, is_clean
from support.staring import calls, staring


def among_reflectors(shape, movers, reflectors, **changes):
    """A reflector is its range and amplitude, at broadside."""
    scatterers = [
        {"angle_deg": 0, "range_m": range_m, "amplitude": amplitude, "phase_deg": 100 * range_m}
        for range_m, amplitude in reflectors
    ]
    return staring(shape, clutter={}, scatterers=scatterers, **changes).changed(movers=movers)


def test_jitter_is_estimated_again_without_the_movers():
    scenario = small(snr_db=15, clutter={"count": 10, "variance": 1}, impairments={"phase_jitter_deg": 5})
    assert_needed(is_clean(scenario, 2, max_targets=6), with_stand_in("dsp.estimate.cancellation._MOST_ALIGNMENTS", 0))


def test_realigning_a_free_clock_ends_once_it_crawls():
    faults = {"frequency_offset_hz": -900, "phase_jitter_deg": 500, "timing_jitter_s": 50e-9, "gain_jitter_db": 1.5}
    keys = {"clutter": {"count": 30, "range_m": [20, 90], "variance": 3}, "direct_amplitude": 30, "impairments": faults}
    keys |= {"movers": [mover(25, 60, 9), mover(-5, 110, -17, 0.2)], **GRIDS["scheduled 64-QAM"]}
    scenario = station({"transmitter_m": [40, -30, 0], "clock": "free"}, **keys)
    assert_needed(lambda: fits(scenario, 4) < 5.7, with_margins(SLOW_REALIGNMENT=np.inf))


def test_jitter_that_a_strong_mover_hides_costs_no_weak_one():
    clutter = {"count": 300, "variance": 0.005, "range_m": [0.1, 14.9]}
    movers = [(-20, 12, 4, 66), (10, 4, -3, 11)]
    scenario = staring((4, 64, 64), movers, clutter=clutter, snr_db=5, impairments={"phase_jitter_deg": 20})
    only_for_peaks = with_stand_in("dsp.clean._may_have_jitter", lambda _, peaks: len(peaks) > 0)
    assert_needed(is_clean(scenario), only_for_peaks)


def test_jitter_that_a_mover_beside_the_reflector_hides_gives_no_ghosts():
    scenario = among_reflectors((4, 32, 32), [mover(0, 5.2, 3, 0.7)], [(5, 10)], impairments={"phase_jitter_deg": 2})
    only_under_strong = with_stand_in("dsp.clean._may_have_jitter", lambda left, _: left.may_hide_faults.any())
    assert_needed(is_clean(scenario, 4), only_under_strong)


def test_a_quiet_residual_is_not_tested_for_jitter():
    def tests_in_clean():
        search = clean.Clean(candidates.find_candidates(dwells, None), None)
        return len(calls(jitter, "needed_alignment", search.run))

    simulator = echosift.Simulator(staring(SHAPE, [(10, 5, 2, 25)]))
    dwells = condition(arrange(StoredSweep(simulator.sweep().echo), simulator.radio)).dwells
    assert_needed(lambda: tests_in_clean() == 0, with_stand_in("dsp.clean._may_have_jitter", lambda *_: True))


BESIDE_REFLECTOR = mover(0, 5, 2.5)
STRONGER = mover(-30, 11, -4.5, 3)


def test_steps_of_gain_leave_no_copies_of_a_mover_on_the_reflectors():
    reflectors = [(5.2, 10), (9, 10), (12, 10)]
    scenario = among_reflectors((2, 24, 24), [BESIDE_REFLECTOR], reflectors, snr_db=15, impairments={"gain_step_db": 3})
    assert_needed(is_clean(scenario, 4), with_stand_in("dsp.clean._first_round_size", lambda *_: 4))


def test_a_mover_that_is_nearly_the_reflector_comes_out_of_the_alignment():
    keys = {"clutter": {"count": 3, "range_m": [20, 120], "variance": 5}, "impairments": {"gain_step_db": 3}}
    keys |= {"scatterers": [{"angle_deg": 0, "range_m": 40, "amplitude": 20}], "movers": [mover(6, 40.1, 9, 4)]}
    plain_steps = with_stand_in("dsp.estimate.secant.Secant.step", lambda _, correction, weights: correction)
    assert_needed(is_clean(station(snr_db=10, seed=1, **keys), max_targets=6), plain_steps)


def test_aligning_leaves_no_mirror_image_of_a_second_mover():
    movers = [BESIDE_REFLECTOR, STRONGER]
    scenario = among_reflectors((4, 12, 16), movers, [(5.5, 100)], snr_db=10, impairments={"phase_jitter_deg": 3})
    switch_off = with_stand_in("dsp.estimate.selection._may_be_mirror_images", lambda *_: np.False_)
    assert_needed(is_clean(scenario), switch_off)


def test_the_faint_copies_that_aligning_makes_of_a_second_mover_are_not_fitted():
    rooms = selection._rooms

    def as_on_a_steady_clock(dwells, peaks, most):
        return rooms(replace(dwells, clock=Clock()), peaks, most)

    movers = [BESIDE_REFLECTOR, STRONGER]
    reflectors = [(5.3, 10), (9, 20)]
    scenario = among_reflectors((2, 24, 24), movers, reflectors, snr_db=15, impairments={"phase_jitter_deg": 5})
    switch_off = with_stand_in("dsp.estimate.selection._rooms", as_on_a_steady_clock)
    assert_needed(lambda: initial_values(scenario, 5) < 2.3, switch_off)
