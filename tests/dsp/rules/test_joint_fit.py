"""The rules of the joint fit, and of the values and errors that are read off it."""

import numpy as np
import pytest

import echosift
from echosift.dsp import tuning
from echosift.dsp.clean import Clean
from echosift.dsp.estimate import fit
from echosift.dsp.estimate.trajectories import Trajectories
from echosift.dsp.stages import filter_scan
from echosift.files.layout import StoredSweep, arrange
from echosift.model.steering import as_echoes, is_shape
from echosift.simulation.scoring import points_seen
from support.estimates import (
    ANGLE,
    FITS,
    STARING,
    VELOCITY,
    assert_saves,
    crossing,
    error_over_stated,
    long_dwell,
    narrow,
    replacing,
    right_sweeps,
    scan,
    seeds,
)
from support.grids import SLOT_S, station, with_snr
from support.panels import drone, mast, panel
from support.plain import dwells_of, energies
from support.rules import assert_grows, assert_needed, with_margins
from support.scenes import beams, mover, small, trials

OFF_CARRIER = {"null_subcarriers": list(range(30, 96))}


def without_prior(parameters):
    priors = Trajectories.priors

    def the_others(trajectories, dwells):
        precisions, limits = priors(trajectories, dwells)
        precisions[:, parameters] = 0
        return precisions, limits

    return replacing("trajectories.Trajectories.priors", the_others)


# Frozen delays, and jerk


def test_frozen_delays_on_a_band_off_the_carrier_bias_nothing():
    scenario = station(OFF_CARRIER, movers=[mover(40, 50, 30)], snr_db=35, exact_delays=False)
    assert_needed(
        lambda: max(error_over_stated(scenario, axis, 2) for axis in (ANGLE, VELOCITY)) < 4,
        replacing("movers._is_proven", lambda *_: False),
    )


def test_a_squint_that_is_in_doubt_follows_the_migration():
    scenario = station(OFF_CARRIER, movers=[mover(40, 50, 30)], exact_delays=False, symbol_count=128)
    assert_needed(
        lambda: np.median(np.abs(trials(scenario, 5).errors[..., ANGLE])) < 0.25,
        replacing("movers._is_proven", lambda own, _: own > tuning.PROVEN_ODDS),
    )


def test_the_stated_velocity_allows_for_the_jerk_of_a_close_pass():
    scenario = with_snr(long_dwell(mover(-10, 28, 15, tangential_velocity_mps=25)), 45)
    assert_needed(lambda: error_over_stated(scenario, VELOCITY, 2) < 4, replacing("movers._jerk_bias", lambda *_: 0))


# The joint fit


def test_a_strong_mover_that_fades_is_reported_in_the_beam_that_lights_it():
    scenario = scan(antenna_count=4, snr_db=60)

    def is_right():
        reports = trials(scenario, 5, spoil=lambda cube: cube * np.linspace(0.99, 1.01, 8)).reports
        return all(report.targets[0].beam_index == 4 for report in reports)

    assert_needed(is_right, with_margins(CLEAR_SNR=np.inf))


def test_movers_that_overlap_shorten_their_steps_together():
    pairs = [[drone(20, -10, 60, 12), drone(20, 35, 60, 12, 0.7, phase_deg=phase_deg)] for phase_deg in (-5, 0, 5)]
    scenarios = [mast(panel(3, 4), pair, snr_db=10) for pair in pairs]

    def each_by_itself(change, lengths_cells, *_):
        return change * (0.3 / np.maximum(lengths_cells, 0.3))[:, None]

    assert_needed(
        lambda: all(right_sweeps(scenario, 2) == 2 for scenario in scenarios),
        replacing("fit._shortened", each_by_itself),
    )


def test_a_fit_ends_once_two_points_have_slid_onto_one_echo():
    scenario = small(STARING, movers=[mover(10, 4, 2)], clutter={}, snr_db=60)
    fading = np.outer(np.linspace(0.9, 1.1, 12), np.linspace(0.9, 1.1, 16))
    switch_off = with_margins(HOPELESS_INFLATION=np.inf)
    assert_saves(FITS, seeds(scenario, 2), switch_off, spoil=lambda cube: cube * fading)


