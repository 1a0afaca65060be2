"""From samples to a grid: the matched filter, one block of the reference at a time.

Block b of the reference x is correlated with the echo y over K lags, and the lags are transformed to K subcarriers:

    C[k, b] = Σ_l exp(−j2π k l / K) Σ_{n in b} y[n + l]·conj(x[n])

The echo is not cut where the block ends, so no delay loses energy, and there is no cyclic prefix to outrun. White noise
of the variance σ² gives C the variance σ²·K·S, where S is the block's power spectrum, smoothed to K subcarriers. A
channel H gives it about S·H. So

    C / √(K·S) = √(S / K)·H + white noise

which is a grid with the gains √(S / K). Its weighted sums are plain sums of C: the matched filter itself.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Index, Real, phasor
from echosift.compute import Filters
from echosift.dsp import tuning
from echosift.lazy import cached_property


@dataclass(frozen=True)
class Blocks:
    reference: Complex  # (sample,) zero where it is not used
    length: int  # of a block, in samples
    lags: range
    width: float  # of the band that is kept, in cycles a sample
    filters: Filters

    @property
    def count(self) -> int:
        return math.ceil(len(self.reference) / self.length)

    @cached_property
    def bins(self) -> Index:
        """The subcarriers that are kept, rising."""
        half = max(math.floor(self.width * len(self.lags) / 2), 1)
        return np.arange(-half, half + 1)

    @property
    def frequencies(self) -> Real:
        """Theirs, in cycles a sample."""
        return self.bins / len(self.lags)

    @cached_property
    def gains(self) -> Real:
        """(subcarrier, block)"""
        count = len(self.lags)
        lags = np.arange(count)
        correlations = self.filters.autocorrelate_blocks(self.reference, count, self.length)
        fejer = np.where(lags, 2 * (1 - lags / count), 1).astype(np.float32)  # it stands for the negative lags too
        spectra = scipy.fft.fft(correlations * fejer).real[:, self.bins]
        kept = _without_leakage(spectra.clip(0))
        is_on = _without_leakage(kept.sum(axis=1)[None]) > 0  # a gap's ringing would pass for jitter
        return np.sqrt(kept.T * is_on / count, order="C")

    @cached_property
    def weights(self) -> Real:
        """(subcarrier, block)"""
        return np.square(self.gains)

    def on_grid(self, samples: Complex) -> Complex:
        """(channel, sample) to (channel, subcarrier, block)."""
        correlations = self.filters.correlate_blocks(samples, self.reference, self.lags, self.length)
        sums = scipy.fft.fft(correlations, overwrite_x=True).swapaxes(1, 2)
        return np.multiply(sums[:, self.bins], self._scales, order="C")

    def static(self, correlations: Complex) -> Complex:
        """(channel, subcarrier): the channel H, from the whole dwell's correlations (channel, lag) at these lags."""
        weights = len(self.lags) * self.weights.sum(axis=1)
        sums = scipy.fft.fft(correlations)[:, self.bins] * self._to_zero_lag
        return np.asarray(sums / np.where(weights > 0, weights, np.inf), np.complex64)

    def moving(self, grid: Complex) -> Complex:
        """(..., subcarrier, block) without its weighted mean over the blocks."""
        return np.asarray(grid - np.vecdot(self._unit_gains, grid)[..., None] * self._unit_gains)

    @cached_property
    def _unit_gains(self) -> Real:
        lengths = np.linalg.norm(self.gains, axis=1, keepdims=True)
        return np.asarray(self.gains / np.where(lengths > 0, lengths, 1))

    @property
    def _to_zero_lag(self) -> Complex:
        return phasor(-2 * np.pi * self.lags[0] * self.frequencies)

    @cached_property
    def _scales(self) -> Complex:
        return np.asarray(self._to_zero_lag[:, None] / np.where(self.gains > 0, len(self.lags) * self.gains, np.inf))


def window_of_lags(reach: int, direct: int, width: float, period: int | None = None) -> range:
    """For echoes from the lag 0 to `reach`, which lie in its middle half: the smoothing of S spoils the rest.

    It also spans the `direct` path, from which the lags count, so that no range wraps round. A waveform with a shorter
    `period` has nothing new after that.
    """
    margin = max(tuning.MARGIN_TAPS, math.ceil(tuning.MARGIN_CELLS / width))
    count = period or scipy.fft.next_fast_len(max(2 * reach, reach + direct) + 2 * margin, real=True)
    first = -max((count - reach) // 2, min(margin, count // 8))
    return range(first, first + count)


def _without_leakage(spectra: Real) -> Real:
    """(block, subcarrier). Where a block sends nothing, as a chirp does in most of the band, its ends still leak some
    power. The noise there comes from a few samples, and is the same on all such subcarriers.

    The same holds along one row of the blocks' energies, for the gaps between bursts.
    """
    rising = np.sort(spectra)
    below = rising.cumsum(axis=1)
    totals = below[:, -1:]
    usual = np.vecdot(spectra, spectra / np.where(totals > 0, totals, 1))[:, None]
    is_leaked = (rising < tuning.LEAKED_LEVEL * usual) & (below < tuning.LEAKED_SHARE * totals)
    return np.where(spectra > rising.max(axis=1, where=is_leaked, initial=0, keepdims=True), spectra, 0)
