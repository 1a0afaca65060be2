"""Range profiles with low sidelobes, in which each peak is a path of its own."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Index, Mask, Real, power
from echosift.dsp import tuning
from echosift.dsp.condition.learning.probe import Probe
from echosift.dsp.sweep import Dwells
from echosift.model.fourier import Fourier
from echosift.model.grid import Grid

_SYMBOLS = 32  # bounds the work
_FAINT = 1e-3  # of the mean weight. Such a subcarrier would add only noise


class Profiler:
    """For the longest run of a grid's subcarriers that has no wide gap, under a Blackman window."""

    def __init__(self, grid: Grid) -> None:
        sent = np.flatnonzero(grid.static_scales)
        steps = np.diff(grid.places[sent], prepend=grid.places[sent[0]])
        self._band = max(np.split(sent, np.flatnonzero(steps > 3 * np.median(steps))), key=len)
        places = grid.places[self._band].astype(int) - int(grid.places[self._band[0]])
        stride = max(int(np.gcd.reduce(places)), 1)  # of a comb
        size = 2 * scipy.fft.next_fast_len(int(places[-1]) // stride + 1)
        window = np.blackman(places[-1] + 3)[1:-1][places]
        self._to_ranges = Fourier(-places / stride, size)
        self._window = (window / np.linalg.norm(window)).astype(np.float32)
        self._stream = grid.streams[0][self._band]
        self.ranges_m = np.arange(size) / size * grid.radio.max_range_m / stride

    def of(self, dwell: Complex, signatures: Real) -> Real:
        """(range, signature): the energy along each signature (symbol, k) of the first stream, as a mean over the
        antennas. Noise has its variance."""
        return np.asarray(power(self.spectra(dwell, signatures)).mean(axis=0))

    def spectra(self, dwell: Complex, signatures: Real) -> Complex:
        """(antenna, range, signature): the amplitudes."""
        weights = power(self._stream) @ np.square(signatures) + 1e-30
        # Each subcarrier's own estimate of the channel, because uneven weights would raise the sidelobes.
        channels = (dwell[:, self._band] * self._stream.conj()) @ signatures.astype(np.complex64) / weights
        is_sent = weights > _FAINT * weights.mean(axis=0)
        window = self._window[:, None] * is_sent
        tapered = (channels * window / np.sqrt((window**2 / weights).sum(axis=0) + 1e-30)).astype(np.complex64)
        return np.asarray(self._to_ranges.along_columns(tapered))

    def paths(self, profile: Real, level: float) -> Index:
        """The peaks that reach the level, and stand clear of the strongest one's sidelobes."""
        is_peak = (profile >= np.roll(profile, 1)) & (profile > np.roll(profile, -1))
        is_peak[profile.argmax()] = True
        least = max(level, tuning.PATH_SPAN * profile.max())
        return np.flatnonzero(is_peak & (profile >= min(least, profile.max())))


def some_symbols(grid: Grid) -> Real:
    """(symbol, k): signatures that each take one symbol, from all over the dwell."""
    sent = np.flatnonzero(grid.streams[0].any(axis=0))
    return np.equal.outer(np.arange(len(grid.starts_s)), sent[:: math.ceil(len(sent) / _SYMBOLS)]).astype(float)


class PathChanges(NamedTuple):
    """The static paths of a dwell. All energies are those of one symbol."""

    still: Real  # (path,)
    changing: Real  # (path,) over the floor
    floor: float

    @staticmethod
    def of(dwells: Dwells, row: int, probe: Probe) -> "PathChanges":
        grid = dwells.grid(row)
        profiler = Profiler(grid)
        each_symbol = some_symbols(grid)
        moving = dwells.moving[row, probe.antennas]
        whole = moving + grid.clutter_from(dwells.clutter[row, probe.antennas])
        changing = profiler.of(moving, each_symbol).mean(axis=1)
        still = profiler.of(whole, np.ones((len(each_symbol), 1)))[:, 0]

        # A schedule's sidelobes spread each mover over all ranges.
        floor = probe.noise if grid.is_separable else float(np.quantile(changing, 0.1))
        floor = max(floor, tuning.PATH_SPAN * changing.max())
        paths = profiler.paths(still, floor)
        sent_count = np.count_nonzero(grid.streams[0].any(axis=0))
        return PathChanges(still[paths] / sent_count, changing[paths] - floor, floor)

    def by(self, share: float) -> Mask:
        """The paths that change clearly, and by that share of their energy."""
        return np.asarray(self.changing > np.maximum((tuning.OVER_FLOOR - 1) * self.floor, share * self.still))

    def are_on_most(self, share: float) -> bool:
        """Of the static energy. A beam changes nearly all, and movers a few."""
        return bool(self.still @ self.by(share) > tuning.CHANGING_PATHS * self.still.sum())
