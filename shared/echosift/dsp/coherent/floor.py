"""The local noise level of the range-Doppler maps.

A dwell's noise variance stands unless the maps prove it wrong, so a flat floor keeps the exact threshold and the full
sensitivity. The proofs are geometric means, which a few targets hardly move, over: a whole look; a range or a Doppler
line, in one look or in all; and the cells of the strongest clutter. Each level is raised to allow for its own variance.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import pdtrc

from echosift.arrays import Index, Real
from echosift.dsp.coherent.maps import grid_of
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells, mean_weights
from echosift.model.aperture import RANGE, SINE, nearest_alias

_LOG_STD = np.pi / 6**0.5  # of one exponentially distributed cell
_SIGNIFICANT = 4.0  # standard deviations
# A lone target's sidelobes have a geometric mean of 1/n² over n resolution cells. Fewer would let it mask itself.
_FEWEST_CELLS = 48
_POOLED_CELLS = (1, 4, 16, 64)
_CLUTTER_SAMPLES = 64
_STRONG_CLUTTER = 30.0
_LONE_ECHO = 0.1
_MOST_DRIFT = 0.01  # of a lone static echo's energy, in one peak
_HIGH = 5.0  # noise passes this level in one cell of 150
_RESTLESS_RISK = 1e-3


class Looks:
    """The looks of some dwells, in the order of their maps, with the clutter's energy (look, range) in each."""

    def __init__(self, dwells: Dwells) -> None:
        aperture = dwells.aperture
        self.rows, self.sines, self.clutter = grid_of(aperture).static_profiles(dwells.static, dwells.beams)
        # How many looks are independent, and how many directions are told apart.
        self.count = sum(max(count / 2, 1) for count in np.bincount(self.rows).tolist())
        sines, cell = self.sines.tolist(), min(float(aperture.cells[SINE]), aperture.beam_width or 2)
        self.directions = min(self.count, 1 + (max(sines) - min(sines)) / cell)


