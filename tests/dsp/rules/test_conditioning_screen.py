"""The rules of the screen, of its repeat on the residual, and of the range gate."""

import numpy as np
import pytest

import echosift
from echosift.dsp.condition import clutter, screen
from echosift.dsp.estimate import rescreen
from echosift.files.layout import StoredSweep, arrange
from support.faults import LOUD, STRONG, calls, finds, fits, leaves_out, link, scene, with_gains, with_noise
from support.grids import station
from support.rules import assert_needed, with_margins, with_stand_in
from support.scenes import mover, trials

FAINT = mover(17, 61.3, 7, 0.09)
BESIDE = mover(-28, 110, -15, 0.11)
SYMBOLS = np.arange(48)
SUBCARRIERS = np.arange(96)[:, None]
ANTENNAS = np.arange(4)[:, None, None]
IMPULSES = np.random.default_rng(0).random((96, 48)) < 0.01


def without(name, stand_in):
    return with_stand_in(f"dsp.condition.screen.{name}", stand_in)


def no_lines(*_):
    return np.zeros((1, 1), bool)


def test_impulses_hide_no_mover():
    impulses = with_noise(40, np.random.default_rng(0).random((96, 48)) < 0.02)
    assert_needed(finds(scene([FAINT]), spoil=impulses), without("_outlier_elements", lambda *_: None))


def test_an_impulse_does_not_take_its_subcarrier_with_it():
    judge = leaves_out(0.01, scene([FAINT]), spoil=with_noise(60, IMPULSES))
    assert_needed(judge, without("_above_own_subcarrier", lambda powers, sent: sent))


def test_a_spur_hides_no_mover():
    scenario = scene([FAINT], impairments={"spur_subcarriers": [48], "spur_db": 60})
    assert_needed(finds(scenario), without("_outlier_subcarriers", no_lines))


def snr_db(scenario, **options):
    return np.mean([report.targets[0].snr_db for report in trials(scenario, 2, **options).reports])


def test_noisy_symbols_cost_no_more_than_their_share():
    """40 dB less a quarter is 39 dB. With them left in, it is 35."""
    bursts = with_noise(10, SYMBOLS % 4 == 0)
    assert_needed(lambda: snr_db(scene([STRONG]), spoil=bursts) > 37, without("_outlier_symbols", no_lines))


def test_subcarriers_that_are_a_little_noisier_stay():
    judge = leaves_out(0, scene([FAINT]), spoil=with_noise(1.5, SUBCARRIERS % 8 == 0))
    assert_needed(judge, with_margins(OUTLIER_LINE=1))


def test_the_symbols_of_a_slow_strong_mover_stay():
    """What the clutter's projection leaves of it swells towards the dwell's ends. No other echo is a witness."""
    assert_needed(leaves_out(0, scene([mover(5, 50, 0.7, 100)], scatterers=[])), with_margins(OUTLIER_STDS=0))


def test_a_strong_mover_s_echo_of_boosted_pilots_stays():
    simulator = echosift.Simulator(scene([mover(17, 61.3, 7, 30)], scatterers=[]))
    symbols = np.where(SUBCARRIERS % 6 == 0, 2, 1) * np.ones((1, 96, 48), complex)
    stored = StoredSweep(simulator.sweep().echo * symbols, symbols)

    def keeps_them():
        dwells = clutter.split(arrange(stored, simulator.radio))
        return screen.screened(dwells) is dwells

    assert_needed(keeps_them, with_stand_in("dsp.elements._echo_scales", lambda grid, sampled: grid.weights**0))


def test_an_antenna_that_jumps_hides_no_mover():
    scenario = scene([FAINT], impairments={"shifted_antennas": [2], "shift_symbol": 20})
    assert_needed(finds(scenario), without("_outlier_antennas", lambda *_: []))


def test_a_standing_wave_across_the_array_is_no_noisy_antenna():
    def at_all_velocities(grid, dwell):
        return np.square(np.abs(dwell)).sum(axis=(1, 2))

    scenario = scene([mover(-30, 50, 6, 10), mover(30, 50, 6, 10)], frozen=True)
    assert_needed(finds(scenario), without("_at_most_velocities", at_all_velocities))


def test_an_antenna_with_more_gain_stays():
    judge = leaves_out(0, scene([FAINT]), spoil=with_gains(1, 1, 2, 1))
    assert_needed(judge, without("_excess_gains", lambda groups, *_: np.ones(groups.shape)))


def test_without_clutter_an_antenna_s_noise_is_not_taken_for_gain():
    excess_gains = screen._excess_gains
    judge = leaves_out(0.25, scene([FAINT], scatterers=[]), spoil=with_noise(15, ANTENNAS == 1))
    assert_needed(judge, without("_excess_gains", lambda groups, static, floors: excess_gains(groups, static, 0)))


def test_the_louder_of_two_antennas_stays():
    judge = leaves_out(0, scene([FAINT], antenna_count=2, scatterers=[]), spoil=with_gains(1, 2))
    assert_needed(judge, without("_has_majority", lambda groups: True))


