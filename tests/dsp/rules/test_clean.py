"""The rules of CLEAN's rounds."""

import numpy as np
import pytest

import echosift
from echosift.dsp.estimate import sidelobe_mask
from support.grids import GRIDS, millimetre, station, with_snr
from support.rules import assert_needed, with_margins, with_stand_in, without_veto
from support.scenes import mover, trials
from support.searches import SHAPE, fits, initial_values, is_clean
from support.staring import mistakes, noise_for, staring

# The peaks that a round takes


def noisy_leakage(cube):
    return cube + 2 * noise_for(cube, cube.shape[1], 1, cube.shape[3])


BESIDE_LEAKAGE = staring((8, 24, 24), [(-20, 8, -3, 21)])


def test_the_first_round_fits_few_peaks_of_an_uneven_level():
    assert_needed(
        lambda: initial_values(BESIDE_LEAKAGE, 2, spoil=noisy_leakage) < 7, with_margins(FIRST_ROUND_PEAKS=32)
    )


def test_peaks_of_an_uneven_level_make_room_for_a_mover():
    assert_needed(is_clean(BESIDE_LEAKAGE, spoil=noisy_leakage, max_targets=4), without_veto("faded"))


def test_at_the_limit_faint_movers_leave_room_for_a_strong_one_that_shows_late():
    pair = [(10, 5, 2, 45), (10, 5.25, 2, 45)]
    faint = [(20, 2, -2, 25), (-10, 8, 4.5, 25), (35, 10, -1, 25)]
    scenario = staring((4, 32, 32), [(-30, 12, -4, 60), *pair, *faint])
    switch_off = with_stand_in("dsp.estimate.selection._rooms", lambda _, peaks, most: np.full(len(peaks), most))
    assert_needed(lambda: (trials(scenario, 2, max_targets=4).found[:3] == 2).all(), switch_off)


def test_a_mover_gets_initial_values_once_though_many_receive_beams_see_it():
    switch_off = with_stand_in("dsp.estimate.selection._may_be_sidelobes", lambda peaks, _: np.zeros(len(peaks), bool))
    assert_needed(lambda: initial_values(staring(SHAPE, [(10, 5, 2, 35)])) < 1.5, switch_off)


def test_a_fast_mover_is_fitted_once_though_it_moves_between_the_beams_that_see_it():
    radio = {"beam_angles_deg": [0, 40, -40, 25, -25, 3], "tx_elements": 8}
    scenario = millimetre(radio, symbol_count=256, subcarrier_count=32, movers=[mover(1.5, 18, 18)], snr_db=-15)
    switch_off = with_stand_in("dsp.estimate.selection._most_travel_m", lambda *_: 0)
    assert_needed(lambda: initial_values(scenario, 2) < 1.6, switch_off)


def test_a_mover_that_is_faster_than_the_search_is_fitted_once():
    scenario = millimetre(movers=[mover(20, 12, 24)])
    assert_needed(lambda: fits(scenario, 2) == 1, with_stand_in("dsp.estimate.selection._is_new", lambda *_: True))


# Echoes that are no points


LONE = staring(SHAPE, [(10, 5, 2, 35)], clutter={})
LOUD = staring(SHAPE, [(10, 5, 2, 45)], clutter={})


def test_an_echo_that_the_filters_bend_is_one_target():
    def group_delay(cube):
        return cube * np.exp(0.5j * np.linspace(-1, 1, 16) ** 2)[:, None]

    switch_off = with_stand_in("dsp.estimate.selection.one_beside_each", lambda _, peaks: peaks)
    assert_needed(lambda: mistakes(LONE, 12, spoil=group_delay) <= 4, switch_off)


def test_an_echo_that_fades_is_one_target():
    assert_needed(is_clean(LOUD, spoil=lambda cube: cube * np.linspace(0.7, 1.3, 20)), without_veto("unresolved"))


def deep_fade(cube):
    return cube * np.linspace(0.1, 1.9, 20)


def test_a_peak_that_gave_no_mover_is_not_tried_again():
    """Its point merges with the mover, and whichever of the two goes, the round has gained nothing."""
    assert_needed(lambda: fits(LONE, 2, spoil=deep_fade, max_targets=4) < 7, without_veto("beside_refuted_peak"))


