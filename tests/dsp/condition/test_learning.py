"""Clutter that changes within a dwell, with nothing said about it."""

import numpy as np
import pytest

import echosift
from echosift.dsp.condition import condition
from echosift.files.layout import StoredSweep, arrange
from support.cells import LOUD, handsets, hidden_beams, ports
from support.grids import DDDSU, station
from support.rules import assert_needed, with_margins, with_stand_in
from support.scenes import assert_rate, mover, rms, rms_margin, trials, values

FEW = {"count": 3, "range_m": [5, 70], "variance": 300}
BEAMS = {
    "two": hidden_beams(2),
    "eight": hidden_beams(8),
    "two in turn": hidden_beams(2, precoding={"order": "turns"}),
    "three in turn": hidden_beams(3, precoding={"order": "turns"}),
    "long slots": hidden_beams(4, precoding={"slot_symbols": 7}),
    "TDD gaps": hidden_beams(3, {"symbol_times_s": DDDSU}, symbol_count=32),
    "scheduled data": hidden_beams(3, modulation="64qam", schedule={}, snr_db=6),
    "a degree apart": hidden_beams(3, precoding={"handsets": [{"angle_deg": angle} for angle in (0, 1, 3)]}),
    "faint clutter": hidden_beams(3, clutter={"count": 40, "range_m": [5, 70], "variance": 0.1}),
    "three reflectors": hidden_beams(3, clutter=FEW),
    "one antenna": hidden_beams(3, antenna_count=1, snr_db=9),
    "random phases": hidden_beams(3, impairments={"phase_jitter_deg": 200}),
    "sway": hidden_beams(3, impairments={"sensor_velocity_mps": [0, 0.3, 0]}),
    "bursts": hidden_beams(3, impairments={"burst_share": 0.05, "burst_db": 25}),
}


def learned_grid(scenario):
    simulator = echosift.Simulator(scenario)
    return condition(arrange(StoredSweep(*simulator.sweep().lossless), simulator.radio)).dwells.grid(0)


def impaired(radio=None, changes=None, **impairments):
    return station(radio, symbol_count=64, impairments=impairments, **changes or {})


SCHEDULED = {"modulation": "64qam", "schedule": {}, "snr_db": 3}
CHANGES = {
    "random phases on a schedule": impaired(changes=SCHEDULED, phase_jitter_deg=300),
    "each group's own phases": impaired({"rx_groups": [0, 0, 1, 1]}, group_jitter_deg=100),
    "each group's own jitter": impaired({"rx_groups": [0, 0, 1, 1]}, {"clutter": LOUD}, group_jitter_deg=3),
    "slight sway": impaired(changes={"clutter": LOUD}, sensor_velocity_mps=[0, 0.05, 0]),
    "a mast that swings": impaired(changes={"clutter": LOUD}, sensor_velocity_mps=[0.3, 0.5, 0], sway_hz=3),
    "sway on data": impaired(changes={"clutter": LOUD, "modulation": "64qam"}, sensor_velocity_mps=[0, 0.5, 0]),
}


@pytest.mark.parametrize("scenario", (BEAMS | CHANGES).values(), ids=list(BEAMS | CHANGES))
def test_the_movers_are_found_at_their_true_ranges_with_no_warning(scenario):
    outcome = trials(scenario, 2)
    outcome.assert_clean()
    assert np.abs(outcome.errors[..., 1]).max() < 0.3
    assert not any(report.warnings for report in outcome.reports)


@pytest.mark.parametrize("changes", [{}, SCHEDULED], ids=["pilots", "a schedule"])
def test_a_frequency_offset_is_removed_and_a_delay_that_drifts_with_it_is_named(changes):
    turns = np.exp(2j * np.pi * 137 * 0.5e-3 * np.arange(64))
    shared = trials(impaired(changes=changes), 2, spoil=lambda cube: cube * turns)
    shared.assert_clean()
    assert np.abs(shared.errors / shared.stated).max() < 4
    assert not any(report.warnings for report in shared.reports)

    apart = trials(impaired(changes=changes, frequency_offset_hz=137), 1)
    apart.assert_clean()
    assert apart.reports[0].warning_codes == ["free_clock"]


def test_each_handset_is_one_state():
    scenario = hidden_beams(5)
    states = learned_grid(scenario).states
    served = echosift.Simulator(scenario).transmission(0).handsets[0, 0]
    np.testing.assert_array_equal(states[:, None] == states, served[:, None] == served)


def test_false_alarms_and_errors_are_as_stated():
    small = {"subcarrier_count": 32, "symbol_count": 32, "antenna_count": 2}
    assert_rate(np.count_nonzero(trials(hidden_beams(3, movers=[], **small), 100, pfa=0.2).strays), 100, 0.2)
    outcome = trials(hidden_beams(3, movers=[mover(14, 41, 19, 0.5)], **small), 40)
    assert np.abs(rms(outcome.errors / outcome.stated, axis=(0, 1)) - 1).max() < rms_margin(40)


@pytest.mark.parametrize("count", [12, 40])
def test_too_many_states_are_named_with_symbols(count):
    for report in trials(hidden_beams(count), 2, max_targets=2).reports:
        assert report.warning_codes[0] == "too_many_states"
        assert "`symbols`" in report.warnings[0]


