"""The highest peak of a grid's range-Doppler map, and its place between the map's samples."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Real, next_smooth, phasor, power
from echosift.dsp.samples.blocks import Blocks

_OVERSAMPLING = 1.5  # of a map
_ZOOMS = 4
_OFFSETS = np.arange(-4, 5) / 4  # of each zoom's last step


class Peak(NamedTuple):
    lag: float  # in samples
    doppler: float  # in cycles a sample
    snr: float
    level: float  # the square of its correlation with the reference, on an average antenna


def highest_peak(grid: Complex, blocks: Blocks) -> Peak:
    """Of the antennas' range-Doppler maps, added in power."""
    delays, shifts = (next_smooth(_OVERSAMPLING * size) for size in grid.shape[1:])
    levels = blocks.filters.power_map(grid * blocks.gains, (delays, shifts))
    noise = np.median(levels.ravel()[::7]) / (len(grid) - 1 + math.log(2))  # about the median of so many powers' sum
    row, column = divmod(int(levels.argmax()), shifts)
    delay = -row * len(blocks.lags) / delays  # a delay turns the subcarriers backwards
    lag = blocks.lags[0] + (delay - blocks.lags[0]) % len(blocks.lags)
    doppler = scipy.fft.fftfreq(shifts, blocks.length)[column]
    highest = float(levels[row, column])
    return Peak(lag, float(doppler), highest / max(float(noise), 1e-300), highest / len(grid))


def focused(grid: Complex, blocks: Blocks, peak: Peak) -> Real:
    """A peak's lag and Doppler shift: where one point explains most. A slow one keeps only a part of its energy."""
    weighted = grid * blocks.gains
    totals = blocks.weights.sum(axis=1)
    means = (blocks.weights / np.sqrt(np.where(totals > 0, totals, 1))[:, None]).astype(np.complex64)
    lag = peak.lag
    shift = peak.doppler
    lag_step = 1 / (_OVERSAMPLING * blocks.width)
    shift_step = 1 / (_OVERSAMPLING * blocks.count * blocks.length)
    for _ in range(_ZOOMS):
        lags = lag + lag_step * _OFFSETS
        dopplers = shift + shift_step * _OFFSETS
        along_band, along_time = ramps(blocks, -lags, -dopplers)
        kept = (totals - power(along_time @ means.T)).sum(axis=1)
        explained = power(along_band @ weighted @ along_time.T).sum(axis=0) / np.maximum(kept, 1e-4 * totals.sum())
        row, column = divmod(int(explained.argmax()), len(dopplers))
        lag = lags[row]
        shift = dopplers[column]
        lag_step /= 4
        shift_step /= 4
    return np.array([lag, shift])


def ramps(blocks: Blocks, lags: Real, dopplers: Real) -> tuple[Complex, Complex]:
    """A point's phases: (..., subcarrier) and (..., block)"""
    starts = np.arange(blocks.count) * blocks.length
    return phasor(-2 * np.pi * lags[..., None] * blocks.frequencies), phasor(2 * np.pi * dopplers[..., None] * starts)