def uncalibrated(*movers):
    return staring((8, 16, 20), movers, impairments={"channel_phase_deg": 8, "channel_gain_db": 1})


@pytest.mark.parametrize("switch_off", [without_veto("misfit"), with_margins(MISFIT_SPREAD=1)], ids=["veto", "spread"])
def test_a_strong_echo_on_uncalibrated_antennas_is_one_target(switch_off):
    assert_needed(is_clean(uncalibrated((10, 5, 2, 50))), switch_off)


def test_one_trial_settles_all_the_peaks_that_an_echo_leaves():
    assert fits(uncalibrated((10, 5, 2, 50), (-20, 11, -3, 25))) < 3.5


def test_a_crowd_is_not_taken_for_the_misfit_of_its_strongest():
    rng = np.random.default_rng(0)
    velocities = np.outer([-1, 1], np.linspace(1, 5.5, 7)).ravel()
    columns = np.linspace(-45, 45, 14), np.linspace(1, 14, 14), np.sort(velocities), np.linspace(25, 35, 14)
    scenario = staring((2, 16, 20), list(zip(*map(rng.permutation, columns), strict=True)))
    assert_needed(is_clean(scenario, 2), with_margins(MOST_MISFIT=1))


def test_noise_beside_a_strong_mover_is_not_taken_for_its_misfit():
    misfit = sidelobe_mask._misfit
    switch_off = with_stand_in("dsp.estimate.sidelobe_mask._misfit", lambda *where, noise: misfit(*where, noise=0))
    scenario = staring((4, 24, 24), [(10, 5, 2, 35), (10, 5.6, 2, 15.5)])
    assert_needed(lambda: trials(scenario, 12).found[1] >= 9, switch_off)


def close_pass(range_m, snr_db):
    movers = [mover(14, range_m, 9, 10, tangential_velocity_mps=15)]
    return station(**GRIDS["times off any lattice"], movers=movers, frozen=False, snr_db=snr_db, clutter={})


@pytest.mark.parametrize("switch_off", [without_veto("sidelobe"), with_margins(USUAL_MISFIT=0)], ids=["veto", "misfit"])
def test_a_close_pass_leaves_no_ghost(switch_off):
    assert_needed(is_clean(close_pass(7, snr_db=5), 6), switch_off)


def test_noise_does_not_lift_the_misfit_of_a_close_pass_over_the_mask():
    def without_noise(_, peaks, masks):
        return peaks.energies <= masks.sum(axis=1)

    switch_off = with_stand_in("dsp.estimate.sidelobe_mask._lie_under", without_noise)
    assert_needed(is_clean(close_pass(6, snr_db=3), 20), switch_off)


def test_an_echo_that_cancels_well_hides_no_mover_60_db_below_it():
    misfit = sidelobe_mask._misfit

    def never_less_than_usual(*where, noise):
        return misfit(*where, noise=noise) if noise else 1.0

    scenario = station(**GRIDS["scheduled 64-QAM"], movers=[mover(14, 41, 9, 1000), mover(-22, 93, -17, 0.2)])
    assert_needed(is_clean(scenario), with_stand_in("dsp.estimate.sidelobe_mask._misfit", never_less_than_usual))


# Ambiguous peaks


def test_cars_on_two_symbols_a_slot_are_not_split_among_their_ambiguous_peaks():
    nr = {"numerology": 1, "resource_blocks": 8, "comb": 4, "slot_pattern": "DDDSU", "symbols": [2, 11]}
    keys = {"antenna_count": 2, "subcarrier_count": 24, "symbol_count": 42, "modulation": "none"}
    keys["radio"] = {"carrier_hz": 28e9, "nr": nr | {"special_downlink_symbols": 10}}
    keys["movers"] = [mover(10, 300, 24.9), mover(-20, 700, -24.9)]
    scenario = with_snr(echosift.load_scenario(keys), 38)
    assert_needed(lambda: (trials(scenario, 4).found >= 2).all(), without_veto("ambiguous_peak"))
