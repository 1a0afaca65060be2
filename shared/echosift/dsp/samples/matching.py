"""Whether the reference is what the echo holds, and how late."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Index, Mask, Real, energy, phasor, power
from echosift.dsp import tuning
from echosift.dsp.samples.band import Gated

_CHANCE_CELLS = 128  # to each side of a peak. Bursts raise what chance gives where they overlap
_EQUAL_PEAKS = 0.9  # of the highest. A waveform that repeats has many, and the nearest is taken
_ANTENNAS_SEEN = 4
_SHIFTS_SEEN = 8
_CHANCE_COHERENCE = 25.0  # over the count of samples, of its square


class Path(NamedTuple):
    """The strongest static path."""

    antenna: int
    lag: int
    level: float  # the square of its correlation with the reference
    lead: float  # over the strongest within the search
    is_direct: bool  # or else it is well over the one at the lag 0


def strongest_path(gated: Gated, reach: int, near: Complex, lags: range, residual: Complex) -> Path | None:
    """On the first antenna that has any. `near` is the echo's correlation (antenna, lag) at some lags about the search.

    A path there that holds more than all of the canceller's `residual` is the strongest, and no other lag is looked at.
    """
    sent = float(energy(gated.reference, 0))
    for antenna, channel in enumerate(gated.echo):
        profile = power(near[antenna])
        path = _highest(antenna, profile, -lags[0], reach, gated.width)
        if path.lead == 1 and path.level > sent * energy(residual[antenna], 0):
            return path
        profile = scipy.fft.fftshift(gated.profile(channel))
        if _is_path(profile, int(profile.argmax()), sent * float(energy(channel, 0)), 1 / gated.width):
            return _highest(antenna, profile, len(profile) // 2, reach, gated.width)
    return None


def _highest(antenna: int, profile: Real, zero: int, reach: int, width: float) -> Path:
    """Of a profile that has the lag 0 at the index `zero`."""
    peak = int(profile.argmax())
    level = float(profile[peak])
    searched = profile[max(zero - math.ceil(1 / width), 0) : zero + reach + 1]
    lead = level / max(float(searched.max()), 1e-300)
    return Path(antenna, peak - zero, level, lead, bool(level < tuning.NEW_DIRECT_PATH * profile[zero]))


def latency(echo: Complex, reference: Complex, first: int) -> float | None:
    """By how many samples the strongest static path is late, if the reference starts at the echo's sample `first`."""
    size = scipy.fft.next_fast_len(echo.shape[1] + len(reference))
    conjugate = scipy.fft.fft(_standardised(reference), size).conj()
    antennas = echo[:: math.ceil(len(echo) / _ANTENNAS_SEEN)]
    products: list[Complex] = [scipy.fft.fft(_standardised(each), size) * conjugate for each in antennas]
    profile = np.roll(sum(power(scipy.fft.ifft(each)) for each in products), len(reference))
    lags = np.arange(size) - len(reference) - first

    peak = int(profile.argmax())
    spectrum = power(conjugate).astype(float)
    cell = size * (spectrum @ spectrum) / max(spectrum.sum() ** 2, 1e-300) / 2  # Gaussian bins double the squares
    if not _is_path(profile, peak, len(antennas) * min(echo.shape[1] / len(reference), 1), cell):
        return None
    is_top = (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    equal = np.flatnonzero(is_top & (profile > _EQUAL_PEAKS * profile[peak]))
    repeats = equal[(equal == peak) | _repeats_after(spectrum, equal - peak)]
    lag = int(lags[repeats[np.abs(lags[repeats]).argmin()]])
    return lag + _fraction(products, lag + first)


def _repeats_after(spectrum: Real, lags: Index) -> Mask:
    """Whether a waveform with this power spectrum is like itself so much later. Else two peaks are two paths."""
    if len(lags) == 1:
        return np.ones(1, bool)
    likeness = np.abs(scipy.fft.ifft(spectrum))
    return np.asarray(likeness[lags] > tuning.REPEAT_DIP * likeness[0])


def _fraction(products: list[Complex], lag: int) -> float:
    """Where within a sample of that lag the correlation peaks, by a parabola through ever closer points."""
    frequencies = scipy.fft.fftfreq(len(products[0]))
    fraction = 0.0
    for step in (0.5, 0.1):
        ramps = (phasor(-2 * np.pi * (lag + fraction + each) * frequencies) for each in (-step, 0, step))
        before, at, after = (sum(abs(np.vdot(ramp, each)) ** 2 for each in products) for ramp in ramps)
        fraction += step * float(np.clip((after - before) / max(2 * (2 * at - before - after), 1e-30), -1, 1))
    return fraction


def _standardised(samples: Complex) -> Complex:
    """Without its mean, and with an energy of 1."""
    centred = samples - samples.mean()
    return np.asarray(centred / (math.sqrt(energy(centred, 0)) or 1))


def _is_path(profile: Real, peak: int, whole: float, cell: float) -> bool:
    """`whole` is what the profile reaches for a perfect match, and `cell` the width of a peak in lags."""
    half = math.ceil(_CHANCE_CELLS * max(cell, 1))
    around = profile[max(peak - half, 0) : peak + half]
    chance = max(float(np.median(around)) / math.log(2), float(profile.mean()))
    return bool(profile[peak] > min(tuning.STATIC_PATH * chance, tuning.PLAIN_MATCH * whole))


def period(gated: Gated, longest: int) -> int | None:
    """After how many samples the reference repeats, if that is at most `longest`."""
    lags = range(min(longest, gated.count // 2) + 1)
    likeness = np.abs(gated.filters.correlate(gated.reference[None], gated.reference, lags)[0])
    likeness /= gated.count - np.array(lags)
    has_dipped = np.minimum.accumulate(likeness) < tuning.REPEAT_DIP * likeness[0]
    repeats = np.flatnonzero(has_dipped & (likeness > tuning.REPEAT_PEAK * likeness[0]))
    if not len(repeats):
        return None
    first = int(repeats[0])
    return first + int(likeness[first : first + math.ceil(2 / gated.width)].argmax())


def is_noise(echo: Complex) -> bool:
    """Whether samples (antenna, sample) are white, and differ between the antennas."""
    channels = np.array([_standardised(each) for each in echo[:_ANTENNAS_SEEN]])
    between = np.triu(channels @ channels.conj().T, 1).ravel()
    along = [np.vdot(each[:-shift], each[shift:]) for each in channels for shift in range(1, _SHIFTS_SEEN)]
    return bool(power(np.r_[between, along]).max() < _CHANCE_COHERENCE / echo.shape[1])
