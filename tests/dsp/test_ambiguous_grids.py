"""Where a grid cannot tell two places apart, the report and `inspect` say so."""

import re

import numpy as np
import pytest
from scipy import stats

import echosift
from echosift.files.descriptions import write_description
from support.command import echosift_command
from support.grids import SLOT_S, station, with_snr
from support.scenes import RISK, mover, rms, rms_margin, trials, values

COMB_2 = {"subcarrier_indices": list(range(0, 192, 2))}  # ranges repeat every 78.07 m
EVERY_SECOND_SLOT = {"symbol_times_s": (np.arange(32) * 2 * SLOT_S).tolist()}  # and velocities every 42.83 m/s


@pytest.mark.parametrize(
    ("radio", "true", "reported", "words"),
    [
        (COMB_2, (100, 9), (100 - 78.07, 9), "78.07 m away.*range_interval_m"),
        (EVERY_SECOND_SLOT, (40, 30), (40, 30 - 42.83), "42.83 m/s away.*speed_interval_mps"),
    ],
)
def test_of_places_that_look_alike_the_nearest_and_slowest_is_reported_once(radio, true, reported, words):
    for report in trials(station(radio, movers=[mover(10, *true)], frozen=True), 3).reports:
        np.testing.assert_allclose(values(report.targets)[:, 1:], [reported], atol=0.1)
        assert [bool(re.search(words, warning)) for warning in report.warnings] == [True]


@pytest.mark.parametrize(("range_m", "interval"), [(30, [0, 70]), (100, [80, 150])])
def test_a_region_that_holds_one_of_them_settles_it(range_m, interval):
    outcome = trials(station(COMB_2, movers=[mover(10, range_m, 9)]), 3, range_interval_m=interval)
    outcome.assert_clean()
    assert not outcome.reports[0].warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    "radio",
    [
        {"subcarrier_indices": list(range(0, 96, 4))},
        {"subcarrier_indices": [*range(12), *range(100, 112)]},
        EVERY_SECOND_SLOT,
    ],
)
def test_places_that_look_alike_count_once_for_false_alarms(radio):
    alarms = (trials(station(radio, movers=[], antenna_count=1, subcarrier_count=24), 150, pfa=0.3).strays > 0).sum()
    assert stats.binom.ppf(RISK, 150, 0.3 / 1.2) <= alarms <= stats.binom.isf(RISK, 150, 0.3 * 1.2)


def test_a_mover_is_on_the_right_lobe_of_a_split_band_or_the_report_warns():
    split = {"subcarrier_indices": [*range(48), *range(200, 248)]}  # the next lobe keeps 83%
    for snr_db, fewest in ((16, 0), (30, 30)):
        outcome = trials(with_snr(station(split, movers=[mover(10, 50, 9)]), snr_db), 30)
        right, warned = (
            np.isfinite(outcome.errors[:, 0, 1]),
            np.array([bool(each.warnings) for each in outcome.reports]),
        )
        assert (right & ~warned).sum() >= fewest
        assert ((outcome.strays > 0) & ~warned).sum() <= stats.binom.isf(RISK, 30, 0.01)
        assert warned.any() == (snr_db == 16)


@pytest.mark.parametrize(
    ("radio", "line"), [(COMB_2, "78.07 m away, 0.00 dB down: nothing tells"), ({}, "No ambiguity")]
)
def test_inspect_shows_the_ambiguity(tmp_path, radio, line):
    simulator = echosift.Simulator(station(radio))
    np.save(tmp_path / "echo.npy", simulator.sweep().echo)
    write_description(simulator.radio, tmp_path / "radio.toml")
    assert line in echosift_command("inspect", tmp_path / "echo.npy", "--radio", tmp_path / "radio.toml").stdout


def nr_station(carrier_hz, pattern, symbols, count, movers, **changes):
    nr = {"numerology": 1, "resource_blocks": 8, "comb": 4, "slot_pattern": pattern, "symbols": symbols}
    radio = {"carrier_hz": carrier_hz, "nr": nr | {"special_downlink_symbols": 10}}
    keys = {"antenna_count": 2, "subcarrier_count": 24, "symbol_count": count, "modulation": "none", "movers": movers}
    return with_snr(echosift.load_scenario(keys | {"radio": radio} | changes), 38)


def test_two_symbols_a_slot_give_the_true_velocity_of_a_car_past_the_default_interval():
    scenario = nr_station(28e9, "DDDSU", [2, 11], 42, [mover(10, 300, 24.9)])
    assert scenario.radio.max_speed_mps < 16
    for report in trials(scenario, 4).reports:
        assert values(report.targets)[:, 2] == pytest.approx([24.9], abs=0.05)


@pytest.mark.parametrize("copies", [1, 2])
def test_movers_on_each_others_copies_are_right_or_warned_of(copies):
    right = 0
    for phase_deg in range(0, 360, 60):
        movers = [mover(10, 300, 6), mover(10, 300, 6 + copies * 17.13, phase_deg=phase_deg)]
        outcome = trials(nr_station(3.5e9, "DSUUU", None, 120, movers), 1)
        clean = outcome.found.all() and not outcome.strays.any()
        assert clean or any("ambiguous" in warning for warning in outcome.reports[0].warnings)
        right += clean
    assert right >= 3


def test_a_band_that_moves_with_time_has_honest_errors():
    ramp = np.abs(np.arange(96)[:, None] - 3 * np.arange(32) - 1) < 5
    outcome = trials(station(movers=[mover(10, 50, 20)], snr_db=10), 30, gate=5, spoil=lambda cube: cube * ramp)
    outcome.assert_clean()
    assert (rms(outcome.errors / outcome.stated, axis=(0, 1)) < rms_margin(30)).all()
