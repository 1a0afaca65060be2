"""The rules by which a sweep's transmit states and phases are learned, and movers are not."""

import numpy as np
import pytest

from echosift.dsp.condition.learning import guess, phases, states
from support.cells import HALF_WAVE_M, hidden_beams, known_ports
from support.grids import station
from support.rules import assert_needed, with_margins, with_stand_in
from support.scenes import beams, mover, trials
from support.staring import calls

PERIOD_MPS = 299_792_458 / 3.5e9 / 2 / 0.5e-3  # at a simple fraction of it, a mover's phase repeats as states do
RANDOM_PHASES = {"phase_jitter_deg": 300}
SPUR = {"spur_subcarriers": [12], "spur_db": 50}
WEAK = mover(-22, 93, -17, 0.5)


def instead_of(name, stand_in):
    return with_stand_in(f"dsp.condition.learning.{name}", stand_in)


def keys(shape, reflectors, variance, seed=0, snr_db=3, **more):
    sizes = dict(zip(("antenna_count", "subcarrier_count", "symbol_count"), shape, strict=True))
    clutter = {"count": reflectors, "range_m": [5, 70], "variance": variance}
    return sizes | {"clutter": clutter, "seed": seed, "snr_db": snr_db} | more


def convoy(count, gap_m, turns, amplitude):
    return [mover(5, 20 + gap_m * n, turns * PERIOD_MPS, amplitude, phase_deg=70 * n * n) for n in range(count)]


def is_clean(scenario):
    def is_right():
        outcome = trials(scenario, 1, max_targets=len(scenario.movers) + 2)
        return outcome.found.all() and not outcome.strays.any()

    return is_right


MOVERS = {
    "a convoy in six symbols": (
        keys((2, 24, 6), 10, 0.3, 54, movers=convoy(6, 9, 0.2505, 3)),
        {"phase_jitter_deg": 10, "timing_jitter_s": 2e-10},
        with_margins(FEWEST_SYMBOLS_TO_LEARN=2),
    ),
    "a faint convoy under jitter": (
        keys((4, 96, 32), 1, 1000, 234, 10, movers=convoy(3, 3, 0.2505, 0.5)),
        {"phase_jitter_deg": 10, "timing_jitter_s": 2e-10},
        with_margins(BEAMS_IN_TURN=0),
    ),
    "a convoy from one direction": (
        keys((4, 48, 32), 1, 1000, 83, movers=convoy(6, 3, 0.4995, 3)),
        {"sensor_velocity_mps": [0, 0.05, 0]},
        with_margins(ONE_DIRECTION=np.inf),
    ),
    "a bus before one antenna": (
        keys((1, 96, 64), 10, 0.03, 228, movers=convoy(6, 3, 1 / 3, 30)),
        {},
        with_margins(LONGEST_BODY_M=0),
    ),
}


@pytest.mark.parametrize(("scene", "faults", "switch_off"), MOVERS.values(), ids=list(MOVERS))
def test_movers_are_not_learned_as_a_change_of_the_clutter(scene, faults, switch_off):
    assert_needed(is_clean(station(**scene, impairments=faults)), switch_off)


def test_a_guess_must_explain_more_than_the_path_that_it_takes_most_of():
    scenario = station(**keys((1, 48, 32), 10, 0.3, 297, movers=convoy(3, 9, 0.4995, 3)))
    and_strongest = guess.Paths.and_strongest

    def no_third(paths, samples, count):
        return paths if len(paths.cycles) == 2 else and_strongest(paths, samples, count)

    assert_needed(is_clean(scenario), instead_of("paths.Paths.and_strongest", no_third))


def test_a_spur_does_not_hide_random_phases():
    scenario = station(**keys((4, 96, 32), 40, 25, 1), impairments=RANDOM_PHASES | SPUR)
    assert_needed(is_clean(scenario), with_margins(LOUD_SUBCARRIER=1e12))


def test_the_phases_of_a_lone_reflector_are_taken_from_itself():
    scenario = station(**keys((2, 96, 32), 1, 1000, 6, 30), impairments=RANDOM_PHASES | SPUR)
    assert_needed(is_clean(scenario), with_margins(RICH_CLUTTER=0))


def test_phases_that_jump_about_are_no_bodys_though_the_room_is_small():
    room = {"clutter": {"count": 10, "range_m": [20, 35], "variance": 25}, "impairments": RANDOM_PHASES}
    scenario = station(**keys((1, 24, 32), 10, 25, 328) | room, movers=[mover(14, 41, 9), mover(-22, 93, -17, 0.7)])
    assert_needed(is_clean(scenario), instead_of("phases.jump_about", lambda *_: False))


def test_faint_states_are_sorted_away_from_a_strong_mover_and_without_the_noise():
    scenario = hidden_beams(4, **keys((4, 48, 32), 40, 0.03, 68, movers=[mover(14, 41, PERIOD_MPS / 4, 10), WEAK]))
    assert_needed(is_clean(scenario), instead_of("states._without_noise", lambda samples: samples))


def test_paths_that_only_noise_changes_are_not_sorted_into_states():
    movers = [mover(14 + 9 * n, 50 + 17 * n, 9 - 7.3 * n, 3) for n in range(4)]
    scenario = station(subcarrier_count=48, clutter={"count": 3, "range_m": [5, 30], "variance": 25}, movers=movers)
    assert_needed(lambda: not calls(states, "sortings", lambda: trials(scenario, 10)), with_margins(OVER_FLOOR=1))


def test_noise_on_known_ports_costs_no_guess():
    scenario = known_ports(2, subcarrier_count=48)
    assert_needed(lambda: not calls(phases, "of_probe", lambda: trials(scenario, 1)), with_margins(LEAST_OF_PORTS=0))


def test_beams_in_turn_that_are_one_tone_are_states():
    handsets = [{"angle_deg": angle} for angle in beams(-0.75, -0.25, 0.25, 0.75)]
    codebook = {"order": "turns", "handsets": handsets, "tx_positions_m": [[0, 0], [HALF_WAVE_M, 0]]}
    scenario = hidden_beams(4, precoding=codebook, **keys((4, 48, 32), 40, 0.3))
    assert_needed(
        lambda: len(trials(scenario, 1, max_targets=6).reports[0].targets) <= 2, with_margins(BEAMS_IN_TURN=np.inf)
    )


def test_two_slow_walkers_are_no_sway():
    walkers = [mover(-20, 20, 0.4), mover(5, 40, -0.4)]
    scenario = station(movers=walkers, clutter={"count": 1, "range_m": [5, 10]}, symbol_count=64)
    assert_needed(is_clean(scenario), with_margins(FEWEST_SWAYING_PATHS=1))


def test_without_noise_sidelobes_are_no_paths_that_sway():
    clutter = {"count": 2, "range_m": [5, 70], "variance": 25, "sway_mps": 0.5}
    movers = [mover(14, 41, 9), mover(-22, 93, -17, 0.7)]
    scenario = station(antenna_count=1, subcarrier_count=48, snr_db=None, clutter=clutter, movers=movers, seed=0)
    assert_needed(is_clean(scenario), with_margins(PATH_SPAN=0))