class Floor:
    """Give it every piece of the maps with `add`, and then ask it."""

    def __init__(self, dwells: Dwells, looks: Looks, noise: Real) -> None:
        aperture = dwells.aperture
        self._aperture, self._grid, self._looks = aperture, grid_of(aperture), looks
        self.dwell_noise = noise
        self._threshold = region_of(aperture).threshold(aperture.moving_dimension)
        self._least, self._levels = dwells.least_noise[looks.rows].astype(np.float32), noise[looks.rows]
        # Each look's mean log over its level, at each range and then at each velocity.
        self._line_logs = np.empty((len(looks.rows), sum(self._grid.shape)), np.float32)
        # How many ranges and velocities are independent.
        self._cells = aperture.used_counts[RANGE], aperture.moving_dimension // aperture.channel_count

        clutter = (looks.clutter / self._levels[:, None]).ravel()
        rest = clutter.size - min(_CLUTTER_SAMPLES, clutter.size // 4)
        strongest = clutter.argpartition(rest - 1)[rest:]
        self._strong = strongest[clutter[strongest] > _STRONG_CLUTTER]  # flat indices of (look, range)
        self._strong.sort()
        self._beside_strong = np.empty((len(self._strong), self._grid.shape[1]), np.float32)
        self._slow_highs = 0

    def add(self, looks: slice, power: Real) -> Real:
        """Take in the maps of some consecutive looks, and return the level of each as a whole."""
        _, range_count, velocity_count = power.shape
        first = looks.start * range_count
        own = slice(*self._strong.searchsorted((first, looks.stop * range_count)).tolist())
        self._beside_strong[own] = power.reshape(-1, velocity_count).take(self._strong[own] - first, axis=0)

        logs = power + self._least[looks, None, None]
        np.log(logs, out=logs)
        range_mean, velocity_mean = mean_weights(range_count, logs.dtype), mean_weights(velocity_count, logs.dtype)
        by_range = logs.reshape(-1, velocity_count).dot(velocity_mean).reshape(-1, range_count)
        samples, levels = self._cells[0] * self._cells[1], self._levels[looks]
        expected = np.log(levels) - np.euler_gamma
        if samples >= _FEWEST_CELLS:
            excess = by_range.dot(range_mean) - expected
            uneven = np.abs(excess) > (_SIGNIFICANT + 1) * _LOG_STD / samples**0.5
            if np.count_nonzero(uneven):
                levels[uneven] *= np.exp(excess[uneven]) * self._allowance(samples)
                expected = np.log(levels) - np.euler_gamma
        self._line_logs[looks] = np.concatenate([by_range, range_mean @ logs], axis=1) - expected[:, None]
        self._slow_highs += int(np.count_nonzero(_HIGH * levels < power[:, ::2, velocity_count // 2].T))
        return np.asarray(levels)

    def at(self, rows: Index, points: Real) -> Real:
        """The noise variance at points (point, 3) of the dwells `rows`."""
        looks, (ranges, velocities) = self._nearest_looks(rows, points), self._grid.cells(points[:, RANGE:]).T
        lines = ranges, velocities + self._grid.shape[0]
        factors = np.maximum(self._pooled[lines[0]], self._pooled[lines[1]])
        for samples, line in zip(self._cells[::-1], lines, strict=True):
            if samples >= _FEWEST_CELLS:
                factors = np.maximum(factors, self._proven(self._line_logs[looks, line], samples))
        noise: Real = self._levels[looks] * factors
        if self._unsteady is not None:
            noise += self._looks.clutter[looks, ranges] * self._unsteady[velocities]
        return noise

    def clutter_at(self, rows: Index, points: Real) -> list[tuple[float, float]]:
        """The static energy at each point's angle within a cell of its range, and the highest at other ranges."""
        clutter, (size, _), step = self._looks.clutter, self._grid.shape, float(self._grid.steps[0])
        profile, found = clutter.max(axis=0).tolist() * 2, []
        for look, range_m in zip(self._nearest_looks(rows, points).tolist(), points[:, RANGE].tolist(), strict=True):
            cell = round(range_m / step) % size
            near = max(clutter.item(look, index % size) for index in range(cell - 2, cell + 3))
            found.append((near, max(profile[cell + 7 : max(cell + size - 6, 0)], default=0.0)))
        return found

    def is_restless(self) -> bool:
        """Whether more cells beside zero Doppler are high than noise explains: some of the clutter is not still."""
        independent = self._looks.count * self._cells[0]
        highs = math.ceil(2 * self._slow_highs * independent / self._looks.clutter.size)
        expected = independent * math.exp(-_HIGH)
        return bool(highs > expected and pdtrc(highs - 1, expected) < _RESTLESS_RISK)

    def _nearest_looks(self, rows: Index, points: Real) -> Index:
        if len(self._looks.rows) == len(self.dwell_noise):
            return rows
        apart = np.abs(nearest_alias(points[:, SINE, None] - self._looks.sines, self._aperture.periods[SINE]))
        return np.asarray(np.where(rows[:, None] == self._looks.rows, apart, np.inf).argmin(axis=1))

    @cached_property
    def _pooled(self) -> Real:
        """The factors at each range and then each velocity that all looks prove together, over bands of some widths."""
        logs, factors, start = self._line_logs, np.ones(self._line_logs.shape[1]), 0
        means = mean_weights(len(logs), logs.dtype).dot(logs)
        for size, cells, samples in zip(self._grid.shape, self._cells, self._cells[::-1], strict=True):
            axis, start = slice(start, start + size), start + size
            highest = max(means[axis].tolist())
            for width in _POOLED_CELLS:
                if 3 * width <= cells and samples * width * self._looks.directions >= _FEWEST_CELLS:
                    independent = samples * self._looks.count * max(2 * width * cells / size, 1)
                    if highest > (level := _SIGNIFICANT * _LOG_STD / independent**0.5):
                        band = _band_means(means[axis], width)
                        if np.count_nonzero(band > level):
                            factors[axis] = np.maximum(factors[axis], self._proven(band, independent))
        return factors

    @cached_property
    def _unsteady(self) -> Real | None:
        """At each velocity, the share of the clutter's energy that shows there, judged by its strongest cells."""
        samples = len(self._strong) / 2 * self._looks.count / len(self._looks.rows)
        if samples < 6 or self._cells[0] * self._looks.directions < _FEWEST_CELLS:
            return None
        logs = np.log(self._beside_strong / self._levels[self._strong // self._grid.shape[0], None] + 1e-9)
        proven = mean_weights(len(logs), logs.dtype).dot(logs) > _SIGNIFICANT * _LOG_STD / samples**0.5 - np.euler_gamma
        if not np.count_nonzero(proven):
            return None
        clutter = self._looks.clutter.take(self._strong)[:, None]
        shares = proven * np.median(self._beside_strong / clutter, axis=0) / np.log(2) * self._allowance(samples)
        # If the cells are one echo and its sidelobes, that may be a slow mover's own mean.
        lone = np.median(clutter) < _LONE_ECHO * clutter.max()
        return np.asarray(np.minimum(shares, _MOST_DRIFT / self._threshold) if lone else shares)

    def _proven(self, excess: Real, samples: float) -> Real:
        """The factor by which the mean log of some independent samples raises the level, if it is significant."""
        significant = excess > _SIGNIFICANT * _LOG_STD / samples**0.5
        return np.asarray(np.where(significant, np.exp(excess) * self._allowance(samples), 1))

    def _allowance(self, samples: float) -> float:
        """A level that is sometimes too low gives more false alarms than it saves when too high. This evens it out."""
        return float(1 + 0.6 * self._threshold * _LOG_STD**2 / samples)


def _band_means(values: Real, width: int) -> Real:
    """The mean of the values less than `width` places from each, around a circle."""
    wrapped = np.concatenate([values[len(values) - width + 1 :], values, values[: width - 1]])
    return np.correlate(wrapped, mean_weights(2 * width - 1, values.dtype))
