"""Echoes against the radar equation, worked out in watts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echosift
from echosift.evaluation.drops import drop, make_drop_plan
from echosift.evaluation.studies import make_plan
from echosift.schemas.scenario.link_budget import LinkBudget
from echosift.simulation.samples import SampleSimulator
from support.budgets import budgeted

WAVELENGTH_M = 299_792_458 / 3.5e9
BAND_HZ = 32 * 480e3


def expected_db(out_m, back_m, rcs_dbsm=-12.81, gains_db=16, power_dbm=56, figure_db=5, band_hz=BAND_HZ):
    watts = 1e-3 * 10 ** ((power_dbm + gains_db + rcs_dbsm) / 10) * WAVELENGTH_M**2
    watts /= (4 * np.pi) ** 3 * out_m**2 * back_m**2
    return 10 * np.log10(watts / (1.380649e-23 * 290 * band_hz)) - figure_db


def mover(place, **keys):
    return {"site_m": place, "site_velocity_mps": (-3, 0, 0)} | keys


def level_db(scenario):
    return 10 * np.log10(np.mean(np.abs(echosift.Simulator(scenario).sweep().received) ** 2))


@pytest.mark.parametrize(
    ("radio", "budget", "keys", "expected"),
    [
        ({}, {}, mover((30, 0, 0)), expected_db(30, 30)),
        ({}, {}, mover((60, 0, 0)), expected_db(30, 30) - 12.04),
        ({}, {}, mover((30, 0, 0), rcs_dbsm=3, amplitude=0.5), expected_db(30, 30, 3) - 6.02),
        ({"heading_deg": 32.5}, {}, mover((30, 0, 0)), expected_db(30, 30) - 6),
        ({"tilt_deg": 32.5}, {}, mover((30, 0, 0)), expected_db(30, 30) - 6),
        ({"heading_deg": 180}, {"tx_power_dbm": 96}, mover((30, 0, 0)), expected_db(30, 30) - 20),
        ({"heading_deg": 180}, {"element": "omni"}, mover((30, 0, 0)), expected_db(30, 30)),
        ({"transmitter_m": (30, 70, 0)}, {}, mover((30, 0, 0)), expected_db(70, 30)),
        ({"beam_angles_deg": [0], "tx_elements": 8}, {}, mover((30, 0, 0)), expected_db(30, 30) + 9.03),
        ({}, {"bandwidth_hz": 1e8, "loss_db": 2}, mover((30, 0, 0)), expected_db(30, 30, band_hz=1e8) - 2),
        (
            {},
            {"tx_power_dbm": 40, "noise_figure_db": 0, "tx_gain_dbi": 20, "rx_gain_dbi": 3},
            mover((30, 0, 0)),
            expected_db(30, 30, gains_db=23, power_dbm=40, figure_db=0),
        ),
        (
            {"carrier_hz": 28e9},
            {},
            mover((5, 0, 0), site_velocity_mps=(0, 0, 0)),
            expected_db(5, 5, power_dbm=41, figure_db=7) - 18.06,
        ),
    ],
)
def test_an_echo_follows_the_radar_equation(radio, budget, keys, expected):
    assert level_db(budgeted(radio, link_budget=budget, movers=[keys])) == pytest.approx(expected, abs=0.1)


def test_the_noise_is_the_unit_and_a_report_has_the_integrated_snr():
    assert level_db(budgeted()) == pytest.approx(0, abs=0.3)
    simulator = echosift.Simulator(budgeted(link_budget={}, movers=[mover((200, 0, 0), site_velocity_mps=(-8, 0, 0))]))
    sweep = simulator.sweep()
    (report,) = echosift.detect(sweep.echo, simulator.radio)
    assert 20 * np.log10(sweep.truth[0].amplitude) == pytest.approx(expected_db(200, 200), abs=0.1)
    assert report.targets[0].snr_db == pytest.approx(expected_db(200, 200) + 10 * np.log10(4 * 32 * 16), abs=0.5)
    bound_m = echosift.cramer_rao_bound(simulator.scenario)[0, 1]
    assert report.targets[0].range_std_m == pytest.approx(bound_m, rel=0.1)


def test_a_body_has_its_kinds_cross_section_and_a_scatterer_a_square_metre():
    body = {"kind": "person", "steady_share": 1, "parts_db": -100}
    person = budgeted(link_budget={}, movers=[mover((30, 0, 0), body=body)])
    assert level_db(person) == pytest.approx(expected_db(30, 30, -1.37), abs=0.2)
    post = budgeted(link_budget={}, scatterers=[{"site_m": (30, 0, 0)}])
    assert level_db(post) == pytest.approx(expected_db(30, 30, 0), abs=0.1)


def test_a_bounce_falls_with_its_own_path():
    ground = {"normal": (0, 0, 1), "point_m": (0, 0, -20), "gain": 0.5}
    scenario = budgeted(link_budget={"element": "omni"}, movers=[mover((30, 0, 0))], planes=[ground])
    gains = echosift.Simulator(scenario).reflectors.moving_rays(np.zeros(())).gains
    np.testing.assert_allclose(np.abs(gains / gains[0]), [1, 0.5 * 30 / 50, 0.5 * 30 / 50, (0.5 * 30 / 50) ** 2])


def test_the_direct_path_follows_friis_or_the_isolation():
    sent_db = 21 - 10 * np.log10(1.380649e-20 * 290 * BAND_HZ) - 5
    apart = budgeted({"transmitter_m": (100, 0, 0)}, direct_amplitude=1)
    assert level_db(apart) == pytest.approx(sent_db + 16 + 20 * np.log10(WAVELENGTH_M / (400 * np.pi)), abs=0.1)
    assert level_db(budgeted(direct_amplitude=1e-4)) == pytest.approx(sent_db - 80, abs=0.1)


def test_samples_in_time_have_the_noise_of_their_sample_rate():
    radio = {"carrier_hz": 3.5e9, "axes": ["sample", "antenna"], "sample_rate_hz": 1e6, "dwell_s": 0.02}
    keys = {"radio": radio, "antenna_count": 2, "link_budget": {}, "movers": [mover((100, 0, 0))]}
    echo = SampleSimulator(echosift.Simulator(echosift.Scenario.parse(keys))).dwell().echo
    assert 10 * np.log10(np.mean(np.abs(echo) ** 2)) == pytest.approx(expected_db(100, 100, band_hz=1e6), abs=0.2)


def test_a_spread_is_log_normal_about_the_mean_power():
    simulator = echosift.Simulator(budgeted(movers=[mover((30, 0, 0), spread_db=3.74)] * 1000))
    powers = np.abs([simulator.fluctuations(np.random.default_rng(seed)) for seed in range(5)]) ** 2
    assert (powers.mean(), np.std(10 * np.log10(powers))) == pytest.approx((1, 3.74), rel=0.04)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"snr_db": 3}, "leave out snr_db"),
        ({"link_budget": None, "movers": [mover((9, 0, 0), rcs_dbsm=1)]}, "rcs_dbsm needs"),
        ({"direct_amplitude": 100}, "at most 1"),
        ({"tx_power_dbm": 30}, "belongs under 'link_budget'"),
        ({"link_budget": {"bandwidth_hz": 20}}, "bandwidth_hz"),
    ],
)
def test_levels_that_contradict_each_other_are_refused(changes, words):
    with pytest.raises(echosift.InputError, match=words):
        budgeted(**changes)


@settings(max_examples=40)
@given(
    st.dictionaries(st.sampled_from(list(LinkBudget.model_fields)), st.floats() | st.floats(-60, 100) | st.just("omni"))
)
def test_any_budget_gives_finite_samples_or_a_clear_error(budget):
    try:
        scenario = budgeted(link_budget=budget, movers=[mover((0, 0, 0))])
    except echosift.InputError as error:
        assert "link_budget" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(echosift.Simulator(scenario).sweep().received).all()


def test_3gpps_drops_keep_their_cross_sections_and_stay_in_their_hexagon():
    scenario = echosift.load_scenario("3gpp")
    assert make_drop_plan(scenario, 1, 0.01, None).snrs_db == (None,)
    sites = np.array([mast.position_m for mast in scenario.masts])
    np.testing.assert_allclose(np.linalg.norm(sites - np.roll(sites, 1, axis=0), axis=1), 500, atol=0.1)
    movers = [each for trial in range(30) for each in drop(scenario, trial).movers]
    assert 250 < max(np.hypot(*each.site_m[:2]) for each in movers) < 289
    assert {each.spread_db for each in movers} == {3.74}


@pytest.mark.parametrize(
    ("outline", "words"),
    [([(0, 0), (9, 9), (9, 0), (0, 9)], "no simple polygon"), ([(900, 0), (990, 0), (990, 90)], "next to nothing")],
)
def test_an_outline_in_which_nothing_can_be_dropped_is_refused(outline, words):
    scenario = echosift.load_scenario("3gpp")
    with pytest.raises(echosift.InputError, match=words):
        make_drop_plan(scenario.changed(drops=scenario.drops.changed(outline_m=outline)), 1, 0.01, None)


def test_a_budget_has_no_snr_for_evaluate_to_vary():
    with pytest.raises(echosift.InputError, match="echosift coverage"):
        make_plan(budgeted(movers=[mover((30, 0, 0))]), 1, 1, 0.01, None)
