"""The band gate: keeps the part of the spectrum that the reference fills, at the lowest rate that holds it.

The echo and the reference pass the same filter, so the channel between them stays as it is. The filter also clears the
ends of the sampled band, where no short filter could give a delay that is no whole sample.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Real, next_smooth, power
from echosift.compute import Filters, Resampling
from echosift.dsp import tuning
from echosift.dsp.samples.dwell import Dwell
from echosift.dsp.samples.signals import band_pass, half_length, tone
from echosift.lazy import cached_property

# In cycles a sample
_WIDEST = 0.465  # a reference that fills all loses 0.3 dB
_STOP = 0.49
_PASSED = 0.85  # of the new rate, if that is lower

_FEWEST_SAMPLES = 2**14  # that are kept of a dwell, so that its ends cost little
_BINS = 2048  # of the spectrum, each of at least
_BIN_WIDTH = 32  # of a transform of the whole dwell
_PIECES = 8  # of a dwell, whose spectra are added in power
_STEPS = 16  # the band's ends are multiples of about this share of it, so that most dwells of a run have the same
_WHOLE_RATE = 2**24  # the new rate is so many parts of the old


@dataclass(frozen=True)
class Gated:
    """A dwell at its new rate, with the direct path at the lag 0. Frequencies are in cycles a new sample."""

    reference: Complex  # (sample,)
    echo: Complex  # (antenna, sample)
    filters: Filters
    valid: slice
    ratio: float  # the new rate over the old
    centre: float  # the frequency that has become zero
    width: float  # of the band about that
    turn: float = 0.0  # the frequency offset that was taken out of the echo

    @cached_property
    def dc_tones(self) -> list[Complex]:
        """What has become of a constant in the reference, and in the echo. What their means differ by stays as such."""
        frequencies = [-self.centre, -self.centre - self.turn] if self.turn else [-self.centre]
        return [tone(frequency, self.count) for frequency in frequencies]

    @property
    def count(self) -> int:
        return len(self.reference)

    @cached_property
    def spectrum(self) -> Complex:
        """Of the whole reference, with a few zeros after it."""
        return np.asarray(scipy.fft.fft(self.reference, scipy.fft.next_fast_len(self.count)))

    def profile(self, channel: Complex) -> Real:
        """|Σ y[n]·conj(x[n − l])|² for a channel y and the reference x, at every lag l round the dwell."""
        products = scipy.fft.fft(channel, len(self.spectrum)) * self.spectrum.conj()
        return power(scipy.fft.ifft(products, overwrite_x=True))


def gated(dwell: Dwell, filters: Filters) -> Gated:
    """Each channel also loses its mean, which is the receiver's DC offset. White noise keeps its power."""
    lowest, highest = occupied(dwell.reference[dwell.valid])
    least = max((highest - lowest) / _PASSED, _FEWEST_SAMPLES / len(dwell.reference))
    ratio = Fraction(next_smooth(min(least, 1) * _WHOLE_RATE), _WHOLE_RATE)
    centre = Fraction(round((lowest + highest) * _BINS), 2 * _BINS)

    below = lowest - max(centre - _STOP * ratio, -_STOP)
    above = min(centre + _STOP * ratio, _STOP) - highest
    slope = min(below, above)

    def resampled(channels: Complex, lag: float) -> Complex:
        taps = band_pass(lowest, highest, slope, lag) / math.sqrt(ratio)
        return filters.resample(channels, dwell.valid, Resampling(taps, ratio, centre))

    ringing = half_length(slope)
    return Gated(
        reference=resampled(dwell.reference[None], dwell.lag)[0],
        echo=resampled(dwell.echo, 0),
        filters=filters,
        valid=slice(math.ceil((dwell.valid.start + ringing) * ratio), math.floor((dwell.valid.stop - ringing) * ratio)),
        ratio=float(ratio),
        centre=float(centre / ratio),
        width=(highest - lowest) / ratio,
    )


def occupied(reference: Complex) -> tuple[float, float]:
    """The lowest and the highest frequency of a reference, in cycles a sample."""
    levels = _over_floor(_levels(reference))
    count = len(levels)
    below = np.cumsum(levels)
    if not below[-1]:
        return -_WIDEST, _WIDEST
    first, last = np.searchsorted(below, below[-1] * np.array([tuning.BAND_TAIL, 1 - tuning.BAND_TAIL])).tolist()

    step = 2 ** max(math.floor(math.log2((last + 1 - first) / _STEPS)), 0)
    lowest = first // step * step / count - 0.5
    highest = (last // step + 1) * step / count - 0.5
    if lowest >= _WIDEST or highest <= -_WIDEST:  # nothing of it can be kept
        return -_WIDEST, _WIDEST
    return max(lowest, -_WIDEST), min(highest, _WIDEST)


def _levels(reference: Complex) -> Real:
    """Its power spectrum without its mean, from the lowest frequency up."""
    count = min(_BINS, 2 ** int(math.log2(len(reference) / _BIN_WIDTH)))
    pieces = _PIECES if len(reference) >= _PIECES * _FEWEST_SAMPLES else 1
    size = scipy.fft.next_fast_len(math.ceil(len(reference) / pieces))
    centred = np.zeros(pieces * size, reference.dtype)
    np.subtract(reference, reference.mean(), out=centred[: len(reference)])
    spectrum = power(scipy.fft.fft(centred.reshape(pieces, size), overwrite_x=True)).sum(axis=0)
    return np.add.reduceat(scipy.fft.fftshift(spectrum), np.arange(count) * size // count, dtype=float)


def _over_floor(levels: Real) -> Real:
    """Zero where a measured reference has only its noise. Over a wide recording that adds up."""
    rising = np.sort(levels)
    floor = rising[len(rising) // 4]
    strong = rising > tuning.CLEAR_BAND * floor
    has_floor = rising[strong].sum() > rising[~strong].sum()
    return np.where(levels > tuning.OVER_REFERENCE_FLOOR * floor, levels, 0) if has_floor else levels
