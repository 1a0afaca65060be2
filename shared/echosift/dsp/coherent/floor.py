"""The local noise level of the range-Doppler maps.

A dwell's noise variance stands unless the maps prove it wrong, so a flat floor keeps the exact threshold and the full
sensitivity. The proofs are geometric means, which a few targets hardly move, over: a whole look; a range or a Doppler
line, in one look or in all; and the cells of the strongest clutter. Each level is raised to allow for its own variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import pdtrc

from echosift.arrays import Index, Real
from echosift.dsp.coherent.maps import grid_of
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells, mean_weights
from echosift.model.aperture import RANGE, SINE, VELOCITY, nearest_alias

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


@dataclass(frozen=True)
class Looks:
    """The looks of some dwells, in the order of their maps, with the clutter's energy (look, range) in each."""

    rows: Index
    sines: Real
    clutter: Real

    @staticmethod
    def of(dwells: Dwells) -> "Looks":
        return Looks(*grid_of(dwells.aperture).static_profiles(dwells.static, dwells.beams))


class Floor:
    """Give it every piece of the maps with `add`, and then ask it."""

    def __init__(self, dwells: Dwells, looks: Looks, noise: Real) -> None:
        aperture = dwells.aperture
        self._aperture, self._grid, self._looks = aperture, grid_of(aperture), looks
        self.dwell_noise = noise
        self._threshold = region_of(aperture).threshold(aperture.moving_dimension)
        self._least, self._levels = dwells.least_noise[looks.rows].astype(np.float32), noise[looks.rows]
        # Each look's mean log over its level, at each range and at each velocity.
        self._line_logs = tuple(np.empty((len(looks.rows), size), np.float32) for size in self._grid.shape)
        # How many ranges and velocities are independent; how many looks are; how many directions are told apart.
        self._cells = aperture.used_counts[RANGE], aperture.moving_dimension // aperture.channel_count
        self._look_count = float(np.maximum(np.bincount(looks.rows) / 2, 1).sum())
        cell = min(aperture.cells[SINE], aperture.beam_width or 2)
        self._directions = min(self._look_count, 1 + (looks.sines.max() - looks.sines.min()) / cell)

        clutter = (looks.clutter / self._levels[:, None]).ravel()
        rest = clutter.size - min(_CLUTTER_SAMPLES, clutter.size // 4)
        strongest = np.argpartition(clutter, rest - 1)[rest:]
        self._strong = np.divmod(strongest[clutter[strongest] > _STRONG_CLUTTER], self._grid.shape[0])
        self._beside_strong = np.empty((len(self._strong[0]), self._grid.shape[1]), np.float32)
        self._slow_highs = 0

    def add(self, looks: Index, power: Real) -> Real:
        """Take in the maps of some consecutive looks, and return the level of each as a whole."""
        logs = power + self._least[looks, None, None]
        np.log(logs, out=logs)
        range_mean, velocity_mean = (mean_weights(size, np.dtype(np.float32)) for size in self._grid.shape)
        by_range = (logs.reshape(-1, logs.shape[2]) @ velocity_mean).reshape(logs.shape[:2])
        own = (self._strong[0] >= looks[0]) & (self._strong[0] <= looks[-1])
        self._beside_strong[own] = power[self._strong[0][own] - looks[0], self._strong[1][own]]

        samples, levels = self._cells[0] * self._cells[1], self._levels[looks]
        if samples >= _FEWEST_CELLS:
            excess = by_range @ range_mean + np.euler_gamma - np.log(levels)
            uneven = np.abs(excess) > (_SIGNIFICANT + 1) * _LOG_STD / samples**0.5
            self._levels[looks] = levels = levels * np.where(uneven, np.exp(excess) * self._allowance(samples), 1)
        expected = np.log(levels)[:, None] - np.euler_gamma
        self._line_logs[0][looks], self._line_logs[1][looks] = by_range - expected, range_mean @ logs - expected
        self._slow_highs += int(np.count_nonzero(power[:, ::2, power.shape[2] // 2] > _HIGH * levels[:, None]))
        return np.asarray(levels)

    def at(self, rows: Index, points: Real) -> Real:
        """The noise variance at points (point, 3) of the dwells `rows`."""
        looks, (ranges, velocities) = self._locate(rows, points)
        factors = np.maximum(self._pooled[0][ranges], self._pooled[1][velocities])
        for logs, samples, indices in zip(self._line_logs, self._cells[::-1], (ranges, velocities), strict=True):
            if samples >= _FEWEST_CELLS:
                factors = np.maximum(factors, self._proven(logs[looks, indices], samples))
        return np.asarray(
            self._levels[looks] * factors + self._looks.clutter[looks, ranges] * self._unsteady[velocities]
        )

    def clutter_at(self, rows: Index, points: Real) -> tuple[Real, Real]:
        """The static energy at each point's angle within a cell of its range, and the highest at other ranges."""
        looks, (ranges, _) = self._locate(rows, points)
        profile, size = self._looks.clutter.max(axis=0), self._grid.shape[0]
        apart = np.abs(nearest_alias(np.arange(size, dtype=float) - ranges[:, None], size))
        return (self._looks.clutter[looks] * (apart <= 2)).max(axis=1), (profile * (apart > 6)).max(axis=1)

    def is_restless(self) -> bool:
        """Whether more cells beside zero Doppler are high than noise explains: some of the clutter is not still."""
        independent = self._look_count * self._cells[0]
        highs = np.ceil(2 * self._slow_highs * independent / self._line_logs[0].size)
        return bool(highs and pdtrc(highs - 1, independent * np.exp(-_HIGH)) < _RESTLESS_RISK)

    def _locate(self, rows: Index, points: Real) -> tuple[Index, tuple[Index, Index]]:
        period, grid, looks = self._aperture.periods[SINE], self._grid, rows
        if len(self._looks.rows) > self._looks.rows[-1] + 1:
            apart = np.abs(nearest_alias(points[:, SINE, None] - self._looks.sines, period))
            looks = np.where(rows[:, None] == self._looks.rows, apart, np.inf).argmin(axis=1)
        ranges = np.rint(points[:, RANGE] / grid.steps[0]).astype(int) % grid.shape[0]
        velocities = np.rint((points[:, VELOCITY] - grid.velocities[0]) / grid.steps[1]).astype(int) % grid.shape[1]
        return looks, (ranges, velocities)

    @cached_property
    def _pooled(self) -> list[Real]:
        """The factors at each range and at each velocity that all looks prove together, over bands of some widths."""
        found: list[Real] = []
        for logs, cells, samples in zip(self._line_logs, self._cells, self._cells[::-1], strict=True):
            size = logs.shape[1]
            sums, factors = np.concatenate([logs.sum(axis=0) / len(logs)] * 3).cumsum(dtype=float), np.ones(size)
            for width in _POOLED_CELLS:
                if 3 * width <= cells and samples * width * self._directions >= _FEWEST_CELLS:
                    band, lines = sums[size + width - 1 :][:size] - sums[size - width :][:size], 2 * width - 1
                    independent = samples * self._look_count * max(2 * width * cells / size, 1)
                    if band.max() > lines * _SIGNIFICANT * _LOG_STD / independent**0.5:
                        factors = np.maximum(factors, self._proven(band / lines, independent))
            found.append(factors)
        return found

    @cached_property
    def _unsteady(self) -> Real:
        """At each velocity, the share of the clutter's energy that shows there, judged by its strongest cells."""
        looks, ranges = self._strong
        samples = len(looks) / 2 * self._look_count / len(self._looks.rows)
        if samples >= 6 and self._cells[0] * self._directions >= _FEWEST_CELLS:
            excess = np.log(self._beside_strong / self._levels[looks, None] + 1e-9).sum(axis=0) / len(looks)
            excess += np.euler_gamma
            proven = self._proven(excess, samples) > 1
            if proven.any():
                clutter = self._looks.clutter[looks, ranges, None]
                shares = (
                    proven * np.median(self._beside_strong / clutter, axis=0) / np.log(2) * self._allowance(samples)
                )
                # If the cells are one echo and its sidelobes, that may be a slow mover's own mean.
                lone = np.median(clutter) < _LONE_ECHO * clutter.max()
                return np.asarray(np.minimum(shares, _MOST_DRIFT / self._threshold) if lone else shares)
        return np.zeros(self._grid.shape[1])

    def _proven(self, excess: Real, samples: float) -> Real:
        """The factor by which the mean log of some independent samples raises the level, if it is significant."""
        significant = excess > _SIGNIFICANT * _LOG_STD / samples**0.5
        return np.asarray(np.where(significant, np.exp(excess) * self._allowance(samples), 1))

    def _allowance(self, samples: float) -> float:
        """A level that is sometimes too low gives more false alarms than it saves when too high. This evens it out."""
        return float(1 + 0.6 * self._threshold * _LOG_STD**2 / samples)