def test_a_fit_of_a_large_body_ends_once_it_only_crawls():
    parts = np.random.default_rng(0).uniform([-15, 5, 2, 0.3, 0], [15, 7, 4, 1, 360], (30, 5)).tolist()
    body = [mover(*part, phase_deg=phase_deg) for *part, phase_deg in parts]
    scenario = small(STARING, movers=body, subcarrier_count=48, symbol_count=32, clutter={})
    assert_saves(FITS, [scenario], replacing("fit._CRAWL", np.inf), 1.1)


def test_movers_that_lie_apart_take_their_last_step_untried():
    assert_saves(FITS, seeds(small(snr_db=10)), replacing("fit._TRUSTED", 0))


def test_a_close_pair_takes_no_step_untried():
    pairs = [[mover(0, 5, 2), mover(0, 5.25, 2, phase_deg=phase_deg)] for phase_deg in (180, 210, 240, 270)]
    scenarios = [small(STARING, antenna_count=8, clutter={}, snr_db=40, movers=pair) for pair in pairs]
    assert_needed(
        lambda: all(right_sweeps(scenario, 1, gate=0.05) for scenario in scenarios), replacing("fit._APART", np.inf)
    )


def test_a_mover_near_the_threshold_takes_no_step_untried():
    dwells, truth = dwells_of("nulls", {"beam_angles_deg": beams(0)}, movers=[mover(1, 4, 2)], snr_db=-28)
    start = Trajectories.starting_at(dwells, np.zeros(1, int), as_echoes(points_seen(truth)))

    def is_right():
        fitted = fit.refined(dwells, start)
        exact = energies(dwells.aperture.antennas, dwells.grid(0), fitted.echoes[0, 0], dwells.moving[0])
        return fitted.energies[0, 0] == pytest.approx(exact, rel=1e-3)

    assert_needed(is_right, with_margins(TRUSTED_STRENGTH=0))


def test_dwells_that_hold_only_noise_do_not_slow_the_fit():
    scenarios = crossing(10, radio={"beam_angles_deg": beams(np.arange(-28, 29) / 32)}, snr_db=-28)
    assert_saves(FITS, scenarios, with_margins(SEEN_SNR=0), 1.1)


def test_a_prior_on_the_shape_keeps_a_late_symbol_useful_for_the_velocity():
    """A free acceleration would explain whatever that symbol shows."""
    times = [step * SLOT_S / 4 for step in (*range(28), 70, 71, 72, 73)]
    scenario = narrow({"symbol_times_s": times}, 26, mover(10, 50, 30))
    assert_grows(lambda: np.nanmedian(trials(scenario, 4).stated[..., VELOCITY]), without_prior(is_shape(1)), 1.3)


def test_a_prior_on_the_tangential_speed_sharpens_a_weak_movers_angle():
    scenario = scan(movers=[mover(0.9, 4, 2.5)], snr_db=-22, frozen=False)
    switch_off = with_margins(TANGENTIAL_STD_MPS=1e4)
    assert_grows(lambda: np.nanmedian(trials(scenario, 5).stated[..., ANGLE]), switch_off, 1.3)


@pytest.mark.parametrize("parameter", [-2, -1], ids=["acceleration", "alias"])
def test_priors_settle_the_motion_of_a_mover_that_only_one_dwell_sees(parameter):
    scenario = scan(movers=[mover(0, 4, 2.5)], snr_db=-24, frozen=False)
    simulator = echosift.Simulator(scenario)
    sweeps = [arrange(StoredSweep(simulator.sweep(trial=trial).echo), scenario.radio) for trial in range(5)]

    def is_right():
        try:
            fits = [Clean(filter_scan(sweep).candidates, None).run().cancellation.fit for sweep in sweeps]
        except np.linalg.LinAlgError:
            return False
        return all(0 < fit.covariance[0, parameter, parameter] < 1e6 for fit in fits)

    assert_needed(is_right, without_prior(parameter))
