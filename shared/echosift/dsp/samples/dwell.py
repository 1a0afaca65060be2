"""One dwell of samples in time, beside its reference."""

import math
from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Complex
from echosift.errors import InputError

_SAFE_SIZES = 1e-4, 1e5  # of the largest sample. Single precision then holds the squares of the correlations


@dataclass(frozen=True)
class Dwell:
    """The reference is moved by whole samples, so that the direct path lies near the lag 0."""

    echo: Complex  # (antenna, sample)
    reference: Complex  # (sample,)
    valid: slice  # the samples at which both were recorded
    lag: float = 0.0  # of the direct path: the rest of a sample

    def in_safe_scale(self) -> "Dwell":
        """In single precision. Raises `InputError` for values that are not finite."""
        return replace(self, echo=_scaled(self.echo, "echo"), reference=_scaled(self.reference, "reference"))


def _scaled(samples: Complex, name: str) -> Complex:
    """By a power of 2, which does not round."""
    parts = np.ascontiguousarray(samples).view(samples.real.dtype)
    largest = float(np.maximum(parts.max(), -parts.min()))
    if not math.isfinite(largest):
        bad = ~np.isfinite(samples)
        first = np.unravel_index(bad.argmax(), bad.shape)[-1]
        raise InputError(
            f"the {name} has {bad.sum()} NaN or infinite values, the first at sample {first} of the dwell. If the file "
            "has no header, check --dtype"
        )
    if not _SAFE_SIZES[0] < largest < _SAFE_SIZES[1]:
        parts = np.ldexp(parts, -math.frexp(largest)[1])
    return parts.astype(np.float32, copy=False).view(np.complex64)
