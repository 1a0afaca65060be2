"""One sweep in the library's own layout, whole and split into a static and a moving part."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from echosift.arrays import Array, Complex, Real
from echosift.model.aperture import Aperture


@dataclass(frozen=True)
class Sweep:
    """Samples (beam, antenna, subcarrier, symbol) in the model's convention, zero where unused.

    They are finite, and in a scale at which single precision holds their squares.
    """

    samples: Complex
    energies: Real  # (beam, antenna)
    aperture: Aperture


@dataclass(frozen=True)
class Dwells:
    """Some of a sweep's dwells, in an arbitrary common scale, split into each channel's mean and the moving rest.

    Most dwells hold no mover and are dropped after one search, so `mixed` ones put the subtraction off until it is
    needed. Their samples still hold the static part, and their energies are good to three digits only.
    """

    aperture: Aperture
    warnings: tuple[str, ...]
    beams: Array  # (dwell,) index of each in the sweep
    samples: Array  # (dwell, antenna, subcarrier, symbol), complex64
    static: Array  # (dwell, antenna, subcarrier), complex64
    energies: Array  # (dwell,) of the moving part
    least_noise: Array  # (dwell,) the noise variance is never taken to be lower
    jittery: bool = False
    mixed: bool = False

    @cached_property
    def moving(self) -> Complex:
        return without(self.samples, self.static) if self.mixed else self.samples

    def take(self, rows: Array) -> "Dwells":
        """Some of them, no longer mixed."""
        moving, static = self.samples.take(rows, axis=0), self.static.take(rows, axis=0)
        if self.mixed:
            moving = without(moving, static)
        parts = self.beams[rows], moving, static, energy(moving), self.least_noise[rows]
        return Dwells(self.aperture, self.warnings, *parts, self.jittery)

    def with_parts(self, moving: Complex, static: Complex) -> "Dwells":
        return replace(self, samples=moving, static=static, energies=energy(moving), mixed=False)

    @cached_property
    def times_s(self) -> Real:
        return np.asarray(self.aperture.dwell_times_s[self.beams])


def energy(dwells: Complex, kept: int = 1) -> Real:
    """Sum of squared magnitudes over all axes but the first `kept`."""
    flat = dwells.reshape(*dwells.shape[:kept], math.prod(dwells.shape[kept:]))
    parts = flat.view(flat.real.dtype) if flat.flags.c_contiguous else flat
    return np.asarray(np.vecdot(parts, parts).real, float)


@lru_cache(maxsize=256)
def mean_weights(count: int, dtype: np.dtype[np.generic]) -> Array:
    """A product with these is faster than `mean`."""
    return np.full(count, 1 / count, dtype)


def symbol_mean(dwells: Complex) -> Complex:
    count = dwells.shape[-1]
    parts = np.ascontiguousarray(dwells).view(dwells.real.dtype).reshape(len(dwells), -1, 2 * count)
    means: Real = parts @ _pair_weights(count, parts.dtype)  # as in `times`, but in the dwells' own precision
    return means.view(dwells.dtype).reshape(dwells.shape[:-1])


@lru_cache(maxsize=64)
def _pair_weights(count: int, dtype: np.dtype[np.generic]) -> Real:
    return np.tile(np.eye(2) / count, (count, 1)).astype(dtype)


def without(dwells: Complex, mean: Complex) -> Complex:
    """The dwells less a mean over symbols."""
    spread = mean.repeat(dwells.shape[-1]).reshape(dwells.shape)  # faster than broadcasting a short axis
    return np.subtract(dwells, spread, out=spread)


@lru_cache(maxsize=64)
def taper(count: int) -> Real:
    """A Hann window without its zero ends."""
    return np.hanning(count + 2)[1:-1]


def take_mean(dwells: Complex) -> Complex:
    """Subtract each channel's mean over symbols, in place, and return it."""
    mean = symbol_mean(dwells)
    dwells -= mean[..., None]
    return mean
