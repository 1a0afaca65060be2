"""Sensitivity and errors on the paper's set-up, against theory."""

import numpy as np
import pytest
from scipy import stats

import echosift
from support.scenes import PAPER, RISK, beams, mover, paper, rms, rms_margin, trials

TARGET_1 = PAPER.movers[0]
# The beams around target 1. The other 48 would only slow the tests: they add nothing to its errors.
NEAR = {"beam_angles_deg": beams(np.arange(-28, -19) / 32)}


@pytest.mark.slow
def test_target_1_is_found_nine_times_in_ten_at_minus_40_db():
    outcome = trials(paper(movers=[TARGET_1], snr_db=-40, modulation="none"), 150, pfa=0.01)
    assert outcome.found[0] >= 0.9 * 150
    assert (outcome.strays > 0).sum() <= stats.binom.isf(RISK, 150, 0.015)


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "frozen"), [(-30, True), (-10, True), (20, True), (-10, False)])
def test_errors_meet_the_bound_and_match_the_stated_deviations(snr_db, frozen):
    scenario, count = paper(NEAR, movers=[TARGET_1], snr_db=snr_db, frozen=frozen), 250
    outcome = trials(scenario, count)
    outcome.assert_clean()
    limits = np.array([1.0 if snr_db < -20 else 0.35, 1.1, 1.1]) * rms_margin(count)
    assert (rms(outcome.errors / echosift.cramer_rao_bound(scenario), axis=(0, 1)) < limits).all()
    ratios = rms(outcome.errors, axis=(0, 1)) / rms(outcome.stated, axis=(0, 1))
    # In a moving scene the stated angle also allows for a tangential speed, which this mover does not have.
    assert (ratios > np.array([1 if frozen else 0.8, 1, 1]) / rms_margin(count) - 0.05).all()
    assert (ratios < rms_margin(count) + 0.05).all()


def ripple(cube):
    """Beam gains that differ by 10%, anew in each sweep."""
    return cube * np.random.default_rng(cube.view(np.uint32).flat[0]).normal(1, 0.1, (len(cube), 1, 1, 1))


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [-25, 0])
@pytest.mark.parametrize(
    ("real", "spoil"),
    [
        ({"tx_elements": 40}, None),
        ({"tx_elements": 72}, None),
        ({"beam_angles_deg": np.add(NEAR["beam_angles_deg"], 1.0).tolist()}, None),
        ({}, ripple),
    ],
    ids=["wider", "narrower", "pointing elsewhere", "uneven"],
)
def test_a_wrong_transmit_pattern_is_no_worse_than_none(snr_db, real, spoil):
    scenario = paper(NEAR | real, movers=[TARGET_1], snr_db=snr_db)
    described, alone = (trials(scenario, 40, radio=NEAR | {"tx_elements": count}, spoil=spoil) for count in (64, None))
    assert rms(described.errors[..., 0]) < rms(alone.errors[..., 0]) * rms_margin(40)


def test_a_beam_that_lights_the_target_with_a_grating_lobe_keeps_the_angle_honest():
    radio = {"tx_elements": 4, "tx_spacing_m": 2 * PAPER.radio.wavelength_m, "beam_angles_deg": beams(0, 0.07, 0.5)}
    outcome = trials(paper(radio, movers=[mover(0, 4, 2)], clutter={}, snr_db=20), 40)
    outcome.assert_clean()
    assert rms(outcome.errors[..., 0] / outcome.stated[..., 0]) < rms_margin(40)


def test_one_antenna_gets_its_angle_from_the_scan():
    outcome = trials(paper(antenna_count=1, movers=[mover(17.3, 4, 2)], snr_db=0), 20)
    outcome.assert_clean()
    assert rms(outcome.errors[..., 0]) < 0.02  # a beam is 1.9 degrees wide
    assert rms(outcome.errors[..., 0] / outcome.stated[..., 0]) < rms_margin(20)
