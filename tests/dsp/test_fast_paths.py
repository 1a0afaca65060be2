"""Each fast path against a plain version of the same sum. Root-MUSIC's is in test_root_music.py."""

import numpy as np
import pytest
from echosift.dsp.coherent.fit import COLLAPSED, OVERLAPPING, fit_paths
from echosift.dsp.coherent.floor import _band_means
from echosift.dsp.coherent.maps import grid_of
from echosift.dsp.coherent.misfit import envelope
from echosift.dsp.coherent.paths import Paths
from echosift.dsp.coherent.peaks import find_peaks
from echosift.dsp.coherent.seeds import distinct_peaks
from echosift.dsp.conditioning import condition
from echosift.dsp.objects import _components
from scipy.ndimage import maximum_filter, uniform_filter1d
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

import echosift
from echosift.arrays import MATRIX_LIMIT, as_real_matrix, spectrum, times
from echosift.files.layout import StoredSweep, arrange
from echosift.model.scoring import points_seen
from support.scenes import beams, mover, small, values

SHAPES = [
    (4, 12, 16),
    (3, 70, 67),
    (2, 66, 9),
    (2, 9, 120),
]  # short axes go by matrices, long ones by FFTs and outer products


def dwells_of(radio=None, shape=SHAPES[0], late=False, **changes):
    sizes = dict(zip(("antenna_count", "subcarrier_count", "symbol_count"), shape, strict=True))
    uneven = {"antenna_time_offsets_s": np.linspace(0, 1e-4 * late, shape[0]).tolist(), "null_subcarriers": [2]}
    simulator = echosift.Simulator(small((radio or {}) | uneven, **sizes, **changes))
    sweep = simulator.sweep()
    return condition(arrange(StoredSweep(sweep.echo), simulator.radio)), sweep


def plain_steering(aperture, point):
    """The whole cube of a point, less its mean over symbols, of unit length."""
    antenna, subcarrier, symbol = np.ix_(*aperture.slopes)
    phases = point[0] * antenna + point[1] * subcarrier + point[2] * (symbol + aperture.lateness[:, None, None])
    cube = np.exp(1j * phases) * aperture.used[1][:, None]
    cube -= cube.mean(axis=-1, keepdims=True)
    return cube / np.linalg.norm(cube)


@pytest.mark.parametrize("inner", [0, 1, 5])
def test_the_real_product_is_the_complex_one(inner):
    rng = np.random.default_rng(0)
    rows, matrix = rng.standard_normal((3, inner, 8)).view(complex).mT, rng.standard_normal((3, inner, 4)).view(complex)
    np.testing.assert_allclose(times(rows, as_real_matrix(matrix)), rows @ matrix, atol=1e-5)


@pytest.mark.parametrize("count", [MATRIX_LIMIT, MATRIX_LIMIT + 1])
def test_the_spectrum_is_the_fft(count):
    rows = np.random.default_rng(0).standard_normal((3, 2 * count)).view(complex)
    np.testing.assert_allclose(spectrum(rows, 200), np.fft.fft(rows, 200), atol=1e-10)


@pytest.mark.parametrize(("snr_db", "mixed"), [(0, True), (40, False)])
def test_the_split_is_the_mean_over_symbols(snr_db, mixed):
    dwells, sweep = dwells_of(snr_db=snr_db, movers=[])
    echo = sweep.echo.astype(complex) * dwells.aperture.used[1][:, None]
    moving, energies = echo - echo.mean(axis=-1, keepdims=True), 16 * echo.var(axis=-1).sum(axis=(1, 2))
    assert dwells.mixed == mixed
    np.testing.assert_allclose(dwells.static, echo.mean(axis=-1), atol=1e-4)
    np.testing.assert_allclose(dwells.moving, moving, atol=1e-4)
    np.testing.assert_allclose(dwells.energies, energies, rtol=1e-3 if mixed else 1e-5)
    some = dwells.take(np.array([5, 2]))
    np.testing.assert_allclose(some.samples, moving[[5, 2]], atol=1e-4)
    np.testing.assert_allclose(some.energies, energies[[5, 2]], rtol=1e-5)


