"""The compiled loops of large sweeps, each against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from echosift.arrays import next_smooth
from echosift.dsp.condition import condition
from echosift.dsp.estimate.zoom import zoomed
from echosift.dsp.scan import layout
from echosift.dsp.scan.gate import gated
from echosift.dsp.scan.large import log_means
from echosift.dsp.scan.maps import Maps
from echosift.files.layout import arrange
from echosift.kernels import fft
from echosift.kernels.dwells import block_sums
from echosift.kernels.lanes import LANES
from echosift.kernels.lattice import lattice
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import SINES, WALK, as_echoes
from support.plain import KINDS, TWO_ROWS, cube, dwells_of, energies, moving, stored_sweep

UNSTAGGERED = [kind for kind in KINDS if kind != "staggered antennas"]
WALKING = {"subcarrier_spacing_hz": 1e9, "processing": {"speed_interval_mps": [0, 20]}}


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def test_the_smooth_sizes_have_no_other_factors_than_two_and_three():
    smooth = np.sort(np.outer(2 ** np.arange(13), 3 ** np.arange(4)), axis=None)
    assert [next_smooth(least) for least in range(1, 2000)] == smooth[np.searchsorted(smooth, range(1, 2000))].tolist()


@pytest.mark.parametrize("size", [1, 2, 3, 4, 6, 8, 9, 32, 54, 96, 768, 2048])
def test_the_transform_is_numpys(size):
    signals, plan = noise(size, LANES), fft.plan(size)
    work = fft.workspace(plan)
    work[:] = np.stack([signals.real, signals.imag], axis=1).ravel()
    fft.transform(work, plan)
    parts = work.reshape(size, 2, LANES)[plan.order // fft.RUN]
    np.testing.assert_allclose(parts[:, 0] + 1j * parts[:, 1], np.fft.fft(signals, axis=0), atol=2e-6 * size**0.5)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("size", "first", "count"), [(192, 0, 192), (192, -95.5, 230), (1000, -17, 60), (70, 3, 70)])
def test_a_lattice_gives_the_fourier_sums(whole, size, first, count):
    places = np.random.default_rng(1).uniform(-size / 4, size / 4, 50)
    places, samples = np.rint(places) if whole else places, noise(50)
    own = lattice(places, whole, size, first, count)
    even = np.zeros(len(own.plan.turns), complex)
    np.add.at(even, own.slots // fft.RUN, np.add.reduceat(samples[own.samples] * own.weights, own.starts[:-1]))
    bins = np.argsort(own.plan.order)[own.bins // fft.RUN]
    plain = np.exp(-2j * np.pi / size * np.outer(first + np.arange(count), places)) @ samples
    np.testing.assert_allclose(np.fft.fft(even)[bins] * own.scales, plain, atol=4e-3 * np.linalg.norm(samples))


def assert_large_maps_are_inner_products(dwells):
    maps, rng, seen = Maps(dwells.aperture), np.random.default_rng(0), []
    assert maps.is_large
    looks, ends = maps.looks(dwells), np.flatnonzero(np.diff(maps.walks))
    columns = np.r_[0, -1, ends, ends + 1, rng.integers(len(maps.walks), size=20)]
    columns = columns[np.abs(maps.velocities[columns]) > 3 * maps.steps[1]]  # of clutter, the maps may show less
    for part, (power,) in maps.of(dwells, dwells.moving, looks):
        seen.append(look := part.start)
        row, ranges = looks.rows[look], rng.integers(maps.shape[0], size=len(columns))
        echoes = as_echoes(np.zeros((len(columns), 3)), looks.sines.shape[1])
        echoes[:, SINES], echoes[:, RANGE] = looks.sines[look], (maps.first_row + ranges) * maps.steps[0]
        echoes[:, VELOCITY], echoes[:, WALK] = maps.velocities[columns], maps.walks[columns]
        plain = energies(dwells.aperture.antennas, dwells.grid(row), echoes, dwells.moving[row])
        errors = np.abs(power[ranges, columns] ** 0.5 - plain**0.5) / np.maximum(plain, power.mean()) ** 0.5
        assert (errors < np.where(columns % len(maps.walks) < maps.shape[1], 3 * 0.002, 3 * 0.05)).all()
    assert seen == list(range(len(looks.rows)))


@pytest.mark.parametrize("kind", UNSTAGGERED)
@pytest.mark.parametrize("radio", [{}, WALKING | {"beam_angles_deg": None}], ids=["scan", "walking"])
def test_the_large_maps_are_the_inner_products(kind, radio, monkeypatch):
    monkeypatch.setattr(layout, "_LARGE", 0)
    assert_large_maps_are_inner_products(dwells_of(kind, radio, (4, 21, 27))[0])


@pytest.mark.parametrize("kind", ["even", "TDD times", "split band", "scheduled QAM"])
def test_the_large_maps_of_a_window_are_the_inner_products(kind, monkeypatch):
    monkeypatch.setattr(layout, "_LARGE", 0)
    whole = dwells_of(kind, {"beam_angles_deg": None}, (2, 600, 27), movers=[])[0].aperture.radio.max_range_m
    radio = {"beam_angles_deg": None, "processing": {"range_interval_m": [0, whole / 10]}}
    dwells = gated(dwells_of(kind, radio, (2, 600, 27), movers=[])[0])
    assert dwells.aperture.ranges_m[0] < 0
    assert_large_maps_are_inner_products(dwells)


def test_the_large_maps_add_the_groups_of_a_panel(monkeypatch):
    monkeypatch.setattr(layout, "_LARGE", 0)
    assert_large_maps_are_inner_products(dwells_of("groups", {"beam_angles_deg": None}, (TWO_ROWS[0], 21, 27))[0])


def test_the_means_of_logarithms_are_numpys():
    rng = np.random.default_rng(0)
    powers = (rng.exponential(size=(2, 13, 29)) * 10.0 ** rng.integers(-20, 20, (2, 13, 29))).astype(np.float32)
    powers[:, 0], least, shares = 0, np.float32([1e-30, 1]), rng.dirichlet(np.ones(21)).astype(np.float32)
    logs = np.log(powers[..., :21] + least[:, None, None], dtype=float)
    by_range, by_column = log_means(powers, least, shares)
    np.testing.assert_allclose(by_range, logs @ shares, atol=1e-3)
    np.testing.assert_allclose(by_column, logs.mean(axis=1), atol=1e-3)


@pytest.mark.parametrize("symbols", [8, 13, 32])
def test_the_block_sums_are_numpys(symbols):
    dwell, gains, turns, starts = noise(3, 20, symbols), np.abs(noise(20, symbols)), noise(20), np.array([0, 1, 9, 20])
    block_sums(dwell, gains, turns, starts, sums := np.empty((3, 3, symbols), np.complex64))
    np.testing.assert_allclose(sums, np.add.reduceat(dwell * gains * turns[:, None], starts[:-1], axis=1), atol=1e-4)


@pytest.mark.parametrize("kind", ["even", "split band", "scheduled QAM"])
def test_a_zoomed_band_keeps_an_echo_at_its_range_and_the_noise_white(kind):
    dwells, _ = dwells_of(kind, {"beam_angles_deg": None}, (2, 1000, 24), movers=[])
    aperture, grid = dwells.aperture, dwells.grid(0)
    echoes = as_echoes(np.array([[0.2, 300 * aperture.cells[RANGE], 5 * aperture.cells[VELOCITY]]]))
    echo = moving(grid, cube(aperture.antennas, grid, echoes)[0]).astype(np.complex64)
    coarse, sums = zoomed(aperture, grid, echo, echoes[0, RANGE])
    assert sums.size < echo.size / 3
    whole, kept = (energies(aperture.antennas, *each) for each in ((grid, echoes, echo), (coarse, echoes, sums)))
    # With uneven gains, the clutter's projection takes up to a symbol's share that the coarse grid does not know of.
    assert (1 - 1 / 24 if "QAM" in kind else 0.995) < kept / whole < 1.001
    _, sums = zoomed(aperture, grid, noise(*echo.shape), echoes[0, RANGE])
    used = np.abs(sums[:, coarse.gains > 0]) ** 2
    assert used.mean() == pytest.approx(2, rel=4 / used.size**0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_compiled_split_and_sums_are_the_plain_ones(kind, monkeypatch):
    def parts():
        dwells, rows = condition(sweep).dwells, range(len(sweep.samples))
        along = np.array([dwells.along_static(row) for row in rows])
        return dwells.moving, dwells.static, dwells.moving_energies, dwells.element_energies, along

    sweep = arrange(*stored_sweep(kind, shape=(4, 9, 21))[:2])
    sweep = replace(sweep, samples=sweep.samples.astype(np.complex64))
    plain = parts()
    for module in ("model.grid", "dsp.sweep"):
        monkeypatch.setattr(f"echosift.{module}.is_large", lambda *_, **__: True)
    for compiled, expected in zip(parts(), plain, strict=True):
        np.testing.assert_allclose(compiled, expected, atol=1e-4 * np.abs(expected).max())
