"""Only what changes on all paths is taken for the radio's jitter."""

import numpy as np
import pytest

import echosift
from echosift.dsp.clock import Alignment
from echosift.dsp.condition import condition
from echosift.files.layout import StoredSweep, arrange
from support.outdoors import Run, body, fan, scene, tree
from support.rules import assert_needed, with_margins, with_stand_in

TREES = tree(-30, 60, snr_db=60), tree(25, 110, snr_db=60)


def alignments(run):
    stored = (StoredSweep(*run.simulator.sweep(index).lossless) for index in range(len(run.times_s)))
    return {condition(arrange(each, run.radio)).dwells.clock.alignment for each in stored}


def test_trees_that_outshine_the_walls_are_no_jitter():
    run = Run(scene(*TREES, radio="5.8 GHz", seed=2, radio_keys={"sweep_interval_s": 0.25}), 8)
    switch_off = with_stand_in("dsp.condition.jitter.is_common", lambda *_: True)
    assert_needed(lambda: alignments(run) == {Alignment.NONE}, switch_off)


def test_jitter_among_such_trees_is_still_removed():
    run = Run(scene(*TREES, radio="5.8 GHz", impairments={"phase_jitter_deg": 20}), 3)
    assert Alignment.NONE not in alignments(run)


@pytest.mark.parametrize(("paths", "share"), [(3, 0.1), (20, 0.03), (20, 0.1)])
def test_noise_of_both_gain_and_phase_is_removed(paths, share):
    clutter = {"count": paths, "range_m": (10, 140), "variance": 600}
    run = Run(scene(body("point", 5, 100, 8), clutter=clutter), 3)
    parts = np.random.default_rng(0).normal(0, share, (2, 3, 1, 1, 1, 64))
    for report in echosift.detect(run.echo * np.exp(parts[0] + 1j * parts[1]), run.radio):
        assert ([round(each.radial_velocity_mps) for each in report.targets], report.warning_codes) == ([8], [])


@pytest.mark.parametrize("traffic", [{}, {"modulation": "qpsk", "schedule": {}}], ids=["pilots", "scheduled"])
def test_a_rotor_on_the_only_reflector_is_not_taken_for_that(traffic):
    wall = {"angle_deg": 10, "range_m": 60, "amplitude": 10}
    run = Run(scene(fan(10, 60, snr_db=45, rotor_hz=7), scatterers=[wall], clutter={"count": 0}, **traffic), 4)
    assert_needed(lambda: alignments(run) == {Alignment.NONE}, with_margins(PATHS_UNLIKE_A_ROTOR=0))
