"""Each back end's sums over one grid, against the model written out on whole cubes."""

from dataclasses import replace

import numpy as np
import pytest

from echosift.dsp.estimate.ambiguous import lone_energies
from echosift.model import steering
from echosift.model.steering import VELOCITY
from support.plain import (
    KINDS,
    TWO_ROWS,
    assert_close,
    cube,
    dwell_of,
    energies,
    is_bend,
    members,
    moving,
    noise,
    operators_of,
    some_echoes,
)

WIDE = (3, 70, 20)  # more subcarriers than any of these migrations needs nodes
CASES = [*((kind, WIDE) for kind in KINDS), ("groups", TWO_ROWS)]


@pytest.fixture(autouse=True)
def _several_bands(monkeypatch):
    monkeypatch.setattr("echosift.model.grid._ELEMENTS_AT_ONCE", 2000)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("migration_cells", [0, 0.01, 3, 20, 200])
def test_the_factors_times_the_planes_are_the_whole_cube(kind, migration_cells, backend):
    antennas, grid = dwell_of(kind, WIDE)
    echoes = some_echoes(antennas, grid, (2, 3), migration_cells)
    echoes[..., is_bend(echoes)] = 0
    planes = operators_of(antennas, grid, backend).planes(echoes)
    assert_close(steering.factors(antennas, echoes)[..., None, None] * planes[:, :, None], cube(antennas, grid, echoes))
    assert_close(operators_of(antennas, grid, backend).planes(echoes, moving=True), moving(grid, planes), 1e-4)


@pytest.mark.parametrize(("kind", "shape"), CASES)
@pytest.mark.parametrize(("own_echoes", "migration_cells", "unused"), [(1, 0, ()), (2, 20, ()), (1, 3, (0,))])
def test_the_superposition_is_the_sum_of_the_cubes(kind, shape, own_echoes, migration_cells, unused, backend):
    antennas, grid = dwell_of(kind, shape)
    antennas = replace(antennas, unused=unused)
    echoes, amplitudes = (
        some_echoes(antennas, grid, (own_echoes, 3), migration_cells),
        noise(2, len(members(antennas)), 3),
    )
    parts = cube(antennas, grid, echoes)[:, None] * members(antennas)[:, None]
    plain = (amplitudes[..., None, None, None] * parts).sum(axis=(1, 2))
    assert_close(operators_of(antennas, grid, backend).synthesise(echoes, amplitudes), moving(grid, plain))


@pytest.mark.parametrize(("kind", "shape"), CASES)
@pytest.mark.parametrize("migration_cells", [0, 20])
def test_the_lone_energies_are_the_inner_products(kind, shape, migration_cells, backend):
    antennas, grid = dwell_of(kind, shape)
    echoes, dwell = some_echoes(antennas, grid, (6,), migration_cells), moving(grid, noise(*shape))
    echoes[:, is_bend(echoes)], echoes[:, VELOCITY] = (
        0,
        [-6, -2, -0.7, 1, 3, 9],
    )  # rounding would hide slower ones
    plain = energies(antennas, grid, echoes, dwell)
    assert_close(lone_energies(operators_of(antennas, grid, backend), echoes, dwell.astype(np.complex64)), plain)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_split_is_the_least_squares_one(kind, dtype, backend):
    antennas, grid = dwell_of(kind)
    signals = (noise(2, 3, *grid.gains.shape) * (grid.gains > 0)).astype(dtype)
    signals.flags.writeable = False
    left, clutter = operators_of(antennas, grid, backend).remove_clutter(signals)
    assert left.dtype == dtype
    assert_close(left, moving(grid, signals))
    assert_close(grid.clutter_from(clutter), signals - left)
    assert_close(
        clutter[..., 0] * grid.static_scales, np.vecdot(grid.gains, signals) / (grid.subcarrier_weights + 1e-30)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_reference_is_all_but_the_residual(kind, backend):
    antennas, grid = dwell_of(kind, WIDE)
    operators = operators_of(antennas, grid, backend)
    whole, residual = (noise(2, 2, *WIDE) * (grid.gains > 0)).astype(np.complex64)
    powers, products = operators.against_reference(*operators.remove_clutter(whole), residual)
    assert_close(powers, (np.abs(whole - residual) ** 2).sum(axis=1))
    assert_close(products, ((whole - residual).conj() * residual).sum(axis=1))
