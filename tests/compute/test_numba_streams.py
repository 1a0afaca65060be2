"""The compiled sums over schedules and known ports, each against the reference."""

from functools import cache

import numpy as np
import pytest

import echosift
from echosift.compute.numba import maps as compiled_maps
from echosift.compute.numba.port_maps import NumbaPortMapMaker, VirtualArray
from echosift.compute.numba.spectra import sampled_ambiguity
from echosift.compute.numba.streams import NumbaStreamOperators
from echosift.compute.numpy.maps import NumpyMapMaker
from echosift.compute.numpy.stream_maps import StreamMapMaker
from echosift.dsp.condition import clutter
from echosift.dsp.plan import Planner
from echosift.files.layout import StoredSweep, arrange
from echosift.model.ambiguity import sampled
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import as_echoes
from support.cells import HALF_WAVE_M, known_ports, ports
from support.grids import station
from support.plain import BACKENDS, assert_close, dwell_of, noise, some_echoes, whole_maps

SQUARE = [[y * HALF_WAVE_M, z * HALF_WAVE_M] for y in (-0.5, 0.5) for z in (-0.5, 0.5)]
SIZES = {"subcarrier_count": 53, "symbol_count": 21}
FAST = {"subcarrier_spacing_hz": 12e6, "processing": {"speed_interval_mps": [0, 60]}}
CELLS = {
    "a schedule": station(FAST, modulation="64qam", schedule={"block_subcarriers": 4}, **SIZES),
    "ports": known_ports(4, FAST, schedule={"block_subcarriers": 4}, **SIZES),
    "ports far apart": known_ports(2, {"tx_positions_m": ports(2, step=4.3)}, precoding={"layers": 2}, **SIZES),
    "one antenna": known_ports(3, antenna_count=1, **SIZES),
    "two groups": known_ports(2, {"rx_groups": [0, 1, 1, 1]}, **SIZES),
    "a panel": known_ports(4, {"tx_positions_m": SQUARE, "rx_positions_m": SQUARE}, **SIZES),
    "sway": known_ports(2, {"processing": {"clutter_speed_mps": 0.5}}, **SIZES),
}


def split_by_both(scenario):
    simulator = echosift.Simulator(scenario)
    sweep = simulator.sweep()
    stored = StoredSweep(sweep.received.astype(np.complex64), sweep.symbols)
    return [clutter.split(arrange(stored, simulator.radio, Planner(BACKENDS[name]))) for name in ("numba", "numpy")]


@cache
def both(name):
    return split_by_both(CELLS[name])


@pytest.mark.parametrize("name", CELLS)
def test_the_split_is_the_references(name):
    compiled, plain = both(name)
    assert isinstance(BACKENDS["numba"].operators(compiled.aperture, compiled.grid(0)), NumbaStreamOperators)
    assert_close(compiled.moving, plain.moving, 1e-4)
    assert_close(compiled.clutter, plain.clutter)


