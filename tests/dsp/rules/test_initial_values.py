"""The rules that start a mover at the right Doppler alias, acceleration and speed."""

import numpy as np
import pytest

from echosift.dsp.estimate import ambiguous, initial
from support.estimates import (
    FITS,
    STARING,
    VELOCITY,
    assert_saves,
    error,
    is_clean,
    long_dwell,
    narrow,
    replacing,
    right_sweeps,
    seeds,
)
from support.grids import DDDSU, SLOT_S, millimetre, with_snr
from support.rules import assert_grows, assert_needed, with_margins
from support.scenes import mover, small, trials


def skipping(step):
    return replacing(f"initial._Focus.{step}", lambda _: None)


def wideband(velocity_mps, snr_db, radio=None, **changes):
    """Velocities alias at 21 m/s, which cross three range cells in a dwell."""
    sizes = {"subcarrier_count": 32, "symbol_count": 128, "clutter": {}}
    radio = {"subcarrier_spacing_hz": 46e6} | (radio or {})
    return with_snr(millimetre(radio, movers=[mover(20, 1.7, velocity_mps)], **sizes | changes), snr_db)


# Doppler aliases


@pytest.mark.parametrize(
    "switch_off",
    [skipping("choose_the_alias"), with_margins(HARMLESS_SMEAR_CELLS=np.inf)],
    ids=["aliases are tried", "each at its highest point"],
)
def test_a_mover_that_is_faster_than_the_search_is_one_target(switch_off):
    speeds = 43, 45, 48, 52, 55, 58, 60
    assert_needed(lambda: sum(right_sweeps(wideband(speed, 25), 1) for speed in speeds) >= 4, switch_off)


def test_uneven_times_tell_an_alias_that_does_not_migrate():
    times = (np.arange(32) + np.random.default_rng(0).uniform(0, 0.55, 32)) * SLOT_S
    scenario = narrow({"symbol_times_s": times.tolist()}, 35, mover(10, 50, 65), subcarrier_count=12)
    assert_needed(
        lambda: error(scenario, VELOCITY, 3) < 0.2, replacing("initial._aliases_may_differ", lambda *_: False)
    )


def test_an_aliased_mover_keeps_its_angle_on_tdm_antennas():
    radio = STARING | {"antenna_time_offsets_s": [0] * 4 + [1e-4] * 4}
    scenario = small(radio, antenna_count=8, movers=[mover(20, 5, 9)], snr_db=10)
    keeps_directions = replacing("initial._Focus._directions_of", lambda _, aliases: aliases[:, :1])
    assert_needed(is_clean(scenario, gate=0.1), keeps_directions)


def test_uncalibrated_tdm_antennas_do_not_send_a_mover_to_the_angle_of_an_alias():
    radio = STARING | {
        "subcarrier_spacing_hz": 1e6,
        "antenna_time_offsets_s": np.repeat([0, 67e-6, 133e-6], 2).tolist(),
    }
    scenario = small(radio, antenna_count=6, clutter={}, movers=[mover(20, 50, 3)], snr_db=-5)
    faults = np.exp(1j * np.radians([10, 50, -60, 60, 0, -30]))[:, None, None]

    def is_right():
        reports = trials(scenario, 4, spoil=lambda cube: cube * faults).reports
        return all(abs(report.targets[0].angle_deg - 20) < 5 for report in reports)

    assert_needed(is_right, with_margins(TDM_HANDICAP=0.1))


def test_aliases_that_cannot_differ_are_not_tried():
    always = replacing("initial._aliases_may_differ", lambda *_: True)
    assert_saves((ambiguous, "lone_energies"), [small()], always)


def test_a_dwell_is_not_gated_again_to_the_same_echo():
    never = replacing("initial._Focus._gate_holds", lambda *_: False)
    assert_saves((initial._Focus, "_gate_to"), [wideband(1.5, 35)], never)


def test_aliases_that_barely_smear_are_not_searched():
    radio = {"symbol_times_s": (np.arange(32) ** 1.05 * SLOT_S).tolist(), "subcarrier_spacing_hz": 120e3}
    scenario = narrow(radio, 30, mover(0, 50, 9))
    always = with_margins(HARMLESS_SMEAR_CELLS=0)
    assert_saves((initial, "_half_cells"), [scenario], always)


def test_hopeless_aliases_are_not_correlated_with_the_dwell():
    switch_off = with_margins(HOPELESS_ALIAS=0)
    assert_saves((ambiguous, "lone_energies"), [wideband(15, 35)], switch_off, size=lambda _, echoes, __: len(echoes))


# Acceleration, and slow movers


def test_a_drone_that_passes_close_by_is_one_target():
    passes = [with_snr(long_dwell(mover(-10, range_m, 5, tangential_velocity_mps=25)), 30) for range_m in (18, 20, 23)]
    assert_needed(lambda: all(right_sweeps(scenario, 1) for scenario in passes), skipping("take_out_acceleration"))


@pytest.mark.parametrize(
    "switch_off",
    [
        replacing("initial._Focus._is_strong", lambda *_: True),
        replacing("fit._are_weak", lambda _, snrs: np.zeros(snrs.shape[1], bool)),
    ],
    ids=["initial values", "fit"],
)
def test_noise_gains_nothing_by_a_shape_that_the_threshold_does_not_count(switch_off):
    scenario = long_dwell().changed(subcarrier_count=8, antenna_count=1)

    def statistics():
        reports = trials(scenario, 20, pfa=0.5).reports
        return sum(target.glr for report in reports for target in report.targets)

    assert_grows(statistics, switch_off, 1.15)


def test_root_music_starts_a_slow_mover_so_near_that_the_fit_needs_fewer_steps():
    scenarios = seeds(narrow({}, 50, mover(10, 50, 0.6)))
    assert_saves(FITS, scenarios, skipping("place_by_root_music"))


def test_a_slow_mover_is_found_in_the_notch_of_uneven_times():
    scenario = narrow({"symbol_times_s": DDDSU}, 55, mover(10, 50, 0.25))
    assert_needed(is_clean(scenario, 5, gate=0.25), skipping("place_in_the_notch"))