def test_too_many_states_are_named_under_random_phases_and_in_few_reflectors():
    for scenario in (hidden_beams(12, impairments={"phase_jitter_deg": 200}), hidden_beams(40, clutter=FEW, seed=1)):
        assert "too_many_states" in trials(scenario, 1, max_targets=6).reports[0].warning_codes


def test_the_report_gives_the_slowest_speed_that_is_seen():
    def loss_db(scenario):
        (report,) = trials(scenario, 1).reports
        speeds = report.slowest_speed_mps, 17
        snrs = [
            trials(scenario.changed(movers=[mover(0, 110, each)]), 1).reports[0].targets[0].snr_db for each in speeds
        ]
        return report.slowest_speed_mps, snrs[1] - snrs[0]

    (still, of_still), (swaying, of_swaying) = map(loss_db, (impaired(), CHANGES["slight sway"]))
    assert swaying > 2 * still
    assert (of_still, of_swaying) == pytest.approx((3, 3), abs=0.7)


@pytest.mark.parametrize("turns", [1 / 2, 1 / 3, 2 / 5, 1 / 8])
@pytest.mark.parametrize("modulation", ["none", "64qam"])
def test_strong_movers_whose_phase_repeats_are_no_states(turns, modulation):
    period_mps = 299_792_458 / 3.5e9 / 2 / 0.5e-3
    movers = [mover(14, 21, 9), mover(-22, 37, -17), mover(5, 55, 0.999 * turns * period_mps, 0.7)]
    grid = learned_grid(station(movers=movers, snr_db=20, symbol_count=64, modulation=modulation))
    assert (grid.states, grid.sway_mps) == (None, 0)


def test_a_convoy_on_the_clutter_is_no_states():
    period_mps = 299_792_458 / 3.5e9 / 2 / 0.5e-3
    cars = [mover(5, range_m, 0.2505 * period_mps, phase_deg=70 * range_m) for range_m in (20, 23, 26, 29, 32, 35)]
    scenario = station(movers=cars, snr_db=10, symbol_count=64, clutter={"count": 20, "range_m": [20, 35]})
    assert_needed(
        lambda: learned_grid(scenario).states is None,
        with_stand_in("dsp.condition.learning.rivals.explain_it_better", lambda _: False),
    )


def test_a_crowd_that_outnumbers_the_reflectors_is_no_sway():
    walkers = [mover(10 * n - 30, 15 + 11 * n, (-1) ** n * (0.9 + n / 10)) for n in range(7)]
    scenario = station(movers=walkers, symbol_count=64, clutter=FEW)
    assert_needed(lambda: learned_grid(scenario).sway_mps == 0, with_margins(MOST_SWAY_MPS=np.inf))


# Free clocks


def link(transmitter_m=(20, 15, 0), **changes):
    radio = {"transmitter_m": list(transmitter_m), "clock": "free"}
    clock = {"phase_jitter_deg": 300, "timing_jitter_s": 20e-9}
    keys = {"symbol_count": 64, "direct_amplitude": 60, "impairments": clock, "snr_db": 3}
    return station(radio, **keys | changes)


def test_two_antenna_modes_of_one_sender_are_both_used():
    precoding = {"handsets": handsets(2), "hidden": True, "tx_positions_m": ports(2)}
    outcome = trials(link(precoding=precoding, direct_amplitude=300), 2)
    outcome.assert_clean()
    assert [report.left_out_share for report in outcome.reports] == [0, 0]


def test_another_senders_packets_are_left_out():
    own, other = (echosift.Simulator(link(place, seed=seed)) for seed, place in enumerate([(20, 15, 0), (9, -30, 0)]))
    is_other = np.random.default_rng(0).random(64) < 0.35
    (alone,) = echosift.detect(own.sweep().echo, own.radio)
    (report,) = echosift.detect(np.where(is_other, other.sweep().echo, own.sweep().echo), own.radio)
    np.testing.assert_allclose(values(report.targets)[:, 1:], values(alone.targets)[:, 1:], atol=0.4)
    assert report.left_out_share == pytest.approx(is_other.mean())


def test_a_constant_on_the_receivers_clock_makes_no_ghost():
    scenario = link(impairments={"frequency_offset_hz": 237, "constant_db": -5})
    assert_needed(lambda: not trials(scenario, 2).strays.any(), with_margins(CONSTANT_RISK=0))


def beside_the_baseline(seed):
    """The first mover is nearly as strong as the direct path, and within a cell of it in range and angle."""
    scenario = link(
        (8, -10, 0),
        movers=[mover(-25, 14, 9, 7), mover(38, 150, -17, 0.5)],
        clutter={"count": 3, "range_m": [20, 120], "variance": 10},
        direct_amplitude=10,
        antenna_count=2,
        snr_db=0,
        seed=seed,
    )
    return scenario.changed(radio=scenario.radio.changed(subcarrier_spacing_hz=120e3))


@pytest.mark.parametrize("seed", [2, 3, 8])
def test_a_strong_mover_beside_the_baseline_makes_no_ghost(seed):
    trials(beside_the_baseline(seed), 3, max_targets=6).assert_clean()


def test_its_copies_on_the_clutter_are_no_transmit_states():
    assert_needed(
        lambda: not trials(beside_the_baseline(0), 1).reports[0].warnings,
        with_stand_in("dsp.diagnostics.without_refuted", lambda notices, _: notices),
    )
