"""Finds the peaks of the range-Doppler maps that could pass the test."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Array, Complex, Index, Real
from echosift.dsp.coherent.floor import Floor
from echosift.dsp.coherent.maps import grid_of
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE

_GRID_LOSS = 0.62  # a quarter of a cell off in range and in Doppler keeps two thirds
_INTERPOLATION_LOSS = 0.9
_MUCH_OF_A_DWELL = 0.2
_MOST_PEAKS = 2048
_NEIGHBOURS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]).T[..., None]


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
    for looks, power in grid.maps(moving, dwells.beams):
        noise = floor.add(looks, power) if isinstance(floor, Floor) else floor[look_rows[looks]]
        if piece := _maxima(power, _GRID_LOSS * inside * noise):
            pieces.append((piece[0] + looks[0] * power[0].size, piece[1]))
    if not pieces:
        return Peaks(look_rows[:0], np.zeros((0, 3)), np.zeros(0))
    cells, around = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    looks, ranges, velocities = np.unravel_index(cells, (len(sines), *grid.shape))
    offsets, energies = _interpolated(around)
    points = np.array([sines[looks], grid.ranges[ranges], grid.velocities[velocities]]).T
    points[:, RANGE:] += offsets.T * grid.steps

    order = np.argsort(-energies, kind="stable")[:_MOST_PEAKS]
    rows = look_rows[looks[order]]
    peaks = Peaks(rows, aperture.unambiguous(points[order], aperture.beam_sines[dwells.beams[rows]]), energies[order])
    noise = floor.at(peaks.rows, peaks.points) if isinstance(floor, Floor) else floor[peaks.rows]
    levels = inside if inside == outside else np.where(region.contains(peaks.points, margin_cells=0.5), inside, outside)
    if isinstance(floor, Floor):  # a peak that holds much of its dwell's energy has raised the floor itself
        flat = floor.dwell_noise[peaks.rows]
        noise = np.where(peaks.energies > _MUCH_OF_A_DWELL * dimension * flat, np.minimum(noise, flat), noise)
    return peaks.take(peaks.energies > _INTERPOLATION_LOSS * levels * noise)


def _maxima(power: Real, levels: Real) -> tuple[Index, Real] | None:
    """The flat indices of the cells above their look's level and their eight neighbours, and the power (5, cell) in
    each and on its four sides. None if no cell is above its level."""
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
    looks, ranges, velocities = np.unravel_index(cells, power.shape)
    around = power[looks, (ranges + _NEIGHBOURS[0]) % range_count, (velocities + _NEIGHBOURS[1]) % velocity_count]
    top = around[0] >= around.max(axis=0)
    return cells[top], around[:5, top]


def _interpolated(around: Real) -> tuple[Real, Real]:
    """The offsets (2, peak) in grid steps and the energies of parabolas through the magnitudes."""
    magnitudes = np.sqrt(around, dtype=float)
    below, above = magnitudes[1::2] / magnitudes[0], magnitudes[2::2] / magnitudes[0]
    offsets = 0.5 * (above - below) / np.maximum(2 - above - below, 1e-9)
    gains = 1 + 0.25 * (above - below) * offsets
    return offsets, (magnitudes[0] * gains[0] * gains[1]) ** 2
