"""Range walk, acceleration and velocities past the Doppler alias."""

import numpy as np
import pytest
from scipy import stats

import echosift
from support.grids import millimetre, station, with_snr
from support.scenes import RISK, mover, trials, values


@pytest.mark.parametrize("exact_delays", [True, False])
@pytest.mark.parametrize("snr_db", [0, 25])
def test_a_car_that_crosses_three_range_cells_is_one_target(exact_delays, snr_db):
    movers = [mover(10, 9, 19), mover(-25, 17, -16, 0.05)]
    outcome = trials(millimetre(movers=movers, exact_delays=exact_delays, snr_db=snr_db), 2, gate=0.25)
    outcome.assert_clean()
    assert not outcome.reports[0].warnings


@pytest.mark.slow
@pytest.mark.parametrize("exact_delays", [True, False])
def test_range_walk_costs_no_sensitivity(exact_delays):
    scenario = with_snr(millimetre(movers=[mover(5, 14, -19.3)], exact_delays=exact_delays), 16)
    assert trials(scenario, 25, pfa=0.01).found[0] >= stats.binom.ppf(RISK, 25, 0.92)


@pytest.mark.slow
def test_range_walk_leaves_the_false_alarm_rate_as_asked():
    scenario = millimetre({"subcarrier_spacing_hz": 92e6}, subcarrier_count=16, symbol_count=128, movers=[])
    alarms = (trials(scenario, 200, pfa=0.3).strays > 0).sum()
    assert stats.binom.ppf(RISK, 200, 0.3 / 1.1) <= alarms <= stats.binom.isf(RISK, 200, 0.3 * 1.1)


def test_a_target_is_where_it_was_at_its_own_time():
    scenario = station(movers=[mover(0, 80, 27)], symbol_count=150, snr_db=10)
    (report,) = trials(scenario, 1).reports
    elapsed_s = (report.targets[0].time - report.time).total_seconds()
    assert elapsed_s == pytest.approx(74.5 * 0.5e-3, abs=1e-6)
    assert report.targets[0].range_m == pytest.approx(80 - 27 * elapsed_s, abs=0.005)


@pytest.mark.parametrize(("range_m", "snr_db"), [(60, 24), (60, 40), (60, 65), (25, 30), (25, 55)])
def test_a_drone_that_passes_close_by_is_one_target(range_m, snr_db):
    """Its radial velocity changes by 4 cells in the dwell at 60 m, and by 10 at 25 m."""
    drone = mover(-10, range_m, 5, tangential_velocity_mps=25)
    trials(with_snr(station(movers=[drone], symbol_count=256), snr_db), 3, gate=0.25).assert_clean()


@pytest.mark.parametrize("velocity", [31, -38, 60])
def test_range_walk_tells_a_velocity_from_its_alias(velocity):
    radio = {"processing": {"speed_interval_mps": [0, 65]}}
    outcome = trials(millimetre(radio, movers=[mover(20, 12, velocity, 0.1), mover(-30, 20, -9, 0.05)]), 2)
    outcome.assert_clean()
    assert not outcome.reports[0].warnings


@pytest.mark.parametrize("snr_db", [0, 20])
def test_a_mover_that_is_faster_than_the_search_is_one_target_with_a_warning(snr_db):
    scenario = millimetre(movers=[mover(20, 12, 31)], snr_db=snr_db)
    (report,) = trials(scenario, 1).reports
    assert values(report.targets)[:, 2] == pytest.approx([31 - 2 * scenario.radio.max_speed_mps], abs=0.01)
    assert ["speed_interval_mps" in warning for warning in report.warnings] == [True]


def test_uneven_times_tell_a_velocity_from_its_alias_without_range_walk():
    times = (np.arange(32) + np.random.default_rng(0).uniform(0, 0.9, 32)) * 0.5e-3
    radio = {"symbol_times_s": times.tolist(), "processing": {"speed_interval_mps": [0, 120]}}
    outcome = trials(station(radio, movers=[mover(10, 50, 101)], exact_delays=False), 3)
    outcome.assert_clean()
    assert not outcome.reports[0].warnings


def test_frozen_delays_on_an_even_grid_give_the_slowest_alias_with_a_warning():
    scenario = millimetre(movers=[mover(20, 12, 31)], exact_delays=False)
    (report,) = echosift.detect(echosift.Simulator(scenario).sweep().echo, scenario.radio, speed_interval_mps=[0, 40])
    assert values(report.targets)[:, 2] == pytest.approx([31 - 2 * scenario.radio.max_speed_mps], abs=0.01)
    assert ["ambiguous" in warning for warning in report.warnings] == [True]


@pytest.mark.parametrize("velocity", [31, -31])
def test_frozen_delays_give_the_slowest_alias_that_is_searched(velocity):
    radio = {"processing": {"speed_interval_mps": [25, 40]}}
    trials(millimetre(radio, movers=[mover(20, 12, velocity)], exact_delays=False), 1).assert_clean()