@pytest.mark.parametrize("name", CELLS)
def test_the_planes_and_their_matches_are_the_references(name):
    compiled, plain = (each.operators(0) for each in both(name))
    echoes = some_echoes(plain.antennas, plain.grid, (11,), 2)
    dwells = plain.remove_clutter(noise(2, plain.antennas.count, *plain.grid.gains.shape) * (plain.grid.gains > 0))[0]
    given = echoes, dwells.astype(np.complex64), np.arange(11) // 10
    offsets = plain.antennas.field(1)
    assert_close(compiled.planes(echoes), plain.planes(echoes))
    assert_close(compiled.planes(echoes[0], moving=True), plain.planes(echoes[0], moving=True))
    assert_close(compiled.correlate(*given), plain.correlate(*given))
    for own in (offsets, 0 * offsets[:1]):
        assert_close(compiled.energies(*given, own), plain.energies(*given, own), 1e-4)


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize("own_echoes", [1, 2])
def test_the_fits_sums_are_the_references(name, own_echoes, monkeypatch):
    monkeypatch.setattr("echosift.compute.numba.tiled._SUMS_AT_ONCE", 400)
    monkeypatch.setattr("echosift.compute.numba.tiled._IN_SINGLE_PRECISION", 20)
    compiled, plain = (each.operators(0) for each in both(name))
    echoes = some_echoes(plain.antennas, plain.grid, (own_echoes, 3), 2)
    amplitudes = noise(2, len(plain.antennas.groups), 3)
    dwells = plain.synthesise(echoes, amplitudes)
    assert_close(compiled.synthesise(echoes, amplitudes), dwells)

    (gram, matches), (plain_gram, plain_matches) = (each.gram(echoes, dwells) for each in (compiled, plain))
    lengths = np.einsum("dgmcmc->dgmc", plain_gram).real ** 0.5 + 1e-30
    scales = lengths[..., None, None] * lengths[:, :, None, None]
    assert_close(gram / scales, plain_gram / scales, 1e-4)  # of what the clutter leaves, which may be little
    assert_close(matches / lengths, plain_matches / lengths, 1e-4)


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize("most_bytes", [0, 2**30], ids=["beamformed first", "beamformed last"])
def test_the_maps_are_the_references(name, most_bytes, monkeypatch):
    monkeypatch.setattr(compiled_maps, "_MOST_BYTES", most_bytes)
    dwells = both(name)[0]
    maker = dwells.plan.maps
    assert isinstance(maker, NumbaPortMapMaker) == (name != "a schedule")
    plain = (NumpyMapMaker if name == "a schedule" else StreamMapMaker)(dwells.aperture, maker.layout)
    assert_close(maker._kept(dwells.grid(0)), plain._kept(dwells.grid(0)))

    plain_maps = plain.of(dwells.beams, dwells.moving, dwells.receive_beams, dwells.least_noise)
    own, expected = (np.concatenate([maps.whole() for _, maps in each]) for each in (whole_maps(dwells), plain_maps))
    errors = np.abs(own**0.5 - expected**0.5) / np.maximum(expected, expected.mean()) ** 0.5
    assert errors[..., : maker.layout.shape[1]].max() < 0.02
    assert np.quantile(errors, 0.99) < 0.05


def test_the_elements_of_a_virtual_array_that_share_a_place_are_one_channel():
    assert len(VirtualArray(both("ports")[0].aperture.antennas).starts) - 1 == 4 + 4 - 1
    assert len(VirtualArray(both("ports far apart")[0].aperture.antennas).starts) - 1 == 4 * 2


@pytest.mark.parametrize("kind", ["scheduled QAM", "staggered comb", "TDD times", "split band"])
def test_the_sampled_ambiguity_is_the_references(kind):
    grid = dwell_of(kind, (2, 37, 21))[1]
    assert_close(sampled_ambiguity(grid, (96, 54), -2, 32), sampled(grid, (96, 54), -2, 32), 1e-6)


def test_a_zoomed_band_with_ports_keeps_an_echo_in_each_direction_and_the_noise_white():
    scenario = known_ports(2, precoding={"block_subcarriers": 6}, schedule={}, subcarrier_count=1000, symbol_count=48)
    whole = split_by_both(scenario)[0].operators(0)
    grid = whole.grid
    echoes = as_echoes(np.array([[0.2, 300 * grid.range_cell_m, 0]]))
    echoes[:, VELOCITY] = 5 * grid.velocity_cell_mps
    (echo,) = whole.synthesise(echoes[None], np.ones((1, 1, 1)))
    zoomed, (sums,) = whole.near(echo, echoes[:, RANGE])
    assert sums.size < echo.size / 4

    directions = whole.antennas.field(2)
    rows = np.zeros(1, int)
    kept, expected = (
        own.energies(echoes, each[None], rows, directions) for own, each in ((zoomed, sums), (whole, echo))
    )
    assert_close(kept, expected, 0.1)  # the clutter of the zoomed grid takes a little more
    _, (sums,) = whole.near((noise(*echo.shape) * (grid.gains > 0)).astype(np.complex64), echoes[:, RANGE])
    dimensions = len(sums) * zoomed.grid.dimensions.sum()
    assert np.vdot(sums, sums).real / dimensions == pytest.approx(2, rel=4 / dimensions**0.5)
