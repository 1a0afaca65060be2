"""Finds the peaks of the range-Doppler maps that could pass the test."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from echosift.arrays import Array, Complex, Index, Real
from echosift.dsp.coherent.floor import Floor
from echosift.dsp.coherent.maps import grid_of
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE

_GRID_LOSS = 0.62  # a quarter of a cell off in range and in Doppler keeps two thirds
_INTERPOLATION_LOSS = 0.9
_MUCH_OF_A_DWELL = 0.2
_MOST_PEAKS = 2048
_NEIGHBOURS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]).T[..., None]
# From the first five of those: the slope along range and velocity, and then minus the curvature along each.
_PARABOLAS = np.array([[0, -0.5, 0.5, 0, 0], [0, 0, 0, -0.5, 0.5], [2, -1, -1, 0, 0], [2, 0, 0, -1, -1]])


@dataclass(frozen=True)
class Peaks:
    """Strongest first. `rows` index the dwells that were searched; a point's sine is its look's."""

    rows: Array
    points: Array
    energies: Array

    def take(self, which: Array | slice) -> "Peaks":
        return Peaks(self.rows[which], self.points[which], self.energies[which])


def find_peaks(dwells: Dwells, moving: Complex, floor: Floor | Real) -> Peaks:
    """The local maxima of `moving`'s maps that may reach the threshold once refined.

    `floor` is a new `Floor`, which this fills, or each dwell's noise variance if that is taken to be flat.
    """
    aperture = dwells.aperture
    grid, region, dimension = grid_of(aperture), region_of(aperture), aperture.moving_dimension
    # The noise is measured with the peaks still in it.
    inside, outside = (
        grid.angle_loss * dimension * glr / (glr + dimension - 1)
        for glr in (region.threshold(dimension), region.outside_threshold(dimension))
    )
    (look_rows, sines), pieces = grid.looks(dwells.beams), []
    for part, power in grid.maps(moving, dwells.beams):
        noise = floor.add(part, power) if isinstance(floor, Floor) else floor[look_rows[part]]
        if piece := _maxima(power, _GRID_LOSS * inside * noise):
            pieces.append((piece[0] + part.start, *piece[1:]))
    if not pieces:
        return Peaks(look_rows[:0], np.zeros((0, 3)), np.zeros(0))
    looks, cells, around = pieces[0] if len(pieces) == 1 else map(np.hstack, zip(*pieces, strict=True))
    offsets, energies = _interpolated(around)
    order = (-energies).argsort(kind="stable")[:_MOST_PEAKS]
    looks, energies, points = looks[order], energies[order], np.empty((len(order), 3))
    points[:, SINE], points[:, RANGE:] = sines[looks], grid.places((cells + offsets).T[order])
    rows = look_rows[looks]

    if isinstance(floor, Floor):
        noise, flat = floor.at(rows, points), floor.dwell_noise[rows]
        # A peak that holds much of its dwell's energy has raised the floor itself.
        np.minimum(noise, flat, out=noise, where=energies > _MUCH_OF_A_DWELL * dimension * flat)
    else:
        noise = floor[rows]
    levels = (
        inside if region.is_whole else np.where([region.contains(p, 0.5) for p in points.tolist()], inside, outside)
    )
    return Peaks(rows, points, energies).take((energies > _INTERPOLATION_LOSS * levels * noise).nonzero()[0])


def _maxima(power: Real, levels: Real) -> tuple[Index, Index, Real] | None:
    """The cells above their look's level and their eight neighbours: their looks, their indices (2, cell), and the
    power (5, cell) in each and on its four sides. None if no cell is above its level."""
    _, range_count, velocity_count = power.shape
    values = power.reshape(-1)
    cells = (power.reshape(len(power), -1) > levels.astype(np.float32)[:, None]).reshape(-1).nonzero()[0]
    if not len(cells):
        return None
    if len(cells) > _MOST_PEAKS // 16:  # thin them out along each axis first, which is cheap
        for step, period in ((1, velocity_count), (velocity_count, power[0].size)):
            at_end = (cells + step) % period < 2 * step
            beside = np.maximum(values.take(cells - step, mode="clip"), values.take(cells + step, mode="clip"))
            cells = cells[at_end | (values[cells] >= beside)]
    if len(cells) > 8 * _MOST_PEAKS:
        cells = cells[np.argpartition(values[cells], -8 * _MOST_PEAKS)[-8 * _MOST_PEAKS :]]
    looks, *places = np.unravel_index(cells, power.shape)
    ranges, velocities = _neighbours(range_count, velocity_count)
    around = values.take(ranges.take(places[0], axis=1) + velocities.take(places[1], axis=1) + cells)
    top = (around.argmax(axis=0) == 0).nonzero()[0]
    return looks[top], np.array(places).take(top, axis=1), around[:5].take(top, axis=1)


@lru_cache(maxsize=64)
def _neighbours(range_count: int, velocity_count: int) -> tuple[Index, Index]:
    """(9, range) and (9, velocity): their sum leads from a cell to each of `_NEIGHBOURS` in a flat, wrapped map."""
    ranges, velocities = np.arange(range_count), np.arange(velocity_count)
    across = (ranges + _NEIGHBOURS[0]) % range_count - ranges
    return across * velocity_count, (velocities + _NEIGHBOURS[1]) % velocity_count - velocities


def _interpolated(around: Real) -> tuple[Real, Real]:
    """The offsets (2, peak) in grid steps and the energies of parabolas through the magnitudes."""
    around = around.astype(float)
    slopes, bends = _PARABOLAS.dot(np.sqrt(around / around[0])).reshape(2, 2, -1)
    offsets = slopes / np.maximum(bends, 1e-9)
    gains = np.square(1 + 0.5 * slopes * offsets)
    return offsets, around[0] * gains[0] * gains[1]
