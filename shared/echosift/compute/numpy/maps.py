"""Range-Doppler maps: beamform, transform over the symbols, transform over the band, and add the groups' powers.

Each column is divided by the energy that an echo there keeps once the clutter is projected out. So noise has the same
level at every velocity.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Index, Real, phasor, power, slices
from echosift.compute import MapMaker, Maps, Maxima, ReceiveBeams
from echosift.compute.layout import MapLayout
from echosift.compute.numpy.matmul import Matmul
from echosift.lazy import cached_property
from echosift.model.aperture import Aperture
from echosift.model.fourier import Fourier
from echosift.model.grid import Grid

CELLS_AT_ONCE = 2**18  # bounds the memory
_BEAMS_AT_ONCE = 16  # are formed together, so that the antennas' spectra are read less often
_SUBCARRIERS_SAMPLED = 251  # stand for a wide band. A prime, so that they do not fall on one tooth of a comb
_SAMPLED_WITH_PORTS = 127  # each of which costs a transform for each pair of ports
_FEW_CELLS = 256
# A cell, the one before it along each axis, the one after, and the four corners.
_NEIGHBOURS = np.array([(0, 0), (-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]).T[..., None]
LEAST_KEPT = 1e-4  # single precision cannot tell a smaller share of an echo from what the clutter takes


class NumpyMapMaker(MapMaker):
    _matmul = Matmul()

    def __init__(self, aperture: Aperture, layout: MapLayout) -> None:
        self.layout = layout
        self._aperture = aperture
        grids = aperture.usable_grids
        self._to_ranges = Fourier(-grids[0].places, layout.sizes[0], layout.first_row, layout.shape[0])
        kept = {grid: self._kept(grid) for grid in grids}
        self._scales = {
            grid: ((np.maximum(own, LEAST_KEPT) * grid.total_weight) ** -0.5).astype(np.float32)
            for grid, own in kept.items()
        }
        # Blind columns hold no noise, and so have no share in a range's mean.
        seeing = np.min(list(kept.values()), axis=0)[: layout.shape[1]] >= LEAST_KEPT
        self._shares = (seeing / max(seeing.sum(), 1)).astype(np.float32)

    def of(
        self, numbers: Index, moving: Complex, beams: ReceiveBeams, least_noise: Real
    ) -> Iterator[tuple[slice, Maps]]:
        antennas = self._aperture.antennas
        weights = antennas.beams(beams.sines)
        at_once = CELLS_AT_ONCE // (self.layout.shape[0] * len(self.layout.velocities) * len(antennas.groups))
        for batch, spectra in self._beamformed_spectra(numbers, moving, beams.rows, weights, at_once):
            for part in slices(batch.stop, at_once, batch.start):
                own = spectra[part.start - batch.start : part.stop - batch.start]
                by_group = power(self._to_ranges.along_columns(own))
                cells = by_group[:, 0] if by_group.shape[1] == 1 else by_group.sum(axis=1)
                yield part, NumpyMaps(cells, self._shares, least_noise[beams.rows[part]])
            del spectra, own  # before the next batch is made

    def of_clutter(self, numbers: Index, static: Complex, beams: ReceiveBeams) -> Real:
        weights = self._aperture.subcarrier_weights[numbers[beams.rows], None]
        beamed = _beamform(self._aperture.antennas.beams(beams.sines), static, beams.rows)
        beamed *= weights / weights.sum(axis=-1, keepdims=True) ** 0.5
        return np.asarray(power(self._to_ranges.along_rows(beamed, self._matmul.mix)).sum(axis=1))

    def on(self, aperture: Aperture) -> MapMaker:
        other = copy(self)
        other._aperture = aperture
        return other

    @cached_property
    def _to_velocities(self) -> dict[Grid, list[Fourier]]:
        layout = self.layout
        return {
            grid: [Fourier(grid.steps, layout.shape[1], each.first, each.columns) for each in layout.hypotheses]
            for grid in self._aperture.usable_grids
        }

    def _beamformed_spectra(
        self, numbers: Index, moving: Complex, rows: Index, weights: Complex, at_once: int
    ) -> Iterator[tuple[slice, Complex]]:
        """Yields some receive beams, with their spectra (beam, group, subcarrier, column) on the scale of the maps.

        Where a dwell has more beams than antennas, or on TDM, the Doppler transform goes first. Other dwells that
        follow each other on one grid are taken together.
        """
        antennas = self._aperture.antennas
        counts = np.bincount(rows)
        doppler_first = (counts * len(antennas.groups) > antennas.count) | antennas.is_tdm
        grids = self._aperture.grid_numbers[numbers]
        ends_a_run = np.append((grids[1:] != grids[:-1]) | doppler_first[1:] | doppler_first[:-1], True)
        first = 0
        for row, last in zip(np.flatnonzero(ends_a_run).tolist(), counts.cumsum()[ends_a_run].tolist(), strict=True):
            grid = self._aperture.grid(numbers[row])
            if doppler_first[row]:
                by_antenna = self._antenna_spectra(grid, moving[row])
                for batch in slices(last, max(at_once, _BEAMS_AT_ONCE), first):
                    yield batch, np.tensordot(weights[batch], by_antenna, 1)
            else:
                for batch in slices(last, at_once, first):
                    spectra = self._spectra(grid, _beamform(weights[batch], moving, rows[batch]) * grid.gains)
                    yield batch, np.multiply(spectra, self._scales[grid], out=spectra)
            first = last

    def _antenna_spectra(self, grid: Grid, dwell: Complex) -> Complex:
        """(antenna, subcarrier, column), on the scale of the maps, and with TDM's phases taken out."""
        velocities = self.layout.velocities
        scales = phasor(-self._aperture.antennas.tdm_slopes[:, None, None] * velocities) * self._scales[grid]
        spectra = np.empty((*dwell.shape[:2], len(velocities)), np.complex64)
        for part in slices(len(dwell), 8 * CELLS_AT_ONCE // spectra[0].size):
            np.multiply(self._spectra(grid, dwell[part] * grid.gains), scales[part], out=spectra[part])
        return spectra

    def _spectra(self, grid: Grid, channels: Complex, band: Index | slice = slice(None)) -> Complex:
        """Weighted samples (..., subcarrier, symbol) to (..., subcarrier, column).

        Each hypothesis takes out its κδt·migration.
        """
        transforms = self._to_velocities[grid]
        if len(transforms) == 1:
            return transforms[0].along_rows(channels)
        bend = np.outer(grid.offsets[band].astype(np.float32), grid.doppler_slopes.astype(np.float32))
        spectra = [
            transform.along_rows(channels * phasor(-each.migration_mps * bend) if each.migration_mps else channels)
            for each, transform in zip(self.layout.hypotheses, transforms, strict=True)
        ]
        return np.concatenate(spectra, axis=-1)

    def _kept(self, grid: Grid) -> Real:
        """The share of each column's echo that the clutter's projection leaves: a mean over the band, by weight."""
        band, shares = sampled_band(grid)
        spectra = (
            self._spectra(grid, (vector[band] * grid.gains[band]).astype(np.complex64), band) for vector in grid.clutter
        )
        return np.asarray(1 - sum(shares @ power(each) for each in spectra))


@dataclass(frozen=True)
class NumpyMaps(Maps):
    cells: Real  # (receive beam, range, column)
    shares: Real  # (column without migration,) in a range's mean
    least_noise: Real  # (receive beam,)

    def whole(self) -> Real:
        return self.cells

    def at(self, beams: Index, ranges: Index, columns: Index | int) -> Real:
        return np.asarray(self.cells[beams, ranges, columns])

    def rows(self, beams: Index, ranges: Index) -> Real:
        return self.cells[beams, ranges, : len(self.shares)]

    def maxima(self, levels: Real) -> Maxima:
        _, rows, width = self.cells.shape
        high = np.flatnonzero(self.cells > levels.astype(np.float32)[:, None, None])
        beams, ranges, columns = np.unravel_index(high, self.cells.shape)
        if len(high) > _FEW_CELLS:  # two neighbours rule out most
            before, own, after = self.at(beams, ranges, (columns + np.arange(-1, 2)[:, None]) % width)
            stay = own >= np.maximum(before, after)
            beams, ranges, columns = beams[stay], ranges[stay], columns[stay]
        around = self.at(beams, (ranges + _NEIGHBOURS[0]) % rows, (columns + _NEIGHBOURS[1]) % width)
        top = around[0] == around.max(axis=0)
        return Maxima(beams[top], ranges[top], columns[top], around[:5, top])

    def log_means(self) -> tuple[Real, Real]:
        logs = np.log(self.cells[..., : len(self.shares)] + self.least_noise.astype(np.float32)[:, None, None])
        return logs @ self.shares, np.full(logs.shape[1], 1 / logs.shape[1], np.float32) @ logs


def sampled_band(grid: Grid) -> tuple[Index | slice, Real]:
    """Subcarriers that stand for the band, with the factors that turn a sum over them into a mean by weight."""
    if len(grid.places) <= 2 * _SUBCARRIERS_SAMPLED:
        return slice(None), np.full(len(grid.places), 1 / grid.total_weight)
    count = _SUBCARRIERS_SAMPLED if grid.precoders is None else _SAMPLED_WITH_PORTS
    steps = (np.arange(count) + 0.5) * grid.total_weight / count
    band = grid.subcarrier_weights.cumsum().searchsorted(steps)
    return band, 1 / (count * grid.subcarrier_weights[band])


def _beamform(weights: Complex, dwells: Complex, rows: Index) -> Complex:
    """Some rows of dwells (dwell, antenna, ...), each through its weights (row, group, antenna)."""
    is_one_each = rows[-1] - rows[0] + 1 == len(rows)  # then a slice spares the copy
    own = dwells[rows[0] : rows[-1] + 1] if is_one_each else dwells[rows]
    return np.asarray(weights @ own.reshape(*own.shape[:2], -1)).reshape(*weights.shape[:2], *own.shape[2:])
