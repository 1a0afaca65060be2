"""Hard scenes: every mover once, and nothing else."""

import tracemalloc

import numpy as np
import pytest

import echosift
from support.scenes import PAPER, beams, mover, paper, small, trials, values

SHUFFLED = {"beam_angles_deg": np.random.default_rng(0).permutation(PAPER.radio.beam_angles_deg).tolist()}
NR = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3, "symbol_interval_s": 71.4e-6, "tx_elements": 8}


def crowd(seed):
    rng = np.random.default_rng(seed)
    angles = [11.0] * 3 + list(rng.uniform(-55, 55, 5))
    columns = np.linspace(2.5, 13, 8), np.linspace(-5.2, 5, 8), np.geomspace(1, 10**-1.5, 8)
    return [mover(*row) for row in zip(angles, *map(rng.permutation, columns), strict=True)]


@pytest.mark.parametrize(("seed", "radio", "frozen"), [(0, {}, True), (1, {}, False), (2, SHUFFLED, False)])
def test_eight_movers_over_30_db_with_three_in_one_beam(seed, radio, frozen):
    trials(paper(radio, movers=crowd(seed), snr_db=0, frozen=frozen), 2).assert_clean()


@pytest.mark.parametrize("weak", [(10.3, 5.4, 3.2), (10, 9, 2), (-30, 4, 2)])
def test_a_mover_42_db_below_another(weak):
    trials(paper(movers=[mover(10, 4, 2), mover(*weak, 10**-2.1)], snr_db=10), 2).assert_clean()


@pytest.mark.parametrize("phase_deg", [0, 90, 180, 270])
@pytest.mark.parametrize(("second", "amplitude"), [((4.47, 2), 1), ((4.47, 2), 0.2), ((4, 2.31), 1)])
@pytest.mark.parametrize(("snr_db", "frozen"), [(0, True), (0, False), (None, True)])
def test_two_movers_half_a_cell_apart(phase_deg, second, amplitude, snr_db, frozen):
    movers = [mover(10, 4, 2), mover(10, *second, amplitude, phase_deg=phase_deg)]
    trials(paper(movers=movers, snr_db=snr_db, frozen=frozen), 1, gate=0.15).assert_clean()


@pytest.mark.parametrize("phase_deg", [0, 60, 120, 240, 300])
@pytest.mark.parametrize("second", [(2.9, 5, 2), (0, 5.19, 2), (0, 5, 2.125)])
def test_two_strong_movers_a_fifth_of_a_cell_apart(phase_deg, second):
    movers = [mover(0, 5, 2), mover(*second, phase_deg=phase_deg)]
    scenario = paper({"beam_angles_deg": None}, antenna_count=8, clutter={}, movers=movers, snr_db=40)
    trials(scenario, 1, gate=0.05).assert_clean()


@pytest.mark.parametrize("radio", [{}, SHUFFLED], ids=["in order", "shuffled"])
@pytest.mark.parametrize("antennas", [2, 16])
@pytest.mark.parametrize("snr_db", [20, None])
def test_strong_movers_that_cross_the_beams_leave_no_ghosts(radio, antennas, snr_db):
    movers = [mover(-31, 5.2, 3.4, tangential_velocity_mps=2.5), mover(22.6, 3.1, -2.2)]
    trials(paper(radio, movers=movers, snr_db=snr_db, frozen=False, antenna_count=antennas), 2).assert_clean()


def test_a_mover_too_fast_for_the_doppler_interval_is_reported_once_at_its_alias():
    outcome = trials(paper(movers=[mover(10, 9, 9.0)], snr_db=10, frozen=False), 1)
    outcome.assert_clean()
    assert outcome.reports[0].targets[0].radial_velocity_mps == pytest.approx(
        9 - 2 * PAPER.radio.max_speed_mps, abs=0.01
    )


@pytest.mark.parametrize("kind", ["range migration", "uneven channels", "fading"])
def test_a_strong_echo_that_the_model_does_not_fit_is_one_target(kind):
    subcarrier, symbol = np.ogrid[:16, :20]
    factor = {
        "range migration": np.exp(4j * np.pi * subcarrier * 10e6 * symbol * 2.001e-4 * 4 / 3e8),
        "uneven channels": np.exp(np.random.default_rng(1).normal(0, 0.1, (16, 1, 2)).view(complex)),
        "fading": 1 + 0.005 * symbol,
    }[kind]
    trials(paper(movers=[mover(10, 4, 4)], clutter={}, snr_db=10), 3, spoil=lambda cube: cube * factor).assert_clean()


