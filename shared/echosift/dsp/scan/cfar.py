"""The local noise level of the range-Doppler maps, which keeps the false-alarm rate constant (CFAR).

A cell-averaging CFAR always pays for estimating its level from a few cells. Here a dwell's noise variance stands unless
the maps prove it wrong, so even noise keeps the exact threshold and the full sensitivity. The proofs are geometric
means, which a few targets hardly move, over: a whole receive beam; a range or a Doppler line, in one beam or in all;
and the cells of the strongest clutter. Each level is raised to allow for its own variance.

Where earlier sweeps have shown trees or rain, the clutter map's level holds if it is higher.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, so even noise does not wait for ndimage
from scipy.special import digamma, gammainccinv, pdtrc, polygamma

from echosift.arrays import Index, Mask, Real, nearest_alias, slices
from echosift.compute import Maps
from echosift.dsp import tuning
from echosift.dsp.sweep import Dwells
from echosift.lazy import cached_property
from echosift.model.grid import Grid
from echosift.model.steering import RANGE_AND_VELOCITY, SINES

_CLUTTER_SAMPLES = 64  # their mean log is good to 1 dB
_HIGH_SHARE = 1 / 150  # of the cells of noise, that count as high
_PAIRS_AT_ONCE = 2**20  # of points and receive beams. Bounds the memory


class CellLaw(NamedTuple):
    """Of one cell of unit noise: a gamma distribution, with one degree for each group of antennas."""

    log_mean: float
    log_std: float
    median: float
    high: float


@cache
def cell_law(groups: int) -> CellLaw:
    median, high = gammainccinv(groups, [0.5, _HIGH_SHARE]).tolist()
    return CellLaw(float(digamma(groups)), float(polygamma(1, groups)) ** 0.5, median, high)


class Summary(NamedTuple):
    """All that the level needs to know of some receive beams' maps, in their columns without migration."""

    levels: Real  # (beam,) the noise variance in each as a whole
    by_range: Real  # (beam, range) the mean log over that level
    by_velocity: Real  # (beam, velocity) likewise
    over_clutter: Real  # (strong cell, velocity) the maps where the clutter is strongest
    slow_highs: Index  # (beam,) how many cells beside zero Doppler are high


