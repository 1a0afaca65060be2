"""One sweep in the library's own layout, whole and split into a static and a moving part."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from echosift.arrays import Array, Complex, Real
from echosift.model.aperture import Aperture


@dataclass(frozen=True)
class Sweep:
    """Samples (beam, antenna, subcarrier, symbol) in the model's convention, zero where unused.

    They are finite, and in a scale at which single precision holds their squares.
    """

    samples: Complex
    aperture: Aperture


@dataclass(frozen=True)
class Dwells:
    """Some of a sweep's dwells, in an arbitrary common scale, with each channel's mean over symbols set apart."""

    aperture: Aperture
    warnings: tuple[str, ...]
    beams: Array  # (dwell,) index of each in the sweep
    moving: Array  # (dwell, antenna, subcarrier, symbol), complex64
    static: Array  # (dwell, antenna, subcarrier), complex64
    energies: Array  # (dwell,) of the moving part
    least_noise: Array  # (dwell,) the noise variance is never taken to be lower
    jittery: bool

    def take(self, rows: Array) -> "Dwells":
        parts = self.beams[rows], self.moving[rows], self.static[rows], self.energies[rows], self.least_noise[rows]
        return Dwells(self.aperture, self.warnings, *parts, self.jittery)

    @property
    def times_s(self) -> Real:
        return np.asarray(self.aperture.dwell_times_s[self.beams])


def energy(dwells: Complex) -> Real:
    """Sum of squared magnitudes over all axes but the first."""
    flat = dwells.reshape(len(dwells), math.prod(dwells.shape[1:]))
    parts = flat.view(flat.real.dtype) if flat.flags.c_contiguous else flat
    return np.asarray(np.vecdot(parts, parts).real, float)


@lru_cache(maxsize=256)
def mean_weights(count: int, dtype: np.dtype[np.generic]) -> Array:
    """A product with these is faster than `mean`."""
    return np.full(count, 1 / count, dtype)


def symbol_mean(dwells: Complex) -> Complex:
    count = dwells.shape[-1]
    return np.asarray(dwells.reshape(-1, count) @ mean_weights(count, dwells.dtype)).reshape(dwells.shape[:-1])


@lru_cache(maxsize=64)
def taper(count: int) -> Real:
    """A Hann window without its zero ends."""
    return np.hanning(count + 2)[1:-1]


def take_mean(dwells: Complex) -> Complex:
    """Subtract each channel's mean over symbols, in place, and return it."""
    mean = symbol_mean(dwells)
    dwells -= mean[..., None]
    return mean
