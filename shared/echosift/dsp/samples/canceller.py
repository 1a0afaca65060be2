"""Takes the clutter out of the samples: the extensive cancellation algorithm (ECA) of passive radar.

All that stands still is one FIR filter h from the reference x to each antenna:

    y[n] = Σ_l h[l]·x[n − l] + movers + noise

h is the least-squares fit over the dwell. Its covariance is the exact one of the samples that are fitted. A Toeplitz
matrix errs by the dwell's ends, which under 50 dB of leakage is far over the noise.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.linalg

from echosift.arrays import Complex, Index, Real, energy, next_smooth, power, slices
from echosift.dsp import tuning
from echosift.dsp.samples.band import Gated

FIRST_TAPS = 512  # at most. Further ones are added where there is clutter
_MOST_TAPS = 4096  # solving for them takes some seconds and 600 MB
_SAMPLES_A_TAP = 6  # at least
_MOST_ROUNDS = 8
_ROUND_SPAN = 10.0  # a round reaches the paths within this of the strongest. Weaker peaks may be its sidelobes
_SAME_TONE = 1e-5  # single precision cannot part two tones whose difference has less of their energy
_LOADING = 1e-9  # of the covariance's diagonal, for where the reference has no power
_FOLDS = 8
_FOLDED_CHANCE = 6.0  # over the logarithm of the count of lags. Noise passes that in one dwell of 400


class Canceller:
    """For one dwell's reference, and taps at some lags. It fits the samples whose whole past is known."""

    def __init__(self, gated: Gated, lags: range) -> None:
        self.lags = lags
        self.fitted = slice(gated.valid.start + lags[-1], gated.valid.stop + lags[0])
        self._gated = gated
        self._factor = scipy.linalg.cho_factor(self._covariance(), overwrite_a=True, check_finite=False)

    def residual(self, samples: Complex, tones: Sequence[Complex]) -> Complex:
        """(channel, sample) less the fit and any of those tones, and zero where nothing is fitted."""
        sums = self._correlated(samples[:, self.fitted], self._gated.reference)
        taps = scipy.linalg.cho_solve(self._factor, sums.T, check_finite=False).T
        clutter = self._gated.filters.convolve(self._gated.reference, taps, self.lags)
        residual = np.subtract(samples, clutter, out=clutter)
        residual[:, : self.fitted.start] = 0
        residual[:, self.fitted.stop :] = 0
        _take_out([each[self.fitted] for each in tones], residual[:, self.fitted])
        return residual

    def _correlated(self, fitted: Complex, reference: Complex) -> Complex:
        """(channel, tap): Σ y[n]·conj(x[n − l]) over the fitted samples."""
        lags = range(self.lags.start - self.fitted.start, self.lags.stop - self.fitted.start)
        return self._gated.filters.correlate(fitted, reference, lags)

    def _covariance(self) -> Complex:
        """The upper triangle of Σ conj(x[n − i])·x[n − j]. One tap later, one sample enters the sum and one leaves."""
        reference = self._gated.reference.astype(complex)  # in single precision it would not be positive definite
        newest = reference[self.fitted.start - self.lags[0] : self.fitted.stop - self.lags[0]]
        lags = np.array(self.lags[:-1])
        ends = np.array([reference[self.fitted.start - 1 - lags], reference[self.fitted.stop - 1 - lags]])

        covariance = np.zeros((len(self.lags), len(self.lags)), complex)
        covariance[0] = self._correlated(newest[None], reference)[0].conj()
        np.matmul(ends.conj().T * [1, -1], ends, out=covariance[1:, 1:])
        for row in range(1, len(covariance)):
            covariance[row, row:] += covariance[row - 1, row - 1 : -1]
        covariance[np.diag_indices(len(covariance))] += _LOADING * covariance.diagonal().real.max() + 1e-300
        return covariance


def _take_out(tones: Sequence[Complex], samples: Complex) -> None:
    """The least-squares fit of some tones, from samples (channel, sample) in place."""
    sums = [np.vecdot(each, samples) for each in tones]
    products = [[np.vdot(first, second) for second in tones] for first in tones]
    for amplitudes, own in zip(np.linalg.lstsq(products, sums, rcond=_SAME_TONE)[0], tones, strict=True):
        for channel, amplitude in zip(samples, amplitudes, strict=True):
            scipy.linalg.blas.caxpy(own, channel, a=-amplitude)


def for_the_search(gated: Gated, reach: int) -> Canceller:
    """With taps from the direct path to the end of the search, or as far as is cheap."""
    margin = tuning.MARGIN_TAPS
    return Canceller(gated, range(-margin, min(min(reach, FIRST_TAPS) + margin, _most_taps(gated) - margin) + 1))


def grown(gated: Gated, canceller: Canceller, residual: Complex, antenna: int) -> tuple[Canceller, Complex, float]:
    """A filter that covers one antenna's clutter, its residual, and the share of that in the strongest path left.

    Clutter from past the search must go too: it would stay as noise, with all its power.
    """
    paths, share = _paths_left(gated, residual[antenna])
    for _ in range(_MOST_ROUNDS):
        wider = _widened(canceller.lags, paths)
        if wider == canceller.lags or len(wider) > _most_taps(gated):
            break
        canceller = Canceller(gated, wider)
        residual = canceller.residual(gated.echo, gated.dc_tones)
        paths, share = _paths_left(gated, residual[antenna])
    return canceller, residual, share


def _most_taps(gated: Gated) -> int:
    return min(_MOST_TAPS, (gated.valid.stop - gated.valid.start) // _SAMPLES_A_TAP)


def _widened(lags: range, paths: Index) -> range:
    """To the nearest of the paths, and those not much further out. A waveform that repeats shows each many times."""
    outside = np.maximum(lags.start - paths, paths - lags.stop)
    near = paths[outside <= 2 * outside.min(initial=2**30) + len(lags) // 2]
    first = near.min(initial=0) - tuning.MARGIN_TAPS
    last = near.max(initial=0) + tuning.MARGIN_TAPS
    return range(min(int(first), lags.start), max(int(last) + 1, lags.stop))


def _paths_left(gated: Gated, left: Complex) -> tuple[Index, float]:
    """The lags of the strongest static paths in one antenna's samples, and the share that the first has."""
    if not _may_hold_a_path(left, gated.reference):
        return np.zeros(0, int), 0.0
    profile = gated.profile(left)
    lags = np.flatnonzero(profile > max(tuning.STATIC_PATH * _chance(profile), profile.max() / _ROUND_SPAN))
    share = float(profile.max()) / float(energy(left, 0) * energy(gated.reference, 0)) if len(lags) else 0.0
    return (lags + len(profile) // 2) % len(profile) - len(profile) // 2, share


def _may_hold_a_path(left: Complex, reference: Complex) -> bool:
    """A quick look at all lags. Cut in eight and added up, the two still match at a path, with 9 dB more noise."""
    size = next_smooth(len(left) / _FOLDS)
    folded = np.zeros((2, size), np.complex64)
    for piece in slices(len(left), size):
        folded[0, : piece.stop - piece.start] += left[piece]
        folded[1, : piece.stop - piece.start] += reference[piece]
    spectra = scipy.fft.fft(folded, overwrite_x=True)
    profile = power(scipy.fft.ifft(spectra[0] * spectra[1].conj()))
    return bool(profile.max() > (math.log(size) + _FOLDED_CHANCE) * _chance(profile))


def _chance(profile: Real) -> float:
    """The mean level of the lags that have no path."""
    return float(np.median(profile[:: max(len(profile) // 1024, 1) | 1])) / math.log(2)
