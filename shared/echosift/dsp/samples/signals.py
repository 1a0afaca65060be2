"""Tones, and the taps of short filters. Frequencies are in cycles a sample."""

import math

import numpy as np
from scipy.special import i0

from echosift.arrays import Complex, phasor

# Of Kaiser's window, for a ripple of −100 dB in the passband and in the stopband
_SHAPE = 10.06
_HALF_LENGTH = 3.21  # over the width of the filter's slope


def tone(frequency: float, count: int) -> Complex:
    """exp(j2π·frequency·n), as the product of a coarse and a fine one: sines cost more than products."""
    steps = np.arange(math.isqrt(count) + 1)
    fine = phasor(2 * np.pi * frequency * steps)
    coarse = phasor(2 * np.pi * frequency * len(steps) * steps)
    return np.outer(coarse, fine).ravel()[:count]


def half_length(slope: float) -> int:
    """How many taps `band_pass` has to each side of the lag 0."""
    return math.ceil(_HALF_LENGTH / slope) + 1


def band_pass(lowest: float, highest: float, slope: float, lag: float) -> Complex:
    """A windowed sinc. It delays a band by `lag`, of at most a sample, and stops all from `slope` beyond its ends."""
    half = half_length(slope)
    times = np.arange(-half, half + 1) - lag
    inside = 1 - np.square(times / (half - 1))
    window = (inside > 0) * i0(_SHAPE * np.sqrt(inside.clip(0))) / i0(_SHAPE)
    width = highest - lowest + slope
    return np.asarray(window * width * np.sinc(width * times) * np.exp(1j * np.pi * (lowest + highest) * times))
