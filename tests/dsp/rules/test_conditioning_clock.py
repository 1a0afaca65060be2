"""The rules that find jitter and gain steps, that align them, and that lock a free clock."""

import numpy as np

import echosift
from echosift.dsp.clock import Alignment
from echosift.dsp.condition import align, condition, jitter
from echosift.files.layout import StoredSweep, arrange
from support.faults import finds, fits, leaves_out, link, noise, scene, with_noise, wrong_sweeps
from support.rules import assert_needed, with_margins, with_stand_in
from support.scenes import mover, small, trials

FAINT = mover(17, 61.3, 7, 0.11)
BRIGHT = mover(17, 61.3, 7, 30)
STARING = {"beam_angles_deg": None}
ALONG_BAND = np.linspace(-1, 1, 96)[:, None]
LONE_REFLECTOR = {"clutter": {}, "scatterers": [{"angle_deg": 0, "range_m": 7, "amplitude": 30}], "snr_db": -10}
TWO_WALLS = [{"angle_deg": 0, "range_m": range_m, "amplitude": 30} for range_m in (20, 31)]


def phase_jitter(degrees, **others):
    return {"phase_jitter_deg": degrees, **others}


def sweeps(scenario, count):
    simulator = echosift.Simulator(scenario)
    return [arrange(StoredSweep(*simulator.sweep(trial=trial).lossless), simulator.radio) for trial in range(count)]


def aligned_sweeps(scenario, count):
    """By the first stage. Aligning a sound sweep takes several times the fits, and can make ghosts."""
    return sum(bool(condition(sweep).dwells.clock.alignment) for sweep in sweeps(scenario, count))


def is_left_alone(scenario, count):
    return lambda: aligned_sweeps(scenario, count) <= 1


def without_score(number):
    """One of the four that `jitter._roughness` lists."""
    roughness = jitter._roughness
    kept = np.arange(4)[:, None] != number
    return with_stand_in("dsp.condition.jitter._roughness", lambda *given: roughness(*given) * kept)


def test_a_short_dwell_is_not_aligned_by_chance():
    scenario = small(STARING, movers=[], clutter={"count": 10, "variance": 2}, symbol_count=6)
    assert_needed(is_left_alone(scenario, 150), with_margins(JITTER_STDS=0))


def test_jitter_under_the_noise_of_a_long_dwell_is_not_aligned():
    scenario = scene([FAINT], impairments=phase_jitter(0.3), symbol_count=512, subcarrier_count=8)
    assert_needed(is_left_alone(scenario, 5), with_margins(JITTER_WORTH_REMOVING=1))


def test_a_very_slow_mover_s_smooth_match_is_not_taken_for_a_fault():
    roughness = jitter._roughness
    no_floor = with_stand_in("dsp.condition.jitter._roughness", lambda grid, mismatch, _: roughness(grid, mismatch, 0))
    keys = {"movers": [mover(10, 5, 0.11, 30)], "clutter": {"count": 2, "variance": 2}, "snr_db": 20}
    scenario = small(STARING, seed=309, symbol_count=48, antenna_count=1, **keys)
    assert_needed(lambda: not aligned_sweeps(scenario, 1), no_floor)


def test_a_strong_mover_s_leakage_is_not_taken_for_jitter():
    movers = [mover(-4, 6, 1.13), mover(-24, 2, -1.72, 0.3)]
    scenario = small(movers=movers, snr_db=60, clutter={"count": 10, "variance": 2}, seed=47, antenna_count=1)
    assert_needed(lambda: fits(scenario, 2) <= 8, with_margins(ONE_SIDED_SPECTRUM=0))


def test_a_slow_mover_without_clutter_is_not_held_still():
    scenario = small(STARING, movers=[mover(10, 5, 0.16)], clutter={}, snr_db=10, impairments=phase_jitter(2))
    about_mean = with_stand_in("dsp.condition.jitter._detrended", lambda logs, _: logs - logs.mean(-1, keepdims=True))
    assert_needed(finds(scenario, 6), about_mean)


def test_timing_jitter_about_the_middle_of_the_band_is_removed_at_once():
    def timing_jitter(cube):
        return cube * np.exp(0.01j * ALONG_BAND * noise((48,), 0).real)

    simulator = echosift.Simulator(scene([FAINT]))
    sweep = arrange(StoredSweep(timing_jitter(simulator.sweep().echo)), simulator.radio)
    assert_needed(lambda: condition(sweep).dwells.clock.alignment == Alignment.PHASE, without_score(1))


def test_gain_steps_make_no_ghosts():
    """Several paths would also show them as noise of the gain."""
    assert_needed(finds(scene([FAINT], impairments={"gain_step_db": 0.5}, **LONE_REFLECTOR)), without_score(2))


def test_gain_steps_under_phase_jitter_make_no_ghosts():
    scenario = scene([BRIGHT], impairments=phase_jitter(60, gain_step_db=2), subcarrier_count=32)
    assert_needed(finds(scenario), without_score(3))


def test_phase_jitter_is_not_taken_for_gain_steps():
    always = with_stand_in(
        "dsp.condition.jitter._is_other_line", lambda on_a_line, in_phase, least: on_a_line > in_phase
    )
    assert_needed(finds(scene([BRIGHT], impairments=phase_jitter(60), clutter={}, scatterers=TWO_WALLS), 8), always)


def test_jitter_that_shows_in_one_beam_alone_is_found():
    judged = jitter._judged

    def all_together(scores, symbols, done):
        return judged(scores.sum(axis=1, keepdims=True), symbols.sum(keepdims=True), done)

    scenario = small(**LONE_REFLECTOR, movers=[], impairments=phase_jitter(3))
    assert_needed(
        lambda: aligned_sweeps(scenario, 20) >= 17, with_stand_in("dsp.condition.jitter._judged", all_together)
    )


