"""Any set of resource elements: every mover once, the false-alarm rate asked for, and errors at the bound."""

import numpy as np
import pytest
from scipy import stats

import echosift
from support.grids import DDDSU, FR1, GRIDS, SLOT_S, station, with_snr
from support.scenes import RISK, mover, rms, rms_margin, trials, values

COMB = np.arange(96)[:, None] % 4 == np.tile([0, 2, 1, 3], 8)


@pytest.mark.parametrize("snr_db", [0, 30, None])
@pytest.mark.parametrize("exact_delays", [True, False])
@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.slow
def test_a_strong_and_a_weak_mover_and_nothing_else(name, exact_delays, snr_db):
    outcome = trials(station(**GRIDS[name], exact_delays=exact_delays, snr_db=snr_db), 3, gate=0.25)
    outcome.assert_clean()
    assert not any(report.warnings for report in outcome.reports)


@pytest.mark.slow
@pytest.mark.parametrize("name", GRIDS)
def test_the_false_alarm_rate_is_the_one_asked_for(name):
    alarms = (trials(station(**GRIDS[name], movers=[], antenna_count=1), 200, pfa=0.3).strays > 0).sum()
    assert stats.binom.ppf(RISK, 200, 0.3 / 1.1) <= alarms <= stats.binom.isf(RISK, 200, 0.3 * 1.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "exact_delays"), [*((name, True) for name in list(GRIDS)[:-1]), ("one edge of the band", False)]
)
def test_errors_meet_the_bound_and_match_the_stated_deviations(name, exact_delays):
    scenario, count = with_snr(station(**GRIDS[name], movers=[mover(20, 60, -27)], exact_delays=exact_delays), 40), 60
    outcome = trials(scenario, count)
    outcome.assert_clean()
    # The bound is for the first sweep's schedule, and those of the others differ by about a tenth.
    margin = rms_margin(count) * (1.1 if scenario.schedule else 1)
    assert (rms(outcome.errors / echosift.cramer_rao_bound(scenario), axis=(0, 1)) < margin).all()
    assert (np.abs(np.log(rms(outcome.errors / outcome.stated, axis=(0, 1)))) < 1.15 * np.log(rms_margin(count))).all()


@pytest.mark.slow
def test_qam_data_detects_as_well_as_pilots_of_the_same_energy():
    def found(modulation, divided=False):
        scenario = with_snr(station(movers=[mover(-10, 80, 15)], modulation=modulation), 15)
        sweeps = [echosift.Simulator(scenario).sweep(trial=trial) for trial in range(60)]
        inputs = [(sweep.echo, None) if divided else sweep.lossless for sweep in sweeps]
        return sum(bool(echosift.detect(echo, FR1, symbols=symbols, pfa=0.01)[0].targets) for echo, symbols in inputs)

    assert min(found("none"), found("256qam")) >= stats.binom.ppf(RISK, 60, 0.9)
    assert found("256qam", divided=True) < stats.binom.ppf(RISK, 60, 0.9)


def test_elements_that_are_zero_on_all_antennas_were_not_measured():
    trials(station(), 3, spoil=lambda cube: cube * COMB).assert_clean()
    trials(station(), 3, spoil=lambda cube: cube * (np.arange(32) % 5 < 3)).assert_clean()


def test_the_echo_may_hold_anything_where_nothing_was_sent():
    sweep = echosift.Simulator(station(**GRIDS["scheduled 64-QAM"])).sweep()
    junk = np.where(sweep.symbols[:, None] == 0, np.nan, sweep.received)
    assert echosift.detect(junk, FR1, symbols=sweep.symbols) == echosift.detect(
        sweep.received, FR1, symbols=sweep.symbols
    )


def test_times_that_come_with_the_sweep_are_those_of_the_radio():
    simulator = echosift.Simulator(station({"symbol_times_s": DDDSU}))
    echo = simulator.sweep().echo
    (described,), (sent,) = (
        echosift.detect(echo, simulator.radio),
        echosift.detect(echo, FR1, symbol_times=np.add(DDDSU, 77)),
    )
    np.testing.assert_allclose(values(sent.targets), values(described.targets), atol=1e-5)
    assert (sent.targets[0].time - sent.time).total_seconds() == pytest.approx(np.mean(DDDSU), abs=1e-6)


def test_each_dwell_may_have_times_of_its_own():
    rng, scan = np.random.default_rng(0), {"beam_angles_deg": [-25, 0, 25], "tx_elements": 4}
    slots = np.sort([rng.choice(64, 32, replace=False) for _ in range(3)]) + np.array([[0], [70], [200]])
    dense = echosift.Simulator(station(scan | {"dwell_interval_s": 1e-9}, symbol_count=264, snr_db=10)).sweep().echo
    echo = np.take_along_axis(dense, slots[:, None, None], axis=-1)
    (report,) = echosift.detect(echo, FR1 | scan, symbol_times=slots * SLOT_S)
    times_s = [(each.time - report.time).total_seconds() + slots.min() * SLOT_S for each in report.targets]
    expected = [[14, 41 - 9 * times_s[0], 9], [-22, 93 + 17 * times_s[1], -17]]
    np.testing.assert_allclose(values(report.targets), expected, atol=0.1)


