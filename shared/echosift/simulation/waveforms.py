"""Baseband waveforms, a dwell at a time."""

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Index, Real, phasor
from echosift.schemas.scenario.waveform import Waveform
from echosift.simulation.randomness import gaussian
from echosift.simulation.traffic import data_symbols

_PREFIX_SHARE = 1 / 14
_FM_DEVIATION = 0.2  # RMS, of the band
_FM_AUDIO = 0.15  # the highest frequency of the message, likewise


def sent(
    waveform: Waveform, rate_hz: float, numbers: Index, own: np.random.Generator, common: np.random.Generator
) -> Complex:
    """The samples with these numbers. Data is drawn from a generator of their `own`, and what repeats from `common`."""
    count = len(numbers)
    share = waveform.band_share
    period = max(round(waveform.period_s * rate_hz), 2)
    match waveform.kind:
        case "noise":
            samples = _in_band(gaussian(own, (count,), 1), share)
        case "ofdm":
            samples = _ofdm(own, count, period, share)
        case "fm":
            message = _in_band(gaussian(own, (count,), 1), 2 * _FM_AUDIO * share).real * 2**0.5
            samples = phasor(2 * np.pi * _FM_DEVIATION * share * np.cumsum(message, dtype=float))
        case "chirp":
            from_middle = numbers % period - period / 2
            samples = phasor(np.pi * share * from_middle**2 / period)
        case "sequence":
            samples = _in_band(gaussian(common, (period,), 1), share)[numbers % period]
    is_on = numbers / (waveform.burst_period_s * rate_hz) % 1 < waveform.on_share
    return np.asarray(samples * is_on, np.complex64)


def _band(count: int, share: float) -> Real:
    """Gains for the bins of a transform, that keep the power of white samples."""
    is_used = np.abs(scipy.fft.fftfreq(count)) <= share / 2
    return np.asarray(is_used / np.sqrt(is_used.mean()), np.float32)


def _in_band(white: Complex, share: float) -> Complex:
    return np.asarray(scipy.fft.ifft(scipy.fft.fft(white) * _band(len(white), share)))


def _ofdm(rng: np.random.Generator, count: int, length: int, share: float) -> Complex:
    prefix = round(_PREFIX_SHARE * length)
    data = data_symbols(rng, "64qam", (count // (length + prefix) + 1, length))
    symbols = scipy.fft.ifft(np.asarray(data) * _band(length, share), norm="ortho")
    return np.hstack([symbols[:, length - prefix :], symbols]).ravel()[:count]
