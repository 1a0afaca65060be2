"""The compiled loops of large sweeps, each against plain NumPy."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy

import echosift
from echosift.arrays import next_smooth
from echosift.compute.numba import maps as compiled_maps
from echosift.compute.numba.kernels import fft
from echosift.compute.numba.kernels.memory import workspace
from echosift.compute.numba.kernels.nufft import nufft
from echosift.compute.numba.kernels.simd import LANES, RUN
from echosift.compute.numba.matmul import NumbaMatmul
from echosift.compute.numba.zoom import summed_in_blocks
from echosift.compute.numpy.maps import NumpyMaps
from echosift.compute.numpy.matmul import Basis, Matmul
from echosift.dsp.condition import clutter
from echosift.dsp.plan import Planner
from echosift.dsp.scan.gate import gated
from echosift.dsp.stages import process
from echosift.files.layout import StoredSweep, arrange
from echosift.files.sweeps import EPOCH
from echosift.iq import IQ16, as_complex
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import MIGRATION, SINES, as_echoes
from support.plain import BACKENDS, KINDS, TWO_ROWS, assert_close, cube, energies, moving, stored_sweep, whole_maps
from support.plain import dwells_of as any_dwells_of

dwells_of = partial(any_dwells_of, backend=BACKENDS["numba"])
MIGRATING = {"subcarrier_spacing_hz": 1e9, "processing": {"speed_interval_mps": [0, 20]}}


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def test_the_smooth_sizes_have_no_other_factors_than_two_and_three():
    smooth = np.sort(np.outer(2 ** np.arange(13), 3 ** np.arange(4)), axis=None)
    assert [next_smooth(least) for least in range(1, 2000)] == smooth[np.searchsorted(smooth, range(1, 2000))].tolist()


@pytest.mark.parametrize("size", [1, 2, 3, 4, 6, 8, 9, 16, 32, 54, 96, 512, 768, 2048, 6912])
def test_the_transform_is_numpys(size):
    signals, plan = noise(size, LANES), fft.plan(size)
    work = workspace(size)
    work[:] = np.stack([signals.real, signals.imag], axis=1).ravel()
    fft.transform(work, plan)
    parts = work.reshape(size, 2, LANES)[plan.order // RUN]
    np.testing.assert_allclose(parts[:, 0] + 1j * parts[:, 1], np.fft.fft(signals, axis=0), atol=2e-6 * size**0.5)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("size", "first", "count"), [(192, 0, 192), (192, -95.5, 230), (1000, -17, 60), (70, 3, 70)])
def test_the_nufft_gives_the_fourier_sums(whole, size, first, count):
    places = np.random.default_rng(1).uniform(-size / 4, size / 4, 50)
    places, samples = np.rint(places) if whole else places, noise(50)
    own = nufft(places, whole, size, first, count)
    even = np.zeros(len(own.plan.turns), complex)
    np.add.at(even, own.slots // RUN, np.add.reduceat((samples * own.turns)[own.samples] * own.shapes, own.starts[:-1]))
    bins = np.argsort(own.plan.order)[own.bins // RUN]
    plain = np.exp(-2j * np.pi / size * np.outer(first + np.arange(count), places)) @ samples
    np.testing.assert_allclose(np.fft.fft(even)[bins] * own.scales, plain, atol=4e-3 * np.linalg.norm(samples))


@pytest.fixture(params=["beamformed last", "beamformed first"])
def all_maps_large(request, monkeypatch):
    if "first" in request.param:
        monkeypatch.setattr(compiled_maps, "_MOST_BYTES", 0)


def assert_large_maps_are_inner_products(dwells):
    layout, rng = dwells.plan.maps.layout, np.random.default_rng(0)
    assert isinstance(dwells.plan.maps, compiled_maps.NumbaMapMaker)
    beams, ends = dwells.receive_beams, np.flatnonzero(np.diff(layout.migrations))
    columns = np.r_[0, -1, ends, ends + 1, rng.integers(len(layout.migrations), size=20)]
    columns = columns[np.abs(layout.velocities[columns]) > 3 * layout.steps[1]]  # of clutter, the maps may show less
    pieces = list(whole_maps(dwells))
    for beam, power in enumerate(np.concatenate([own.whole() for _, own in pieces])):
        row, ranges = beams.rows[beam], rng.integers(layout.shape[0], size=len(columns))
        echoes = as_echoes(np.zeros((len(columns), 3)), beams.sines.shape[1])
        echoes[:, SINES], echoes[:, RANGE] = beams.sines[beam], (layout.first_row + ranges) * layout.steps[0]
        echoes[:, VELOCITY], echoes[:, MIGRATION] = layout.velocities[columns], layout.migrations[columns]
        plain = energies(dwells.aperture.antennas, dwells.grid(row), echoes, dwells.moving[row])
        errors = np.abs(power[ranges, columns] ** 0.5 - plain**0.5) / np.maximum(plain, power.mean()) ** 0.5
        assert (errors < np.where(columns % len(layout.migrations) < layout.shape[1], 3 * 0.003, 3 * 0.05)).all()
    assert [beam for part, _ in pieces for beam in range(part.start, part.stop)] == list(range(len(beams.rows)))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "staggered antennas"])
@pytest.mark.parametrize("radio", [{}, MIGRATING | {"beam_angles_deg": None}], ids=["scan", "migrating"])
def test_the_large_maps_are_the_inner_products(kind, radio, all_maps_large):
    assert_large_maps_are_inner_products(dwells_of(kind, radio, (4, 21, 27))[0])


def test_the_large_maps_of_staggered_antennas_are_the_inner_products_unless_the_band_is_too_wide():
    assert_large_maps_are_inner_products(dwells_of("staggered antennas", {}, (4, 21, 27))[0])
    wide = dwells_of("staggered antennas", MIGRATING | {"beam_angles_deg": None}, (4, 21, 27))[0]
    assert not isinstance(wide.plan.maps, compiled_maps.NumbaMapMaker)


@pytest.mark.parametrize("kind", ["even", "TDD times", "split band", "scheduled QAM"])
def test_the_large_maps_of_a_window_are_the_inner_products(kind, all_maps_large):
    whole = dwells_of(kind, {"beam_angles_deg": None}, (2, 600, 27), movers=[])[0].aperture.radio.max_range_m
    radio = {"beam_angles_deg": None, "processing": {"range_interval_m": [0, whole / 10]}}
    dwells = gated(dwells_of(kind, radio, (2, 600, 27), movers=[])[0])
    assert dwells.aperture.ranges_m[0] < 0
    assert_large_maps_are_inner_products(dwells)


def test_the_large_maps_add_the_groups_of_a_panel(all_maps_large):
    assert_large_maps_are_inner_products(dwells_of("groups", {"beam_angles_deg": None}, (TWO_ROWS[0], 21, 27))[0])


@pytest.mark.parametrize(("places", "folds"), [([0, 1, 2, 3, 4], True), ([2, 3, 6, 7], True), ([0, 1, 2, 5], False)])
def test_only_an_array_that_is_the_same_backwards_is_folded(places, folds):
    radio = {"beam_angles_deg": None, "rx_positions_m": [(2.4e-3 * place, 0) for place in places]}
    dwells = dwells_of("even", radio, (len(places), 21, 27))[0]
    weights = dwells.aperture.antennas.beams(dwells.receive_beams.sines)
    assert compiled_maps._paired(np.arange(len(places))[None], weights)[0].folds == folds
    assert_large_maps_are_inner_products(dwells)


def test_the_receive_beams_of_a_steered_sector_do_not_mirror_each_other(all_maps_large):
    dwells = dwells_of("even", {"tx_elements": 2, "beam_angles_deg": [20]}, (4, 21, 27))[0]
    sines = dwells.receive_beams.sines
    assert len(sines) > 4
    assert abs(sines.mean()) > 0.1
    assert_large_maps_are_inner_products(dwells)


@pytest.mark.parametrize("kind", ["even", "sway", "groups"])
@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_packed_maps_answer_as_plain_ones_do(kind, scale, all_maps_large):
    dwells = dwells_of(kind, {"beam_angles_deg": None, "subcarrier_spacing_hz": 1e9}, (TWO_ROWS[0], 21, 27))[0]
    dwells = replace(
        dwells, moving=dwells.moving * scale, least_noise=dwells.energies / dwells.dimensions * scale**2 / 99
    )
    for _, packed in whole_maps(dwells):
        plain = NumpyMaps(values := packed.whole(), dwells.plan.maps._shares, dwells.least_noise.repeat(len(values)))
        assert np.array_equal(packed.at(*np.indices(values.shape, sparse=True)), values)
        for own, expected in zip(packed.log_means(), plain.log_means(), strict=True):
            np.testing.assert_allclose(own, expected, atol=2e-3)
        levels = np.quantile(values, 0.9, axis=(1, 2))
        for each in (levels, 0 * levels, 1e9 * levels):
            own, expected = (sorted(np.vstack(one.maxima(each)).T.tolist()) for one in (packed, plain))
            assert own == expected
        is_top = values == scipy.ndimage.maximum_filter(values, (1, 3, 3), mode="wrap")
        assert sorted(packed.maxima(0 * levels).highest(7).powers[0]) == sorted(values[is_top & (values > 0)])[-7:]


@pytest.mark.parametrize(("rows", "terms", "columns"), [(1, 1, 1), (3, 8, 15), (4, 2, 16), (7, 30, 37), (13, 5, 64)])
def test_the_matrix_products_are_numpys_and_write_only_their_band(rows, terms, columns):
    samples, before, after = noise(2, terms + 3, columns)[:, 1:-2], noise(terms), noise(2, rows)
    weights, basis = noise(1, rows, terms), noise(rows, terms).real
    for matmul in (NumbaMatmul(), Matmul()):
        whole = np.zeros((2, rows, columns + 2), np.complex64)
        matmul.mix(weights, samples, out=whole[..., 1:-1])
        assert_close(whole, np.pad(weights @ samples, ((0, 0), (0, 0), (1, 1))))
        whole = np.zeros((2, rows + 2, columns), np.complex64)
        matmul.project(Basis(basis), samples, before, after, out=whole[:, 1:-1])
        assert_close(whole, np.pad(after[..., None] * (basis * before) @ samples, ((0, 0), (1, 1), (0, 0))))
        assert_close(matmul.project(Basis(basis), samples.astype(complex, order="F")), basis @ samples)


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (7, 2), (9, 21), (12, 20)])
def test_a_basis_that_is_the_same_backwards_is_folded_and_gives_the_same(shape):
    matrix, samples, before = noise(*shape).real, noise(3, shape[1], 19), noise(3, shape[1])
    assert Basis.of(matrix).folds == (matrix.size == 1)
    basis = Basis.of(matrix + matrix[::-1, ::-1])
    assert basis.folds
    assert_close(NumbaMatmul().project(basis, samples, before), basis.matrix @ (before[..., None] * samples))


@pytest.mark.parametrize("symbols", [3, 8, 13, 32])
def test_the_block_sums_are_numpys(symbols):
    dwell, streams, phases, starts = (
        noise(3, 20, symbols),
        noise(2, 20, symbols),
        noise(4, 20).real,
        np.array([0, 1, 9, 20]),
    )
    terms = np.exp(1j * phases)[:, None, None, :, None] * streams.conj()[:, None] * dwell
    assert_close(summed_in_blocks(dwell, streams, phases, starts), np.add.reduceat(terms, starts[:-1], axis=3))


@pytest.mark.parametrize("kind", ["even", "split band", "scheduled QAM"])
def test_a_zoomed_band_keeps_an_echo_at_its_range_and_the_noise_white(kind):
    dwells, _ = dwells_of(kind, {"beam_angles_deg": None}, (2, 1000, 24), movers=[])
    aperture, grid = dwells.aperture, dwells.grid(0)
    echoes = as_echoes(np.array([[0.2, 300 * aperture.cells[RANGE], 5 * aperture.cells[VELOCITY]]]))
    echo = moving(grid, cube(aperture.antennas, grid, echoes)[0]).astype(np.complex64)
    zoomed, (sums,) = dwells.operators(0).near(echo, echoes[:, RANGE])
    coarse = zoomed.grid
    assert sums.size < echo.size / 3
    whole, kept = (energies(aperture.antennas, *each) for each in ((grid, echoes, echo), (coarse, echoes, sums)))
    # With uneven gains, the clutter's projection takes up to a symbol's share that the coarse grid does not know of.
    assert (1 - 1 / 24 if "QAM" in kind else 0.995) < kept / whole < 1.001
    _, (sums,) = dwells.operators(0).near(noise(*echo.shape), echoes[:, RANGE])
    used = np.abs(sums[:, coarse.gains > 0]) ** 2
    assert used.mean() == pytest.approx(2, rel=4 / used.size**0.5)


def by(backend, sweep):
    return replace(sweep, plan=Planner(BACKENDS[backend]).plan(sweep.aperture))


@pytest.mark.parametrize("kind", KINDS)
def test_the_compiled_split_and_sums_are_the_plain_ones(kind):
    def parts(dwells):
        along = np.array([dwells.sums.along_static(row) for row in range(len(dwells.beams))])
        return dwells.moving, dwells.static, dwells.sums.by_antenna, dwells.sums.by_element, *along.swapaxes(0, 1)

    sweep = arrange(*stored_sweep(kind, shape=(4, 9, 21))[:2])
    sweep = replace(sweep, samples=sweep.samples.astype(np.complex64))
    plain = parts(clutter.split(by("numpy", sweep)))
    in_one_pass = clutter.split(by("numba", sweep))
    for dwells in (in_one_pass, in_one_pass.with_samples(in_one_pass.moving, in_one_pass.clutter)):
        for compiled, expected in zip(parts(dwells), plain, strict=True):
            assert_close(compiled, expected, 2e-4)


@pytest.mark.parametrize("kind", ["even", "sway"])
def test_the_compiled_split_leaves_no_rounding_of_strong_clutter_in_its_subspace(kind):
    sweep = arrange(*stored_sweep(kind, shape=(4, 9, 21))[:2])
    (grid,) = sweep.aperture.grids
    samples = noise(*sweep.samples.shape) + 1e5 * noise(*sweep.samples.shape[:-1], 1)
    left = clutter.split(replace(by("numba", sweep), samples=samples * grid.gains)).moving
    assert np.abs(left).mean() > 0.5
    assert np.abs(np.einsum("dasn,ksn->dask", left.astype(complex), grid.clutter)).max() < 1e-5


def dropped(pairs):
    pairs[:, :, :, 5] = 0


def clipped(pairs):
    pairs[:] = pairs.clip(-(limit := np.quantile(np.abs(pairs), 0.99).astype(int)), limit)


def real_only(pairs):
    pairs[..., 1] = 0


def lost_in_one_beam(pairs):
    pairs[0, :, :, 5] = 0


@pytest.mark.parametrize(
    ("keys", "fault", "stays"),
    [
        ({}, None, True),
        ({"null_subcarriers": [0, 7]}, None, True),
        ({"subcarrier_order": "fft"}, None, True),
        ({"reverse_doppler": True}, None, True),
        ({"clock": "free"}, None, True),
        ({"processing": {"method": "paper"}}, None, True),
        ({"conjugate": True}, None, False),
        *(({}, fault, True) for fault in (dropped, clipped, real_only, lost_in_one_beam)),
    ],
)
def test_integers_give_the_report_of_the_same_numbers_as_floats(keys, fault, stays):
    stored, radio, _ = stored_sweep(shape=(4, 16, 21))
    echo = stored.echo / stored.symbols.reshape(2, 1, 16, 21)
    radio = radio.changed(**keys, axes=("beam", "antenna", "subcarrier", "symbol", "iq"))
    pairs = np.stack([echo.real, echo.imag], axis=-1)
    pairs = np.rint(pairs * 2e4 / np.abs(pairs).max()).astype(np.int16)
    if fault:
        fault(pairs)
    floats, (expected,) = arrange(StoredSweep(1.0 * pairs), radio), echosift.detect(pairs.astype(np.float32), radio)
    counts = arrange(StoredSweep(pairs), radio, Planner(BACKENDS["numba"]))
    report = process(counts, "a", "0", EPOCH)
    assert (counts.samples.dtype == IQ16) == stays
    assert np.array_equal(as_complex(counts.samples), floats.samples)
    assert (report.warnings, report.left_out_share) == (expected.warnings, expected.left_out_share)
    own, plain = ([each.range_m for each in one.targets[:2]] for one in (report, expected))
    assert sorted(own) == pytest.approx(sorted(plain), abs=0.01)
    assert own


@pytest.mark.slow
@pytest.mark.skipif(LANES == 8, reason="this processor has only the narrow registers")
def test_the_kernels_also_hold_on_narrow_registers(tmp_path):
    narrow = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    command.append(__file__.replace("test_numba.py", "test_numba_streams.py"))
    done = subprocess.run(command, env=os.environ | narrow, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