def with_screens(*, before, after):
    """Another screen before the alignment or the locking, and another after it."""
    screened = screen.screened
    kinds = {
        "none": lambda dwells: dwells,
        "gross": lambda dwells: screened(dwells, gross=True),
        "fine": screened,
    }

    def stand_in(dwells, *, gross=False):
        if gross:
            return kinds[before](dwells)
        return kinds[after](dwells) if dwells.clock.alignment else screened(dwells)

    return without("screened", stand_in)


def test_bursts_do_not_mislead_the_alignment():
    scenario = scene([FAINT], impairments={"phase_jitter_deg": 5})
    judge = finds(scenario, spoil=with_noise(50, SYMBOLS % 4 == 0))
    assert_needed(judge, with_screens(before="none", after="fine"))


def test_a_spur_does_not_mislead_the_locking():
    scenario = link([mover(25, 60, 9)], impairments={"spur_subcarriers": [48], "spur_db": 80})
    assert_needed(finds(scenario), with_screens(before="none", after="fine"))


def test_symbols_that_only_need_aligning_stay():
    judge = leaves_out(0, scene([FAINT]), spoil=lambda cube: cube * np.where(SYMBOLS > 35, 0.7, 1))
    assert_needed(judge, with_screens(before="fine", after="fine"))


def test_packets_that_only_need_locking_stay():
    judge = leaves_out(0, link([mover(25, 60, 9)]), spoil=lambda cube: cube * np.where(np.arange(32) % 8, 1, 3))
    assert_needed(judge, with_screens(before="fine", after="fine"))


@pytest.mark.parametrize(
    ("scenario", "noisy"),
    [
        (scene([FAINT], impairments={"phase_jitter_deg": 5}), SYMBOLS % 4 == 0),
        (link([mover(25, 60, 9)]), SUBCARRIERS % 4 == 0),
    ],
    ids=["jitter", "free clock"],
)
def test_what_an_unsteady_clock_had_hidden_is_left_out(scenario, noisy):
    assert_needed(leaves_out(0.25, scenario, spoil=with_noise(11, noisy)), with_screens(before="gross", after="none"))


def test_bursts_under_a_strong_mover_hide_no_weak_one():
    judge = finds(scene([LOUD, BESIDE]), spoil=with_noise(35, SYMBOLS % 8 == 0))
    assert_needed(judge, with_stand_in("dsp.stages.rescreened", lambda cancellation: None))


def test_a_strong_mover_s_roll_off_at_the_band_s_edges_is_no_spur():
    roll_off = 1 - 0.2 * np.linspace(-1, 1, 96)[:, None] ** 20
    judge = leaves_out(0, scene([mover(17, 61.3, 7, 30)]), spoil=lambda cube: cube * roll_off)
    assert_needed(judge, with_stand_in("dsp.estimate.rescreen.beyond_misfit", lambda each: each.residual))


def test_a_sound_residual_is_screened_only_once():
    never = with_stand_in("dsp.estimate.rescreen._is_sound", lambda *_: False)
    assert_needed(lambda: not calls(rescreen, "beyond_misfit", scene([LOUD])), never)


# Ranges repeat at 1249 m, and the first 150 m are asked for.
WIDE = {"subcarrier_spacing_hz": 120e3, "symbol_interval_s": 2e-3}
LIMIT = {"range_interval_m": (0, 150)}


def wide(range_m, amplitude, **changes):
    """A weak mover within the limit, and another beyond it."""
    movers = [mover(-35, 90, -9, 0.11), mover(10, range_m, 4, amplitude)]
    return station(WIDE, subcarrier_count=400, symbol_count=16, movers=movers, **changes)


def finds_only_the_near_one(scenario):
    def is_right():
        outcome = trials(scenario, 3, max_targets=3, **LIMIT)
        return outcome.found[0] >= 2 and np.count_nonzero(outcome.strays) <= 1

    return is_right


def test_a_mover_beyond_the_limit_is_not_fitted():
    ungated = with_stand_in("dsp.stages.gated", lambda dwells: dwells)
    assert_needed(lambda: fits(wide(700, 1), 4, **LIMIT) <= 5, ungated)


def test_a_mover_whose_sidelobes_are_harmless_does_not_widen_the_gate():
    assert_needed(lambda: fits(wide(700, 1), 4, **LIMIT) <= 5, with_margins(HARMLESS_SIDELOBE=1e-3))


def test_a_strong_mover_just_beyond_the_limit_hides_nothing():
    unseen = with_stand_in("dsp.scan.gate._profile", lambda dwells: (np.zeros(1), 0.0))
    assert_needed(finds_only_the_near_one(wide(230, 200)), unseen)


def test_a_far_mover_on_a_schedule_hides_nothing():
    always = with_stand_in("dsp.scan.gate._sidelobes_fall_off", lambda grids: True)
    far = wide(600, 7, modulation="64qam", schedule={"band_share": [0.6, 0.9]}, snr_db=3)
    assert_needed(finds_only_the_near_one(far), always)