@pytest.mark.parametrize("snr_db", [-15, 20])
@pytest.mark.parametrize("velocity", [0.156, -0.156])
def test_a_mover_a_quarter_of_a_doppler_cell_from_zero(snr_db, velocity):
    trials(paper(movers=[mover(-7, 3.3, velocity)], snr_db=snr_db), 4, gate=0.2).assert_clean()


def test_clutter_60_db_stronger():
    trials(paper(snr_db=-30, clutter={"count": 400, "variance": 0.5e6}), 5).assert_clean()


@pytest.mark.parametrize("frozen", [True, False])
def test_movers_at_the_ends_of_the_range_and_velocity_intervals(frozen):
    movers = [mover(-40, 0.03, -6.22), mover(5, 14.96, 6.22)]
    outcome = trials(paper(movers=movers, snr_db=-10, frozen=frozen), 1)
    outcome.assert_clean()
    assert np.abs(outcome.errors).max() < 0.05  # not wrapped to the other end


@pytest.mark.parametrize("shape", [(1, 8, 8), (3, 33, 14), (8, 100, 70), (24, 5, 5)])
@pytest.mark.parametrize("sines", [np.linspace(0.5, -0.5, 6), np.linspace(-0.5, 0.5, 23), [0.3, -0.4, -0.2, 0.42]])
def test_any_size_of_radio_and_any_beam_spacing(shape, sines):
    sizes = dict(zip(("antenna_count", "subcarrier_count", "symbol_count"), shape, strict=True))
    trials(small({"beam_angles_deg": beams(sines)}, snr_db=20, frozen=False, **sizes), 1).assert_clean()


def test_wide_element_spacing_is_resolved_by_the_beam():
    trials(paper({"rx_spacing_m": 1.5 * PAPER.radio.wavelength_m}, snr_db=0), 2).assert_clean()


def test_a_5g_carrier_needs_no_matrix_of_subcarriers_by_subcarriers():
    movers = [mover(-9, 44, 14), mover(3, 152, -22), mover(12, 423, 6)]
    sizes = {"subcarrier_count": 3168, "symbol_count": 32, "clutter": {"count": 100, "range_m": [5, 500]}}
    scenario = small(NR | {"beam_angles_deg": beams(-0.25, 0, 0.25)}, movers=movers, snr_db=-30, **sizes)
    trials(scenario, 1).assert_clean()
    cube = echosift.Simulator(scenario).sweep().echo
    for method in ("coherent", "paper"):
        tracemalloc.start()
        assert echosift.detect(cube, scenario.radio, method=method)[0].targets
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 8 * 3168**2  # one such matrix in single precision


@pytest.mark.parametrize("frozen", [True, False])
def test_a_noise_free_sweep_gives_the_exact_answer(frozen):
    outcome = trials(paper(snr_db=None, frozen=frozen), 1)
    outcome.assert_clean()
    assert np.abs(outcome.errors).max() < 1e-4


@pytest.mark.parametrize("method", ["coherent", "paper"])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("modulation", ["none", "64qam"])
def test_zeros_and_noise_free_clutter_give_empty_reports(method, dtype, modulation):
    clutter = echosift.Simulator(paper(snr_db=None, movers=[], modulation=modulation)).sweep().echo.astype(dtype)
    for report in echosift.detect([clutter, 0 * clutter], PAPER.radio, method=method):
        assert (report.targets, report.objects) == ([], [])


def test_at_the_limit_the_strongest_are_kept_and_the_report_says_so():
    scenario = paper(movers=crowd(0), snr_db=0)
    (limited,), (whole,) = (trials(scenario, 1, max_targets=limit).reports for limit in (3, 8))
    np.testing.assert_allclose(values(limited.targets), values(whole.targets[:3]), atol=0.3)
    assert "max_targets = 3" in limited.warnings[0]
    assert not whole.warnings


@pytest.mark.parametrize("method", ["coherent", "paper"])
@pytest.mark.parametrize(
    "interval", [{"range_interval_m": [1, 4]}, {"speed_interval_mps": [1, 3]}, {"angle_interval_deg": [-45, 60]}]
)
def test_a_strong_mover_outside_the_search_region_shows_neither_there_nor_inside(method, interval):
    outcome = trials(paper(snr_db=10), 1, method=method, **interval)
    assert (outcome.found.tolist(), outcome.strays.sum()) == ([0, 1], 0)


def test_a_region_that_the_radio_cannot_see_is_refused():
    with pytest.raises(echosift.InputError, match=r"range_interval_m.*reaches 14\.99"):
        PAPER.radio.with_processing(range_interval_m=[20, 30])
