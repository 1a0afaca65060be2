"""Only what changes on all paths is taken for the radio's jitter."""

from echosift.dsp.clock import Alignment
from echosift.dsp.condition import condition
from echosift.offline import read_sweeps
from support.outdoors import Run, scene, tree
from support.rules import assert_needed, with_stand_in

TREES = tree(-30, 60, snr_db=60), tree(25, 110, snr_db=60)


def alignments(run):
    return {condition(sweep._arranged).dwells.clock.alignment for sweep in read_sweeps(run.echo, run.radio)}


def test_trees_that_outshine_the_walls_are_no_jitter():
    run = Run(scene(*TREES, radio="5.8 GHz", seed=2, radio_keys={"sweep_interval_s": 0.25}), 8)
    switch_off = with_stand_in("dsp.condition.jitter.is_common", lambda *_: True)
    assert_needed(lambda: alignments(run) == {Alignment.NONE}, switch_off)


def test_jitter_among_such_trees_is_still_removed():
    run = Run(scene(*TREES, radio="5.8 GHz", impairments={"phase_jitter_deg": 20}), 3)
    assert Alignment.NONE not in alignments(run)