def test_subcarriers_may_be_stored_in_any_order():
    simulator = echosift.Simulator(station(**GRIDS["split band"]))
    echo, order = simulator.sweep().echo, np.random.default_rng(0).permutation(96)
    shuffled = simulator.radio.changed(
        subcarrier_indices=(np.array(simulator.radio.subcarrier_indices)[order] - 69).tolist()
    )
    assert echosift.detect(echo[:, :, order], shuffled) == echosift.detect(echo, simulator.radio)


def test_a_slow_mover_on_a_scheduled_grid_keeps_its_place():
    scenario = station(**GRIDS["scheduled 64-QAM"], movers=[mover(5, 40, 0.7)], snr_db=5)  # a quarter of a cell
    trials(scenario, 5, gate=0.2).assert_clean()


@pytest.mark.parametrize("name", ["TDD gaps", "scheduled 64-QAM"])
def test_jitter_and_sway_are_removed_on_grids_with_gaps(name):
    faults = {"phase_jitter_deg": 3, "timing_jitter_s": 1e-10}
    trials(station(**GRIDS[name], impairments=faults, snr_db=10), 3).assert_clean()
    swaying = {"count": 40, "range_m": [5, 70], "variance": 25, "sway_mps": 0.2}
    trials(station(**GRIDS[name], clutter=swaying, snr_db=3), 3, clutter_speed_mps=0.7).assert_clean()


@pytest.mark.parametrize("gap_db", [70, 85])
@pytest.mark.parametrize("name", ["256-QAM", "scheduled 64-QAM"])
def test_a_mover_far_below_another_is_not_lost_in_the_sidelobes_of_data(name, gap_db):
    movers = [mover(14, 41, 9, 0.2 * 10 ** (gap_db / 20)), mover(-22, 93, -17, 0.2)]
    trials(station(**GRIDS[name], movers=movers), 3).assert_clean()


def test_a_misfit_at_the_threshold_stays_in_the_shadow_of_a_close_pass():
    movers = [mover(14, 6, 9, 10, tangential_velocity_mps=15), mover(-22, 93, -17, 0.4)]
    trials(station(**GRIDS["times off any lattice"], movers=movers, frozen=False), 6).assert_clean()


def test_a_mover_above_the_clutter_of_a_schedule_is_not_held_still():
    outcome = trials(station(**GRIDS["scheduled 64-QAM"], movers=[mover(14, 41, 9, 200)]), 12, max_targets=4)
    outcome.assert_clean()
    assert not any(report.warnings for report in outcome.reports)


@pytest.mark.parametrize("name", ["256-QAM", "scheduled 64-QAM"])
def test_jitter_that_a_strong_mover_hides_does_not_cost_a_weak_one(name):
    movers = [mover(14, 41, 9, 100), mover(-22, 93, -17, 0.4)]
    trials(station(**GRIDS[name], movers=movers, impairments={"phase_jitter_deg": 3}), 6).assert_clean()


def test_a_beam_in_which_nothing_was_sent_is_named():
    scenario = station({"beam_angles_deg": [-25, 0, 25], "tx_elements": 4})
    outcome = trials(scenario, 1, spoil=lambda cube: cube * np.array([1, 0, 1])[:, None, None, None])
    outcome.assert_clean()
    assert ["beam 1" in warning for warning in outcome.reports[0].warnings] == [True]


@pytest.mark.parametrize("method", ["coherent", "paper"])
def test_an_empty_grid_is_refused_and_a_silent_receiver_is_named(method):
    echo = echosift.Simulator(station()).sweep().echo[0]
    for symbols in (np.zeros((96, 32)), np.eye(96, 32)):
        with pytest.raises(echosift.InputError, match="nothing in it"):
            echosift.detect(echo, FR1, symbols=symbols, method=method)
    (report,) = echosift.detect(0 * echo, FR1, method=method)
    assert (report.targets, [warning[:20] for warning in report.warnings]) == ([], ["nothing was measured"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("TDD gaps", "times are not steps"), ("split band", "subcarrier_indices"), ("scheduled 64-QAM", "are empty")],
)
def test_the_papers_method_says_what_it_cannot_take(name, cause):
    with pytest.raises(echosift.InputError, match=f"{cause}.*use the coherent method"):
        trials(station(**GRIDS[name]), 1, method="paper")


def test_the_papers_method_divides_data_symbols_out():
    scenario = station(modulation="64qam", movers=[mover(14, 41, 9)])
    weighted, divided = trials(scenario, 1, method="paper").reports[0], echosift.Simulator(scenario).sweep().echo
    expected = values(echosift.detect(divided, FR1, method="paper")[0].targets)
    np.testing.assert_allclose(values(weighted.targets), expected, atol=1e-4)
    np.testing.assert_allclose(expected, [[14, 41, 9]], atol=0.5)


def test_the_built_in_nr_scene_has_its_three_cars():
    outcome = trials(echosift.load_scenario("nr"), 2, gate=0.25)
    outcome.assert_clean()
    assert not outcome.reports[0].warnings


def test_data_that_is_left_on_the_echo_is_named():
    sweep = echosift.Simulator(station(modulation="64qam")).sweep()
    for symbols in (None, sweep.symbols.conj(), np.roll(sweep.symbols, 1, axis=-1)):
        assert "`symbols`" in echosift.detect(sweep.received, FR1, symbols=symbols, max_targets=2)[0].warnings[0]