@pytest.mark.parametrize("changes", [{}, {"impairments": {"phase_jitter_deg": 10}}], ids=["steady", "jittery"])
@pytest.mark.parametrize("calibration", [None, {"channel_gain_db": [0, 1, -1, 0]}])
def test_a_mixed_sweep_is_left_alone_and_gives_what_double_precision_gives(changes, calibration):
    simulator = echosift.Simulator(small(**changes))
    echo, radio = simulator.sweep().echo, simulator.radio.changed(calibration=calibration)
    echo.flags.writeable = False
    single, double = (echosift.detect(cube, radio)[0].targets for cube in (echo, echo.astype(complex)))
    assert len(single) == 2
    np.testing.assert_allclose(values(single), values(double), atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("radio", [{}, {"beam_angles_deg": None}, {"tx_elements": 4, "beam_angles_deg": [0, 30]}])
@pytest.mark.parametrize("late", [False, True])
def test_the_maps_are_the_inner_products(shape, radio, late):
    dwells, _ = dwells_of(radio, shape, late)
    grid = grid_of(dwells.aperture)
    assert dwells.mixed
    for numbers, power in grid.maps(dwells.samples, dwells.beams):
        rows, sines = (each[numbers] for each in grid.looks(dwells.beams))
        for cell in [(0, 0), (5, grid.shape[1] // 2), (-1, -3)]:
            vector = plain_steering(dwells.aperture, (sines[-1], grid.ranges[cell[0]], grid.velocities[cell[1]]))
            expected = abs(np.vdot(vector, dwells.moving[rows[-1]])) ** 2
            assert power[-1][cell] == pytest.approx(expected, rel=2e-3, abs=1e-4 * float(power.mean()))


@pytest.mark.parametrize("shape", [(2, 12, 16), (2, 28, 28)])
def test_the_peaks_are_all_the_local_maxima(shape):
    dwells, _ = dwells_of({"beam_angles_deg": None}, shape, movers=[])
    grid = grid_of(dwells.aperture)
    ((_, power),) = grid.maps(dwells.moving, dwells.beams)
    maxima = np.argwhere(power == maximum_filter(power, (1, 3, 3), mode="wrap"))
    peaks = find_peaks(dwells, dwells.moving, np.array([1e-9]))
    looks = np.abs(peaks.points[:, :1] - grid.sines[0]).argmin(axis=1)
    cells = np.rint((peaks.points[:, 1:] - [0, grid.velocities[0]]) / grid.steps).astype(int) % grid.shape
    assert sorted(np.column_stack([looks, cells]).tolist()) == maxima.tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_factors_and_their_slopes_are_those_of_the_whole_cube(shape):
    aperture, point = dwells_of(shape=shape, late=True)[0].aperture, np.array([0.3, 5.1, 0.4])
    factors = aperture.moving_steering(point)
    np.testing.assert_allclose(np.einsum("m,l,p->mlp", *factors), plain_steering(aperture, point), atol=1e-8)
    aperture = dwells_of(shape=shape)[0].aperture  # the slopes leave out the small effect of velocity on the antennas
    pairs, cube = aperture.split(aperture.moving_steering_with_slopes(point)), plain_steering(aperture, point)
    for axis, nudge in enumerate(1e-6 * np.eye(3)):
        slope = (plain_steering(aperture, point + nudge) - plain_steering(aperture, point - nudge)) / 2e-6
        fast = np.einsum("m,l,p->mlp", *(pair[int(index == axis)] for index, pair in enumerate(pairs)))
        np.testing.assert_allclose(fast, slope - cube * np.vdot(cube, slope), atol=1e-6)


@pytest.mark.parametrize(
    ("second", "overlapping"),
    [(mover(9, 9, -3, 0.7), False), (mover(2, 4.8, 2.2, 0.7), False), (mover(2, 4.5, 2.2, 0.7), True)],
)
def test_the_fit_is_the_least_squares_one(second, overlapping):
    dwells, sweep = dwells_of({"beam_angles_deg": beams(0, 0.1)}, movers=[mover(3, 4, 2), second], snr_db=5)
    start = points_seen(sweep.truth) + 0.1 * dwells.aperture.cells
    fit = fit_paths(dwells, Paths.starting_at(dwells, np.zeros(2, int), start), 20)

    def residuals(points):
        vectors = np.array([plain_steering(dwells.aperture, point).ravel() for point in points.reshape(2, 3)]).T
        data = dwells.moving.reshape(2, -1).T
        return ((data - vectors @ np.linalg.lstsq(vectors, data)[0]) * np.sqrt(2 / fit.noise)).ravel().view(float)

    plain = least_squares(residuals, start.ravel())
    stds = np.sqrt(np.diag(np.linalg.inv(plain.jac.T @ plain.jac)))
    assert np.abs((fit.paths.parameters.ravel() - plain.x) / stds).max() < 0.05
    np.testing.assert_allclose(np.sqrt(fit.covariance.diagonal(axis1=1, axis2=2)).ravel(), stds, rtol=0.03)
    left = np.abs(fit.residual(dwells.moving)) ** 2
    assert (fit.inflation.max() > OVERLAPPING) == overlapping
    # Movers that lie apart keep their echoes through a last step that gains less than 1.
    assert -0.01 < (left.sum(axis=(1, 2, 3)) / fit.noise).sum() - plain.cost < (0.05 if overlapping else 1)


def test_an_echo_near_the_threshold_has_the_energy_of_its_final_point():
    dwells, sweep = dwells_of({"beam_angles_deg": beams(0)}, movers=[mover(1, 4, 2)], snr_db=-28)
    fit = fit_paths(dwells, Paths.starting_at(dwells, np.zeros(1, int), points_seen(sweep.truth)), 20)
    exact = abs(np.vdot(plain_steering(dwells.aperture, fit.points[0, 0]), dwells.moving[0])) ** 2
    assert 8 < exact / fit.noise[0] < 25
    assert fit.energies[0, 0] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("width", [1, 4, 16])
def test_the_band_means_are_scipys(width):
    line = np.random.default_rng(0).standard_normal(96)
    np.testing.assert_allclose(_band_means(line, width), uniform_filter1d(line, 2 * width - 1, mode="wrap"))


def test_the_distinct_peaks_are_those_above_every_stronger_ones_envelope():
    dwells, _ = dwells_of({"beam_angles_deg": None}, (2, 28, 28), movers=[])
    aperture, peaks = dwells.aperture, find_peaks(dwells, dwells.moving, np.array([1e-9]))
    cells = np.abs(aperture.separation(peaks.points[:, None], peaks.points)) / aperture.cells
    hidden, expected = peaks.energies[:, None] <= peaks.energies * envelope(cells[..., 1:]), []
    for index in np.flatnonzero(peaks.energies >= 0.1 * peaks.energies[0]):
        expected += [index] * (not hidden[index, expected].any())
    assert 10 < len(expected) < len(peaks.rows) / 2
    assert distinct_peaks(dwells, peaks, np.full(len(peaks.rows), -1), 1000).tolist() == expected


@pytest.mark.parametrize("density", [0, 0.02, 0.05, 0.3])
def test_the_linked_sets_are_scipys(density):
    links = np.random.default_rng(0).random((32, 32)) < density
    assert _components(links).tolist() == connected_components(links, directed=False)[1].tolist()


def test_a_fit_stops_when_two_points_slide_onto_one_fading_echo():
    scenario = small({"beam_angles_deg": None}, movers=[mover(3, 4, 2)], clutter={}, snr_db=40)
    sweep = echosift.Simulator(scenario).sweep()
    dwells = condition(arrange(StoredSweep(sweep.echo * np.linspace(0.7, 1.3, 16)), scenario.radio))
    start = points_seen(sweep.truth) + np.array([[0, 0, 0.4], [0, 0, -0.4]]) * dwells.aperture.cells
    fit = fit_paths(dwells, Paths.starting_at(dwells, np.zeros(2, int), start), 20)
    assert COLLAPSED < fit.inflation.max() < 100 * COLLAPSED