def test_jitter_is_aligned_on_too_few_paths_to_learn_from():
    scenario = scene([FAINT], impairments=phase_jitter(10), clutter={}, scatterers=TWO_WALLS[:1])
    assert_needed(finds(scenario), with_stand_in("dsp.condition.align.on_clutter", lambda dwells: None))


def test_a_mover_above_the_clutter_is_not_held_still():
    keys = {"movers": [mover(10, 5, 1.78, 30)], "clutter": {"count": 2, "variance": 0.05}, "snr_db": 40}
    scenario = small(impairments=phase_jitter(30), antenna_count=1, seed=136, **keys)
    always = with_stand_in("dsp.condition.align._clutter_leads", lambda *_: True)
    assert_needed(lambda: not wrong_sweeps(scenario, 1), always)


FAINT_CLUTTER = small(snr_db=20, clutter={"count": 10, "variance": 0.01}, impairments=phase_jitter(25))


def test_realigning_does_not_hold_an_unknown_mover_still():
    always = with_stand_in("dsp.condition.align._is_sound", lambda levels, weights: np.ones(len(levels), bool))
    assert_needed(finds(FAINT_CLUTTER), always)


def test_jitter_in_a_beam_that_a_mover_outshines_is_not_called_a_free_clock():
    scenario = small(snr_db=20, clutter={"count": 10, "variance": 0.05}, impairments=phase_jitter(25))
    assert [report.warning_codes for report in trials(scenario, 4).reports] == 4 * [[]]


def test_large_timing_jitter_is_gone_before_the_search():
    scenario = scene([FAINT], impairments=phase_jitter(3, timing_jitter_s=1.5e-9), clutter_db=10)
    assert_needed(lambda: fits(scenario, 3) <= 5, with_stand_in("dsp.condition.align._ROUNDS", 1))


def worst_range_error(scenario, count):
    """In stated deviations."""
    outcome = trials(scenario, count)
    return np.abs(outcome.errors / outcome.stated)[..., 1].max()


def test_aligning_does_not_shift_the_ranges():
    scenario = scene([mover(17, 61.3, 7, 100)], impairments=phase_jitter(30), frozen=True, clutter_db=10)
    as_they_are = with_stand_in("dsp.condition.align._about_their_mean", lambda grid, tilts: tilts)
    assert_needed(lambda: worst_range_error(scenario, 2) < 5, as_they_are)


def test_a_loud_mover_under_gain_steps_leaves_no_ghosts():
    scenario = small(snr_db=40, clutter={"count": 10, "variance": 2}, impairments={"gain_step_db": 2})
    assert_needed(finds(scenario, 6, max_targets=5), with_stand_in("dsp.estimate.cancellation._MOST_ALIGNMENTS", 1))


def test_on_a_free_clock_a_channel_s_ripple_makes_no_ghosts_at_other_ranges():
    echoes = {"count": 30, "range_m": [20, 150], "variance": 3}
    scenario = link([mover(25, 60, 9, 10)], snr_db=20, antenna_count=1, subcarrier_count=30, clutter=echoes)
    ripple = 1 + noise((30, 1), -20)
    shared = with_stand_in("dsp.clock.Clock.sidelobe_offsets", lambda clock, offsets: offsets)
    assert_needed(finds(scenario, spoil=lambda cube: cube * ripple, max_targets=4), shared)


def tilted_packets(cube):
    """Each packet has a slope of its own in magnitude, as those of Wi-Fi cards have."""
    return cube * (1 + 0.2 * ALONG_BAND * noise((32,), 0).real)


def test_packets_that_tilt_the_band_cost_no_sensitivity():
    mismatch = align.mismatch

    def only_delays(*given):
        found = mismatch(*given)
        found.errors[1].real = 0
        return found

    judge = finds(link([mover(-30, 50, 9, 0.2)]), spoil=tilted_packets)
    assert_needed(judge, with_stand_in("dsp.condition.align.mismatch", only_delays))


def test_a_locked_sweep_is_aligned_before_the_search():
    judge = finds(link([mover(25, 60, 9, 0.15)]), spoil=tilted_packets)
    assert_needed(judge, with_stand_in("dsp.condition.align.on_everything", lambda dwells: dwells))


def test_noisy_packets_are_weighed_and_not_lost():
    judge = leaves_out(0, link([mover(25, 60, 9)]), spoil=with_noise(12, np.arange(32) % 4 == 0))
    assert_needed(judge, with_margins(NOISY_PACKET=np.inf))


def test_stated_ranges_allow_for_the_pull_on_the_direct_path():
    scenario = link([mover(25, 60, 9)], snr_db=30)
    assert_needed(lambda: worst_range_error(scenario, 2) < 5, with_margins(DIRECT_PATH_PULL_CELLS=0))


def test_a_mover_beside_the_direct_path_is_not_put_at_the_far_end():
    """Without the transmitter's place, ranges count from the strongest path, which here is a wall behind the mover."""
    wall = {"angle_deg": -36, "range_m": 52.9, "amplitude": 60}
    scenario = link([mover(-36, 50.4, 9, 2)], scatterers=[wall], direct_amplitude=10)

    def furthest_m():
        reports = trials(scenario, 2, radio={"transmitter_m": None}).reports
        return max(target.range_m for report in reports for target in report.targets)

    assert_needed(lambda: furthest_m() < 5, with_margins(BESIDE_DIRECT_PATH_CELLS=0))
