from dataclasses import replace

import numpy as np
import pytest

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
    phase_slopes,
    some_echoes,
)

WIDE = (3, 70, 20)  # more subcarriers than any of these walks needs nodes
CASES = [*((kind, WIDE) for kind in KINDS), ("groups", TWO_ROWS)]


@pytest.fixture(autouse=True)
def _several_bands(monkeypatch):
    monkeypatch.setattr("echosift.model.grid._ELEMENTS_AT_ONCE", 2000)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("walk_cells", [0, 0.01, 3, 20, 200])
def test_the_factors_times_the_planes_are_the_whole_cube(kind, walk_cells):
    antennas, grid = dwell_of(kind, WIDE)
    echoes = some_echoes(antennas, grid, (2, 3), walk_cells)
    echoes[..., is_bend(echoes)] = 0
    planes = steering.planes(grid, echoes)
    assert_close(steering.factors(antennas, echoes)[..., None, None] * planes[:, :, None], cube(antennas, grid, echoes))
    assert_close(steering.planes(grid, echoes, slice(5, 40)), planes[..., 5:40, :])


@pytest.mark.parametrize(("kind", "shape"), CASES)
@pytest.mark.parametrize(("own_echoes", "walk_cells", "unused"), [(1, 0, ()), (2, 20, ()), (1, 3, (0,))])
def test_the_superposition_is_the_sum_of_the_cubes(kind, shape, own_echoes, walk_cells, unused):
    antennas, grid = dwell_of(kind, shape)
    antennas = replace(antennas, unused=unused)
    echoes, amplitudes = some_echoes(antennas, grid, (own_echoes, 3), walk_cells), noise(2, len(members(antennas)), 3)
    parts = cube(antennas, grid, echoes)[:, None] * members(antennas)[:, None]
    plain = (amplitudes[..., None, None, None] * parts).sum(axis=(1, 2))
    assert_close(steering.superpose(antennas, grid, echoes, amplitudes), moving(grid, plain))


@pytest.mark.parametrize(("kind", "shape"), CASES)
@pytest.mark.parametrize("walk_cells", [0, 20])
def test_the_lone_energies_are_the_inner_products(kind, shape, walk_cells):
    antennas, grid = dwell_of(kind, shape)
    echoes, dwell = some_echoes(antennas, grid, (6,), walk_cells), moving(grid, noise(*shape))
    echoes[:, is_bend(echoes)], echoes[:, VELOCITY] = (
        0,
        [-6, -2, -0.7, 1, 3, 9],
    )  # rounding would hide slower ones
    plain = energies(antennas, grid, echoes, dwell)
    assert_close(steering.lone_energies(antennas, grid, echoes, dwell.astype(np.complex64)), plain)


@pytest.mark.parametrize("kind", KINDS)
def test_the_separable_vectors_are_those_of_an_echo_without_shape(kind):
    antennas, grid = dwell_of(kind)
    point = np.array([0.3, 5.1, 0.4])
    whole = np.einsum("m,l,p->mlp", *steering.separable(antennas, grid, point, -0.4)) * grid.gains
    assert_close(whole, cube(antennas, grid, steering.as_echoes(point, antennas.axis_count, -0.4)))


def test_a_cell_of_each_term_bends_the_phase_alike():
    antennas, grid = dwell_of("even", (16, 20, 20))
    deviations = phase_slopes(antennas, grid).std(axis=(1, 2, 3))
    np.testing.assert_allclose(deviations * steering.term_cells(antennas, grid), steering.CELL_RADIANS, rtol=0.02)
