"""The rules that choose among the like peaks of a grid with gaps."""

import numpy as np
import pytest

import echosift
from support.estimates import (
    FITS,
    assert_saves,
    is_clean,
    narrow,
    replacing,
    right_sweeps,
)
from support.grids import SLOT_S, with_snr
from support.rules import assert_grows, assert_needed, with_margins
from support.scenes import mover, trials

COMB = {"subcarrier_indices": list(range(0, 48, 2))}  # ranges repeat every 78 m


def slots(sent, period, count):
    """The first so many slots of each period."""
    return {"symbol_times_s": [slot * SLOT_S for slot in range(count * period) if slot % period < sent][:count]}


def test_the_slowest_of_like_peaks_is_reported_wherever_the_maps_peak():
    scenario = narrow(slots(1, 2, 32), 25, mover(10, 50, 9))
    assert_needed(
        is_clean(scenario), replacing("ambiguous.ambiguous_peaks", lambda _, __, echo: np.tile(echo, (2, 1, 1)))
    )


def test_noise_does_not_choose_between_like_peaks():
    assert_needed(is_clean(narrow(COMB, 30, mover(10, 40, 9)), 8), with_margins(PROVEN_ODDS=0))


def test_a_weak_mover_is_not_pulled_to_a_nearer_peak_that_is_clearly_lower():
    scenario = narrow({"subcarrier_indices": [*range(12), *range(50, 62)]}, 14.5, mover(10, 40, 9))
    assert_grows(lambda: trials(scenario, 30, pfa=0.01).strays.sum(), with_margins(ALIKE_PLACES=1), 1.4)


def test_of_like_peaks_the_one_in_the_search_is_reported():
    scenario = narrow(COMB, 30, mover(10, 110, 9))
    assert_needed(is_clean(scenario, range_interval_m=[80, 150]), with_margins(OUTSIDE_HANDICAP=0))


def test_a_mover_beside_the_direct_path_is_not_sent_to_the_far_tooth_of_a_comb():
    """The clutter pulls on the direct path, so that the mover seems to lie before it."""
    scene = {"direct_amplitude": 30, "clutter": {"count": 10, "range_m": [2, 12], "variance": 30}, "frozen": True}
    scenario = narrow(COMB | {"clock": "free"}, 35, mover(30, 0.05, 9), **scene)

    def is_right():
        return all(report.targets[0].range_m < 2 for report in trials(scenario, 3).reports)

    assert_needed(is_right, with_margins(BEFORE_ZERO_CELLS=0))


def test_a_mover_near_a_doppler_lobe_starts_with_the_right_sign():
    """In one slot of five, the lobes lie 17.13 m/s apart."""
    nr = {"numerology": 1, "resource_blocks": 8, "comb": 4, "slot_pattern": "DSUUU", "special_downlink_symbols": 10}
    keys = {"radio": {"carrier_hz": 3.5e9, "nr": nr}, "antenna_count": 2, "subcarrier_count": 24, "symbol_count": 120}
    empty = echosift.load_scenario(keys | {"modulation": "none"})
    scenarios = [with_snr(empty.changed(movers=[mover(10, 300, velocity)]), 38) for velocity in (33.3, 35.3)]
    assert_saves(FITS, scenarios, replacing("ambiguous._to_opposite_velocity", lambda _: np.zeros(2)))


def on_each_others_peaks(lobes, radio=None, **changes):
    """Two movers so many Doppler lobes apart, in several phases."""
    return [
        narrow(
            slots(3, 10, 24) | (radio or {}),
            40,
            mover(10, 50, 4),
            mover(10, 50, 4 + 8.57 * lobes, 0.8, phase_deg=phase_deg),
            **{"symbol_count": 24} | changes,
        )
        for phase_deg in range(0, 360, 60)
    ]


@pytest.mark.parametrize(
    ("scenarios", "switch_off"),
    [
        (on_each_others_peaks(1), with_margins(ENTANGLED=np.inf)),
        (on_each_others_peaks(2), replacing("entangled._are_abreast", lambda *_: False)),
        (on_each_others_peaks(2), replacing("entangled._along_chains", lambda *_: 0)),
        (
            on_each_others_peaks(1, {"subcarrier_spacing_hz": 9e6}, frozen=True, clutter={}),
            replacing("entangled._migrates", lambda _: True),
        ),
    ],
    ids=["at all", "abreast", "along a chain", "with frozen delays"],
)
def test_movers_on_each_others_ambiguous_peaks_are_untangled(scenarios, switch_off):
    assert_needed(lambda: sum(right_sweeps(scenario, 1) for scenario in scenarios) >= 2, switch_off)
