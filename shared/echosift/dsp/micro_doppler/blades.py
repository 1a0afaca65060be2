"""How an echo flashes and repeats, from its samples over slow time. `tracking.hover.machines` judges by these.

A blade flashes when it lies across the line of sight. So one rotor's echo repeats with each pass of a blade, and that
of several rotors, which each have a rate of their own, does not.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from echosift.arrays import Array, Complex, Real, power
from echosift.dsp import tuning
from echosift.dsp.slow_time import SlowTime

_FINE_STEPS = 16  # to a symbol interval, in which the delay of the best repetition is found
_MOST_DELAYS = 252  # 336 characters of a report
_FLASH_STEP_S = 0.5e-3  # well under the time between a fan's flashes


@dataclass(frozen=True)
class Blades:
    """`schemas.micro_doppler.Rotor` explains the fields."""

    repetition: float
    repetition_s: float
    flashes: Array
    correlations: Array
    correlation_std: float


def blades_of(slow_time: SlowTime, series: Complex, noise: float) -> Blades:
    """Of a `series` over the symbols that were sent, whose noise has that variance."""
    interval_s = slow_time.aperture.radio.symbol_interval_s
    echo = power(series).mean() - noise
    # From this delay to twice it lies a multiple of any period up to twice it.
    first = round(min(0.4 * slow_time.dwell_s, tuning.REPETITION_S) / interval_s)
    sums = _lag_sums(slow_time, series, _FINE_STEPS) / echo

    enough = np.maximum(slow_time.overlaps, 0.2 * len(series))  # lags that few pairs have count for less
    steps = np.arange(_FINE_STEPS * first, _FINE_STEPS * 2 * first)
    repeats = sums[steps] / np.interp(steps / _FINE_STEPS, np.arange(len(enough)), enough)

    # A sum of n products s·s* has the variance n·σ²(σ² + 2P), and half of that is real. So each is divided by √n.
    stride = math.ceil(2 * first / _MOST_DELAYS)
    lags = np.arange(stride, 2 * first, stride)
    pairs = slow_time.overlaps[lags]
    variance = noise * (noise + 2 * echo) / (2 * len(series) * echo**2) * np.mean(pairs > 0)
    return Blades(
        repetition=float(repeats.max()),
        repetition_s=float(steps[repeats.argmax()] / _FINE_STEPS * interval_s),
        flashes=_flashes(slow_time, (power(series) - noise) / echo),
        correlations=sums[_FINE_STEPS * lags] / np.sqrt(np.maximum(pairs, 1) * len(series)),
        correlation_std=float(variance**0.5),
    )


def _flashes(slow_time: SlowTime, powers: Real) -> Real:
    """The mean of p(t + τ)·p(t) in even steps of τ. A step that no pair of symbols has lies between its neighbours."""
    interval_s = slow_time.aperture.radio.symbol_interval_s
    width = max(round(_FLASH_STEP_S / interval_s), 1)
    count = int(min(slow_time.dwell_s / 2, tuning.REPETITION_S) / (width * interval_s))
    lags = 1 + np.arange(count * width).reshape(count, width)
    products = _lag_sums(slow_time, powers, 1)[lags].sum(axis=1)
    pairs = slow_time.overlaps[lags].sum(axis=1)
    known = np.flatnonzero(pairs)
    return np.interp(np.arange(count), known, products[known] / pairs[known]) if len(known) else np.zeros(count)


def _lag_sums(slow_time: SlowTime, series: Complex | Real, steps: int) -> Real:
    """The real part of Σ s(t + τ)·s*(t), with so many steps of τ to a symbol interval."""
    count = len(slow_time.overlaps)
    raster = np.zeros(2 * count, complex)
    raster[slow_time.slots] = series
    spectrum = power(scipy.fft.fft(raster))
    return np.asarray(steps * scipy.fft.ifft(np.insert(spectrum, count, np.zeros(2 * count * (steps - 1)))).real)