class MapStatistics:
    """What noise alone would do in some dwells' maps, and what their clutter is."""

    def __init__(self, dwells: Dwells, noise: Real) -> None:
        self.dwells = dwells
        self.beams = dwells.receive_beams
        self.law = cell_law(dwells.aperture.amplitude_count)
        self._noise = noise

        # How many ranges and velocities of a map are independent, at least.
        rows, columns = dwells.plan.maps.layout.shape
        grids = dwells.aperture.usable_grids
        subcarriers = [int(np.count_nonzero(grid.dimensions)) for grid in grids]
        symbols = [int(grid.dimensions.sum()) // count for grid, count in zip(grids, subcarriers, strict=True)]
        self.range_cells = min(rows // 2, *subcarriers, *map(_loud_subcarriers, grids))
        self.velocity_cells = min(columns // 2, *symbols)

        self.clutter = dwells.plan.maps.of_clutter(dwells.beams, dwells.static, self.beams)
        """(beam, range) the static energy"""
        ratios = self.clutter / noise[self.beams.rows, None]
        weaker = ratios.size - min(_CLUTTER_SAMPLES, ratios.size // 4)
        self.is_strong: Mask = ratios > max(np.partition(ratios.ravel(), weaker - 1)[weaker - 1], tuning.STRONG_CLUTTER)
        """(beam, range) the cells in which unsteady clutter would show best"""

    def summarise(self, part: slice, maps: Maps) -> Summary:
        """The maps of a `part` of the receive beams."""
        by_range, by_velocity = (logs - self.law.log_mean for logs in maps.log_means())
        levels = self.beam_levels(self._noise[self.beams.rows[part]], by_range.mean(axis=1))

        ranges, columns = self.dwells.plan.maps.layout.shape
        slowest = maps.at(np.arange(len(levels))[:, None], np.arange(0, ranges, 2), columns // 2)
        return Summary(
            levels=levels,
            by_range=by_range - np.log(levels)[:, None],
            by_velocity=by_velocity - np.log(levels)[:, None],
            over_clutter=maps.rows(*self.is_strong[part].nonzero()),
            slow_highs=np.count_nonzero(slowest > self.law.high * levels[:, None], axis=1),
        )

    def beam_levels(self, noise: Real, log_levels: Real) -> Real:
        """Each receive beam's `noise`, or the level of its whole map if that is significantly higher or lower.

        A jammer raises the whole dwell's variance, so the beams that face away from it have less than that.
        """
        samples = self.range_cells * self.velocity_cells
        excess = log_levels - np.log(noise)
        is_proven = np.abs(excess) > self.least_excess(samples)
        return np.where(is_proven, noise * np.exp(excess) * self.allowance(samples), noise)

    def least_excess(self, samples: float) -> float:
        """Of the mean log of so many independent cells, to be significant."""
        return float(tuning.CFAR_STDS * self.law.log_std / samples**0.5)

    def allowance(self, samples: float) -> float:
        """A level that is sometimes too low gives more false alarms than it saves when too high. This evens it out."""
        threshold = self.dwells.plan.region.usual_threshold
        return float(1 + tuning.CFAR_ALLOWANCE * threshold * self.law.log_std**2 / samples)

    def proven(self, excess: Real, samples: float) -> Real:
        """The factor by which the mean log of some independent samples raises the level, if it is significant."""
        return np.asarray(np.where(excess > self.least_excess(samples), np.exp(excess) * self.allowance(samples), 1))

    @cached_property
    def independent_beams(self) -> float:
        per_cell = 2 ** max(int(self.dwells.aperture.antennas.resolve.sum()), 1)
        return float(np.maximum(np.bincount(self.beams.rows) / per_cell, 1).sum())

    @cached_property
    def directions(self) -> float:
        """How many the receive beams tell apart."""
        aperture = self.dwells.aperture
        cells = np.minimum(aperture.antennas.cells, [aperture.beams.width or 2, 2][: aperture.antennas.axis_count])
        return min(self.independent_beams, float((1 + np.ptp(self.beams.sines, axis=0) / cells).prod()))


@dataclass(frozen=True)
class CfarLevel:
    statistics: MapStatistics
    summary: Summary  # of all receive beams

    def at(self, rows: Index, echoes: Real) -> Real:
        """The noise variance at echoes (point, term) of the dwells `rows`."""
        beams = self.nearest_beams(rows, echoes)
        return np.maximum(self.of_this_sweep(beams, echoes), self.of_earlier_sweeps(beams, echoes))

    def of_this_sweep(self, beams: Index, echoes: Real) -> Real:
        """The variance that the maps prove at some echoes, each in one receive beam."""
        statistics = self.statistics
        ranges, velocities = self._cells(echoes)
        in_all_beams = np.maximum(self._at_each_range[ranges], self._at_each_velocity[velocities])
        in_own_beam = np.maximum(
            self._of_one_line(self.summary.by_range[beams, ranges], statistics.velocity_cells),
            self._of_one_line(self.summary.by_velocity[beams, velocities], statistics.range_cells),
        )
        factors = np.maximum(in_all_beams, in_own_beam)
        of_clutter = statistics.clutter[beams, ranges] * self._clutter_spectrum[velocities]
        return np.asarray(self.summary.levels[beams] * factors + of_clutter)

    def of_earlier_sweeps(self, beams: Index, echoes: Real) -> Real:
        """The variance that the clutter map expects there, or zero."""
        dwells = self.statistics.dwells
        if dwells.clutter_map is None:
            return np.zeros(len(beams))
        searched = self.statistics.beams
        in_raster, has_beam = dwells.clutter_map.raster.beam_cells(dwells.beams[searched.rows], searched.sines)
        over_noise = dwells.clutter_map.in_beams(in_raster[beams], has_beam[beams], echoes)
        return np.asarray(self.summary.levels[beams] * over_noise)

    def clutter_at(self, rows: Index, echoes: Real) -> tuple[Real, Real]:
        """The static energy at each echo's angle within a cell of its range, and the highest over three cells off."""
        clutter = self.statistics.clutter
        size = clutter.shape[1]
        half_cells = np.abs(nearest_alias(np.arange(size) - self._cells(echoes)[0][:, None], size))
        here = clutter[self.nearest_beams(rows, echoes)] * (half_cells <= 2)
        elsewhere = clutter.max(axis=0) * (half_cells > 6)
        return here.max(axis=1), elsewhere.max(axis=1)

    def is_uneven(self) -> bool:
        """Whether the level differs between ranges or velocities."""
        return bool(max(self._at_each_range.max(), self._at_each_velocity.max()) > 1)

    def is_restless(self) -> bool:
        """Whether more cells beside zero Doppler are high than noise explains: some of the clutter is not still."""
        independent = self.statistics.independent_beams * self.statistics.range_cells
        highs = math.ceil(2 * self.summary.slow_highs.sum() * independent / self.statistics.clutter.size)
        expected = independent * _HIGH_SHARE
        return bool(highs > expected and pdtrc(highs - 1, expected) < tuning.RESTLESS_RISK)

    def _cells(self, echoes: Real) -> Index:
        return self.statistics.dwells.plan.maps.layout.cells(echoes[:, RANGE_AND_VELOCITY]).T

    def nearest_beams(self, rows: Index, echoes: Real) -> Index:
        """The receive beams in which echoes of the dwells `rows` show best."""
        antennas = self.statistics.dwells.aperture.antennas
        beams = self.statistics.beams
        nearest = np.empty(len(rows), int)
        for part in slices(len(rows), _PAIRS_AT_ONCE // len(beams.rows)):
            sines = echoes[part, None, SINES][..., : antennas.axis_count]  # a coarse search has fewer axes
            offsets = nearest_alias(sines - beams.sines, antennas.periods) / antennas.cells
            nearest[part] = np.where(rows[part, None] == beams.rows, np.vecdot(offsets, offsets), np.inf).argmin(axis=1)
        return nearest

    def _of_one_line(self, logs: Real, cells_a_line: int) -> Real:
        """The factors that lines prove, each in one receive beam."""
        if cells_a_line < tuning.CFAR_FEWEST_CELLS:
            return np.ones(len(logs))
        return self.statistics.proven(logs, cells_a_line)

    @cached_property
    def _at_each_range(self) -> Real:
        return self._pooled(self.summary.by_range, self.statistics.range_cells, self.statistics.velocity_cells)

    @cached_property
    def _at_each_velocity(self) -> Real:
        return self._pooled(self.summary.by_velocity, self.statistics.velocity_cells, self.statistics.range_cells)

    def _pooled(self, logs: Real, lines: int, cells_a_line: int) -> Real:
        """The factors that all receive beams prove together, over bands of lines of some widths."""
        statistics = self.statistics
        means = logs.mean(axis=0)
        factors = np.ones(len(means))
        for width in _band_widths(lines):
            if cells_a_line * width * statistics.directions < tuning.CFAR_FEWEST_CELLS:
                continue
            samples = cells_a_line * statistics.independent_beams * max(2 * width * lines / len(means), 1)
            if means.max() > statistics.least_excess(samples):
                factors = np.maximum(factors, statistics.proven(band_means(means, width), samples))
        return factors

    @cached_property
    def _clutter_spectrum(self) -> Real:
        """At each velocity, the share of the clutter's energy that shows there, judged by its strongest cells.

        They must stand above the noise at their own range. Estimates that were smoothed over the subcarriers have their
        noise at the near ranges, where the clutter is, and against the whole map's level that would pass for its smear.
        """
        statistics = self.statistics
        cells = self.summary.over_clutter
        shares = np.zeros(cells.shape[1])
        samples = len(cells) / 2 * statistics.independent_beams / len(statistics.beams.rows)
        cells_a_velocity = statistics.range_cells * statistics.directions
        if samples < tuning.CFAR_FEWEST_CLUTTER_CELLS or cells_a_velocity < tuning.CFAR_FEWEST_CELLS:
            return shares
        beams, ranges = statistics.is_strong.nonzero()
        noise = self.summary.levels[beams] * self._at_each_range[ranges]
        ratios = cells / noise[:, None].astype(np.float32)
        is_proven = np.log(ratios + 1e-9).mean(axis=0) - statistics.law.log_mean > statistics.least_excess(samples)
        if not is_proven.any():
            return shares

        clutter = statistics.clutter[statistics.is_strong]
        scale = statistics.allowance(samples) / statistics.law.median
        shares[is_proven] = scale * np.median(cells[:, is_proven] / clutter[:, None], axis=0)
        # If the cells are one echo and its sidelobes, that may be a slow mover's own mean.
        if np.median(clutter) < tuning.LONE_STATIC_ECHO * clutter.max():
            return np.minimum(shares, tuning.DRIFT_SHARE / statistics.dwells.plan.region.usual_threshold)
        return shares


def _loud_subcarriers(grid: Grid) -> int:
    """Twice the effective count. Where a few hold the power, as in FM, a map's ranges share their noise."""
    weights = grid.subcarrier_weights
    return math.ceil(2 * float(weights.sum() ** 2 / (weights @ weights)))


def _band_widths(lines: int) -> list[int]:
    """Those that fit well into a map. A wider band would count its cells twice, and so prove what is only chance."""
    return [width for width in tuning.CFAR_BAND_CELLS if 3 * width <= lines]


def band_means(values: Real, width: int) -> Real:
    """The mean of the values less than `width` places from each, around a circle."""
    return np.asarray(scipy.ndimage.uniform_filter1d(values.astype(float), 2 * width - 1, mode="wrap"))
