"""Finds the peaks of the range-Doppler maps that could pass the test."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Array, Complex, Index, Real
from echosift.dsp.coherent.floor import Floor
from echosift.dsp.coherent.maps import Grid, grid_of
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells

_GRID_LOSS = 0.62  # a quarter of a cell off in range and in Doppler keeps two thirds
_INTERPOLATION_LOSS = 0.9
_MUCH_OF_A_DWELL = 0.2
_MOST_PEAKS = 2048
_NEIGHBOURS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)])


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
        pieces.append(_maxima(grid, look_rows[looks], sines[looks], power, _GRID_LOSS * inside * noise))
    rows, points, energies = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    if not len(rows):
        return Peaks(rows, points, energies)
    points = aperture.unambiguous(points, aperture.beam_sines[dwells.beams[rows]])
    peaks = Peaks(rows, points, energies).take(np.argsort(-energies, kind="stable")[:_MOST_PEAKS])
    noise = floor.at(peaks.rows, peaks.points) if isinstance(floor, Floor) else floor[peaks.rows]
    levels = inside if inside == outside else np.where(region.contains(peaks.points, margin_cells=0.5), inside, outside)
    if isinstance(floor, Floor):  # a peak that holds much of its dwell's energy has raised the floor itself
        flat = floor.dwell_noise[peaks.rows]
        noise = np.where(peaks.energies > _MUCH_OF_A_DWELL * dimension * flat, np.minimum(noise, flat), noise)
    return peaks.take(peaks.energies > _INTERPOLATION_LOSS * levels * noise)


def _maxima(grid: Grid, rows: Index, sines: Real, power: Real, levels: Real) -> tuple[Index, Real, Real]:
    """Cells above their look's level and their eight neighbours, interpolated along range and velocity."""
    flat, levels = power.reshape(len(power), -1), levels.astype(np.float32)
    if (flat.max(axis=1) <= levels).all():
        return rows[:0], np.zeros((0, 3)), np.zeros(0)
    cells = np.flatnonzero(flat > levels[:, None])
    if len(cells) > _MOST_PEAKS // 4:  # thin them out along range first, which is cheap
        values, step = flat.ravel(), grid.shape[1]
        at_end = (cells + step) % flat.shape[1] < 2 * step
        beside = np.maximum(values.take(cells - step, mode="clip"), values.take(cells + step, mode="clip"))
        cells = cells[at_end | (values[cells] >= beside)]
    if len(cells) > 8 * _MOST_PEAKS:
        cells = cells[np.argpartition(power.ravel()[cells], -8 * _MOST_PEAKS)[-8 * _MOST_PEAKS :]]
    looks, ranges, velocities = np.unravel_index(cells, power.shape)
    around = power[
        looks, (ranges + _NEIGHBOURS[:, :1]) % grid.shape[0], (velocities + _NEIGHBOURS[:, 1:]) % grid.shape[1]
    ]
    top = around[0] >= around.max(axis=0)
    looks, magnitudes = looks[top], np.sqrt(around[:5, top].astype(float))
    centre, below, above = magnitudes[0], magnitudes[[1, 3]], magnitudes[[2, 4]]
    offsets = 0.5 * (above - below) / np.maximum(2 * centre - above - below, 1e-9 * centre)
    energies = (centre * np.prod(1 + 0.25 * (above - below) * offsets / centre, axis=0)) ** 2
    places = np.array([grid.ranges[ranges[top]], grid.velocities[velocities[top]]]) + offsets * grid.steps[:, None]
    return rows[looks], np.column_stack([sines[looks], *places]), energies
