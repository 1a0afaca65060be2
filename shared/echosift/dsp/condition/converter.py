"""Faults that show only in the samples as they were stored, before any data symbols are taken out."""

import numpy as np

from echosift.arrays import Array, Complex, Mask

_ASYMMETRY = 1 / 127  # int8 stops at 127 and at −128
# Unclipped samples thin out towards their largest, and have more from this share of it upwards than on it.
_PILE_UP = 0.9
# A static echo repeats its largest value in one channel, and a noise-free one in a few.
_FEWEST_CHANNELS = 8
_REPEATING = 0.5  # of the samples. Noise that fills one step of the converter repeats a sixth of them
_SUBCARRIERS_SEEN = 16

CLIPPED = "the samples are clipped, which makes ghosts of strong movers: lower the receiver's gain, or store more bits"
_REAL_ONLY = (
    "the samples have no imaginary part, or no real one, so every mover has a mirror image with the opposite range, "
    "angle and velocity: store both I and Q, and check the iq axis in axes"
)


_REPEATED = (
    "most samples are exactly those of the symbol before, so weak movers are lost: the noise is under the converter's "
    "step, or the receiver repeats a buffer. Unless it is a simulation without noise, raise the gain or store more bits"
)


def warnings(samples: Complex) -> tuple[str, ...]:
    """All but that of clipping."""
    return (_REAL_ONLY,) * _is_real_only(samples) + (_REPEATED,) * _repeats(samples)


def clipped(samples: Complex, stored: Array | None = None) -> Mask | None:
    """(beam, 1, subcarrier, symbol): the elements in which some antenna's I or Q is stopped at a limit, if any are.

    `stored` may give the same values as integers, whose limits are quicker to find.
    """
    parts = samples.view(samples.real.dtype)
    highest, lowest = (float(limit(parts if stored is None else stored)) for limit in (np.max, np.min))
    if not 0 <= abs(highest + lowest) <= _ASYMMETRY * highest < np.inf or not highest:
        return None
    sizes = np.abs(parts).reshape(*samples.shape, 2)
    stopped = sizes >= min(highest, -lowest)
    if (
        stopped.any(axis=(3, 4)).sum() < _FEWEST_CHANNELS
        or np.count_nonzero(sizes > _PILE_UP * highest) > 2 * stopped.sum()
    ):
        return None
    return np.asarray(stopped.any(axis=(1, 4)))[:, None]


def _repeats(samples: Complex) -> bool:
    seen = samples[len(samples) // 2, :, :: max(samples.shape[2] // _SUBCARRIERS_SEEN, 1)]
    measured = seen[..., 1:] != 0
    return bool(
        np.count_nonzero(measured & (seen[..., 1:] == seen[..., :-1])) > _REPEATING * np.count_nonzero(measured)
    )


def _is_real_only(samples: Complex) -> bool:
    first = samples[0, 0, samples.shape[2] // 4]  # settles it for nearly all sweeps
    return not (first.real.any() and first.imag.any()) and bool(samples.real.any() != samples.imag.any())
