"""The rules for a mover's direction, from the receive array and from the beams."""

import numpy as np

from echosift.dsp.estimate import movers
from support.estimates import (
    ANGLE,
    NINE_BEAMS,
    crossing,
    error,
    error_over_stated,
    is_clean,
    replacing,
    scan,
)
from support.panels import WAVELENGTH_M, drone, mast, panel
from support.rules import assert_needed, with_margins
from support.scenes import beams, mover, rms, small, trials


def seeing(**changes):
    """The angle from the beams is told something else about each mover."""
    refined_sine = movers.refined_sine
    return replacing("movers.refined_sine", lambda aperture, seen: refined_sine(aperture, seen._replace(**changes)))


def has_honest_angles(scenarios, most):
    return rms([error_over_stated(scenario, ANGLE, 1) for scenario in scenarios]) < most


def row(*wavelengths):
    return {"rx_positions_m": [[each * WAVELENGTH_M, 0] for each in wavelengths]}


# Directions from the receive array


def test_a_grating_lobe_that_is_nearly_as_high_does_not_win_by_the_grid_of_directions():
    scenario = mast(row(0, 1.02, 1.98, 3.03, 4, 5.02), [drone(14, 0, 60, 12)], subcarrier_count=12, snr_db=25)
    assert_needed(is_clean(scenario), replacing("directions._best_lobe", lambda _, __, sines: sines))


def test_a_lower_grating_lobe_is_not_reported_for_lying_nearer_to_the_beam():
    scenario = mast(row(0, 1.05, 1.95, 3.1, 4, 5.1), [drone(45, 0, 60, 12)], subcarrier_count=12, snr_db=5)
    assert_needed(is_clean(scenario), replacing("directions._SAME", 0))


def test_a_mover_that_noise_puts_past_the_horizon_stays_on_its_side():
    scenario = mast(row(0, 1, 3, 4), [drone(89, 0, 60, 12)], subcarrier_count=12)
    assert_needed(is_clean(scenario, 8, angle_interval_deg=[20, 90]), replacing("directions._HORIZON_STDS", 0))


def test_an_echo_far_from_its_beam_is_not_sent_past_the_horizon():
    scenario = small({"beam_angles_deg": [60], "tx_elements": 2}, movers=[mover(-20, 5, 2)], snr_db=15)

    def nearest(antennas, sines, near):
        return sines - antennas.periods * np.rint((sines - near) / antennas.periods)

    assert_needed(is_clean(scenario), replacing("directions._nearest_visible", nearest))


# The angle from the neighbouring beams


def test_two_antennas_under_narrow_beams_get_a_weak_movers_angle_from_the_beams():
    """Their own angle errs by several beam widths, so the shifts that are tried must reach as far."""
    scenario = scan({"beam_angles_deg": beams(np.arange(-10, 11) / 32)}, antenna_count=2, snr_db=-16)
    assert_needed(lambda: error(scenario, ANGLE, 12) < 0.5, replacing("beam_angle._SPAN_STDS", 1))


def test_a_fluctuating_echo_is_not_fitted_to_the_pattern():
    scenario = scan(movers=[mover(0.6, 4, 2.5, fluctuation="dwell")], snr_db=10)
    assert_needed(lambda: error_over_stated(scenario, ANGLE) < 3, with_margins(PATTERN_RISK=0))


def test_beams_that_point_elsewhere_than_stated_do_not_move_the_angle():
    scenario = scan({"beam_angles_deg": np.add(NINE_BEAMS, 0.3).tolist()}, snr_db=-4)

    def moved():
        errors = trials(scenario, 12, radio={"beam_angles_deg": NINE_BEAMS}).errors[..., ANGLE]
        return np.count_nonzero(np.abs(errors) > 0.22)

    assert_needed(lambda: moved() <= 4, with_margins(PATTERN_DISAGREEMENT_STDS=np.inf))


def test_far_sidelobes_that_differ_from_the_pattern_do_not_spoil_its_fit():
    scenario = scan({"beam_angles_deg": beams(np.arange(-12, 13) / 32)}, snr_db=5)
    taper = np.where(np.abs(np.arange(-12, 13)) > 8, 0.2, 1)[:, None, None, None]
    assert_needed(
        lambda: error(scenario, ANGLE, spoil=lambda cube: cube * taper) < 0.006, with_margins(NEIGHBOUR_BEAM_WIDTHS=99)
    )


def test_beams_at_another_elevation_do_not_spoil_its_fit():
    radio = panel(2, 2) | {"beam_angles_deg": [-10, 0, 10] * 2, "beam_elevations_deg": [0] * 3 + [20] * 3}
    scenario = mast(radio | {"tx_elements": 12}, [drone(4, 5, 50, 12)], tx_rows=5, frozen=True, subcarrier_count=12)
    assert_needed(lambda: error(scenario, ANGLE) < 0.06, seeing(is_level=True))


def test_the_stated_angle_allows_for_a_mover_that_crosses_the_beams():
    scenarios = crossing(10, snr_db=-15)
    assert_needed(lambda: has_honest_angles(scenarios, 1.7), seeing(drifts=None))


def test_the_stated_angle_allows_for_the_steps_between_tangential_speeds():
    scenarios = crossing(12, antenna_count=2, snr_db=10)
    assert_needed(lambda: has_honest_angles(scenarios, 1.2), replacing("beam_angle._unsampled_drift", lambda *_: 0))


def test_the_stated_angle_allows_for_the_steps_between_shifts():
    scenario = scan(movers=[mover(0.5, 4, 2.5)], antenna_count=1, snr_db=40)
    assert_needed(
        lambda: error_over_stated(scenario, ANGLE, 3) < 3, replacing("beam_angle._unsampled_variance", lambda *_: 1e-14)
    )


def test_one_antenna_does_not_trust_the_pattern_of_a_fluctuating_echo():
    scenario = scan(movers=[mover(0.6, 4, 2.5, fluctuation="dwell")], antenna_count=1, snr_db=10)
    assert_needed(
        lambda: error_over_stated(scenario, ANGLE) < 15, replacing("beam_angle._tempered", lambda misfits, _: misfits)
    )


def test_beams_that_hold_only_noise_do_not_widen_a_centroid():
    radio = {"beam_angles_deg": beams(np.arange(-20, 21) / 32)}
    scenario = scan(radio, movers=[mover(26, 4, 2.5)], antenna_count=1, snr_db=-19)
    assert_needed(
        lambda: rms(trials(scenario, 10, gate=9, radio={"tx_elements": None}).stated[..., ANGLE]) < 0.9,
        with_margins(LIT_BEAM=0),
    )
