"""The rules that say which peaks and dwells get a fit."""

from dataclasses import replace

import numpy as np
import pytest

import echosift
from echosift.dsp import candidates
from echosift.dsp.scan import coarse, search
from echosift.dsp.stages import process
from echosift.dsp.vetoes import peaks as peak_vetoes
from echosift.dsp.vetoes.log import DropLog
from echosift.files.layout import StoredSweep, arrange
from echosift.files.sweeps import EPOCH
from echosift.model.aperture import RANGE, VELOCITY
from support.panels import drone, mast, panel
from support.rules import assert_needed, with_margins, with_stand_in, without_veto
from support.scenes import beams, mover, paper, trials
from support.searches import SHAPE, fits, is_clean
from support.staring import SPAN_M, SPAN_MPS, calls, finds_just_above_the_threshold, staring


def peaks_focused(module, scenario, sweeps=2):
    return sum(len(peaks) for _, _, peaks, _ in calls(module, "focused", lambda: trials(scenario, sweeps))) / sweeps


# The log names the cause


@pytest.mark.parametrize(
    ("code", "snr_db", "processing"),
    [
        ("below_threshold", 13.5, {"pfa": 1e-12}),
        ("outside_search", 15, {"pfa": 1e-12, "range_interval_m": [1, 6]}),
        ("not_tried", 25, {"max_targets": 1}),
    ],
)
def test_the_log_names_why_a_mover_is_missing(code, snr_db, processing):
    simulator = echosift.Simulator(staring(SHAPE, [(10, 4, 2, 40), (-20, 11, -3, snr_db)]))
    radio = simulator.radio.with_processing(**processing)
    named = 0
    for trial in range(20):
        log = DropLog()
        report = process(arrange(StoredSweep(simulator.sweep(trial=trial).echo), radio), "a", "0", EPOCH, log)
        offsets = [(drop.place.point[RANGE] - 11, drop.place.point[VELOCITY] + 3) for drop in log.drops]
        there = {drop.code for drop, offset in zip(log.drops, offsets, strict=True) if np.abs(offset).max() < 0.3}
        named += len(report.targets) == 1 and code in there
    assert named >= 2  # a peak that is far too weak is never looked at


# Which peaks have a chance


BETWEEN_CELLS = (0, 10.5 * SPAN_M / 32, 8.5 * SPAN_MPS / 32)


@pytest.mark.parametrize(
    ("share", "shape", "place"),
    [
        ("SHARE_IN_A_CELL", (1, 16, 16), BETWEEN_CELLS),
        ("SHARE_INTERPOLATED", (1, 16, 16), BETWEEN_CELLS),
        ("SHARE_FOCUSED", (4, 16, 16), (5, *BETWEEN_CELLS[1:])),
    ],
)
def test_a_mover_between_the_cells_loses_no_sensitivity(share, shape, place):
    assert_needed(lambda: finds_just_above_the_threshold(shape, place, 1.005), with_margins(**{share: 1}))


def test_a_mover_at_the_edge_of_the_searched_angles_loses_no_sensitivity():
    def lies_inside(dwells, peaks):
        return dwells.plan.region.contains(peaks.echoes)

    assert_needed(
        lambda: finds_just_above_the_threshold((4, 12, 12), (19.5, 7, 3), 1.1, angle_interval_deg=[-20, 20]),
        with_stand_in("dsp.scan.peaks.is_searched", lies_inside),
    )


def test_noise_outside_a_narrow_search_costs_no_fits():
    narrow = {"range_interval_m": [5, 6], "speed_interval_mps": [2, 3], "pfa": 0.01}
    switch_off = with_stand_in("dsp.region.Region.outside_threshold", lambda region, size: 0.6 * region.threshold(size))
    assert_needed(lambda: fits(staring((4, 32, 32)), 4, **narrow) < 0.6, switch_off)


def test_noise_between_the_receive_beams_costs_no_fits():
    assert_needed(lambda: fits(staring((4, 16, 16)), 30, pfa=0.1) < 0.45, without_veto("weak_when_focused"))


# The dwells that the first stage keeps


def scan(movers, **changes):
    radio = {"beam_angles_deg": beams(np.arange(-12, 13) / 16), "tx_elements": 32}
    keys = {"antenna_count": 32, "subcarrier_count": 8, "symbol_count": 8, "clutter": {}, "snr_db": 0}
    return paper(radio, movers=movers, **keys | changes)


def test_a_very_strong_echo_hides_no_mover_in_a_far_beam():
    scenario = scan([mover(-33, 4, 3, 200), mover(25, 10, -3, 0.2)])
    assert_needed(is_clean(scenario), with_margins(ECHO_IN_EVERY_BEAM=np.inf))


def test_the_neighbouring_beams_sharpen_a_weak_movers_angle():
    scenario = scan([mover(10, 4, 3, 0.6)], antenna_count=2)
    assert_needed(lambda: np.nanmedian(trials(scenario, 5).stated[..., 0]) < 0.5, with_margins(NEIGHBOUR_BEAM_WIDTHS=0))


def test_the_first_stage_does_not_focus_the_sidelobes_of_a_strong_mover():
    scenario = staring((8, 64, 64), [(10, 5, 2, 45)])
    switch_off = with_stand_in("dsp.candidates._is_minor", lambda _, peaks: np.zeros(len(peaks), bool))
    assert_needed(lambda: peaks_focused(peak_vetoes, scenario) < 10, switch_off)


# The coarse search


def swarm(count):
    places = zip(np.linspace(-40, 40, count), np.linspace(15, 135, count), np.linspace(-35, 35, count), strict=True)
    drones = [drone(azimuth, 20, range_m, velocity, 3) for azimuth, range_m, velocity in places]
    return mast(panel(8, 8), drones, antenna_count=64, subcarrier_count=24, snr_db=-20)


def test_strong_echoes_on_a_panel_cost_one_full_search():
    def full_searches():
        made = calls(search, "as_peaks", lambda: trials(swarm(2), 1))
        return sum(dwells.aperture.antennas.used_count == 64 for dwells, *_ in made)

    assert_needed(lambda: full_searches() == 1, with_stand_in("dsp.scan.coarse.pays", lambda _: False))


def test_the_coarse_search_focuses_no_sidelobes():
    switch_off = with_stand_in("dsp.scan.coarse._leading", lambda _, peaks: peaks)
    scenario = swarm(2).changed(subcarrier_count=96, symbol_count=32, snr_db=-15)
    assert_needed(lambda: peaks_focused(coarse, scenario, 1) <= 3, switch_off)


def test_one_round_takes_all_that_a_coarse_search_shows():
    def as_if_over_noise(*arguments):
        return replace(candidates.find_candidates(*arguments), are_over_cfar_level=False)

    assert_needed(lambda: fits(swarm(8), 1) == 1, with_stand_in("dsp.stages.find_candidates", as_if_over_noise))
