"""A long array's sums, against the whole phase polynomial."""

from dataclasses import replace

import numpy as np
import pytest

import echosift
from echosift.compute.sections import InSections, operators_of
from echosift.model.aperture import Aperture
from echosift.model.steering import ANGULAR_RATES, SINES, SQUINTS, term_cells
from support.grids import station
from support.plain import members, moving, noise, phase_slopes, some_echoes
from support.scenes import mover, trials

HALF_WAVE_M = 299_792_458 / 3.5e9 / 2
RADIO = echosift.Radio(carrier_hz=3.5e9, subcarrier_spacing_hz=5e6, symbol_interval_s=2e-3)
ARRAYS = {
    "a row": ({}, ()),
    "dead antennas": ({}, (0, 9, 10)),
    "two groups": ({"rx_groups": [0, 1] * 16}, ()),
    "two rows": ({"rx_positions_m": [(2 * HALF_WAVE_M * (n % 16), HALF_WAVE_M * (n // 16)) for n in range(32)]}, ()),
}


def long_array(name, backend):
    keys, unused = ARRAYS[name]
    aperture = Aperture.of(RADIO.changed(**keys), 32, 21, 16)
    aperture = replace(aperture, antennas=replace(aperture.antennas, unused=unused))
    operators = operators_of(backend, aperture, aperture.grids[0])
    echoes = some_echoes(operators.antennas, operators.grid, (2, 3), 1)
    echoes[..., SQUINTS] = echoes[..., SINES]
    echoes[..., ANGULAR_RATES] *= 0.1
    return operators, backend.operators(aperture, operators.grid), echoes


def exact(operators, echoes):
    """(dwell, group, mover, antenna, subcarrier, symbol), free of clutter."""
    cubes = np.exp(1j * np.tensordot(echoes, phase_slopes(operators.antennas, operators.grid), 1))
    return moving(operators.grid, cubes)[:, None] * members(operators.antennas)[:, None]


@pytest.mark.parametrize("name", ARRAYS)
def test_the_sections_miss_an_echo_by_far_less_than_the_whole_array_does(name, backend):
    operators, whole, echoes = long_array(name, backend)
    assert isinstance(operators, InSections)
    amplitudes = noise(2, len(operators.antennas.groups), 3)
    expected = np.einsum("dgm,dgmaln->daln", amplitudes, exact(operators, echoes))
    own, plain = (np.linalg.norm(each.synthesise(echoes, amplitudes) - expected) for each in (operators, whole))
    assert own < plain / 8


@pytest.mark.parametrize("name", ARRAYS)
def test_the_products_are_those_of_the_echoes_and_their_derivatives(name, backend):
    operators, _, echoes = long_array(name, backend)
    dwells = moving(operators.grid, noise(2, 32, 21, 16))
    steps = np.diag(1e-5 * term_cells(operators.antennas, operators.grid))
    at = exact(operators, echoes)
    columns = np.stack([at, *((exact(operators, echoes + step) - at) / step.sum() for step in steps)], axis=3)
    columns = columns.reshape(*columns.shape[:2], -1, dwells[0].size)
    lengths = np.linalg.norm(columns, axis=-1)
    columns /= lengths[..., None]

    gram, matches = operators.gram(echoes, dwells.astype(np.complex64))
    gram = gram.reshape(*lengths.shape, -1) / (lengths[..., None] * lengths[..., None, :])
    np.testing.assert_allclose(gram, columns.conj() @ columns.mT, atol=0.05)
    expected = np.matvec(columns.conj(), dwells.reshape(2, 1, -1))
    np.testing.assert_allclose(matches.reshape(lengths.shape) / lengths, expected, atol=0.4)  # of noise of √2


def test_a_short_array_stays_whole(backend):
    aperture = Aperture.of(RADIO, 8, 21, 16)
    assert not isinstance(operators_of(backend, aperture, aperture.grids[0]), InSections)


def test_a_strong_mover_off_broadside_is_one_target_on_a_long_row():
    scenario = station({"subcarrier_spacing_hz": 1e6}, antenna_count=32, movers=[mover(50, 61, 9, 3)], snr_db=0)
    trials(scenario, 3).assert_clean()
