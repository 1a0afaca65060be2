"""One sweep in the library's own layout, and its split into a static and a moving part."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Array, Complex, Real
from echosift.model.aperture import Aperture

# Single precision limits what can be told from rounding: echoes this far below a dwell's moving energy, or below
# all of its energy, are ignored. That is what keeps noise-free sweeps free of false targets.
_BELOW_MOVING = 1e-11
_BELOW_TOTAL = 1e-16
_TINY = 1e-30


@dataclass(frozen=True)
class Sweep:
    """Finite samples (beam, antenna, subcarrier, symbol) in the model's convention, zero where unused."""

    samples: Complex
    aperture: Aperture
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dwells:
    """Some of a sweep's dwells, in an arbitrary common scale, with each channel's mean over symbols set apart."""

    aperture: Aperture
    warnings: tuple[str, ...]
    beams: Array  # (dwell,) index of each in the sweep
    moving: Array  # (dwell, antenna, subcarrier, symbol), complex64
    static: Array  # (dwell, antenna, subcarrier), complex64
    least_noise: Array  # (dwell,) the noise variance is never taken to be lower

    def take(self, rows: Array) -> "Dwells":
        parts = self.beams[rows], self.moving[rows], self.static[rows], self.least_noise[rows]
        return Dwells(self.aperture, self.warnings, *parts)

    @property
    def times_s(self) -> Real:
        return np.asarray(self.aperture.dwell_times_s[self.beams])


def energy(dwells: Complex) -> Real:
    """Sum of squared magnitudes over all axes but the first."""
    flat = dwells.reshape(len(dwells), int(np.prod(dwells.shape[1:])))
    return np.asarray(np.vecdot(flat, flat).real, float)


def split_static(sweep: Sweep) -> Dwells:
    """Project out everything that is constant over symbols, in the precision of the input."""
    samples, count = sweep.samples, sweep.aperture.symbol_count
    parts = samples.view(samples.real.dtype)
    exponent = np.frexp(max(parts.max(), -parts.min()))[1]
    # A power of two scales without rounding, and keeps squares inside single precision's range.
    moving = np.ldexp(parts, -exponent).view(samples.dtype)
    static = (moving.reshape(-1, count) @ np.full(count, 1 / count, samples.dtype)).reshape(samples.shape[:3])
    moving -= static[..., None]
    least_noise = _BELOW_MOVING * energy(moving) + _BELOW_TOTAL * count * energy(static) + _TINY
    single = moving.astype(np.complex64, copy=False), static.astype(np.complex64, copy=False)
    return Dwells(sweep.aperture, sweep.warnings, np.arange(len(samples)), *single, least_noise)
