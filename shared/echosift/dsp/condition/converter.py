"""Faults that show only in the samples as they were stored, before any data symbols are taken out."""

import numpy as np

from echosift.arrays import Array, Mask, as_complex, parts_of

_ASYMMETRY = 1 / 127  # int8 stops at 127 and at −128
# Unclipped samples thin out towards their largest, and have more from this share of it upwards than on it.
_PILE_UP = 0.9
# A static echo repeats its largest value in one channel, and a noise-free one in a few.
_FEWEST_CHANNELS = 8
_REPEATING = 0.5  # of the samples. Noise that fills one step of the converter repeats a sixth of them
_SUBCARRIERS_SEEN = 16
_CACHED_BYTES = 2**19

CLIPPED = "the samples are clipped, which makes ghosts of strong movers: lower the receiver's gain, or store more bits"
_REAL_ONLY = (
    "the samples have no imaginary part, or no real one, so every mover has a mirror image with the opposite range, "
    "angle and velocity: store both I and Q, and check the iq axis in axes"
)


_REPEATED = (
    "most samples are exactly those of the symbol before, so weak movers are lost: the noise is under the converter's "
    "step, or the receiver repeats a buffer. Unless it is a simulation without noise, raise the gain or store more bits"
)


def warnings(samples: Array) -> tuple[str, ...]:
    """All but that of clipping, for complex samples or counts."""
    return (_REAL_ONLY,) * _is_real_only(parts_of(samples)) + (_REPEATED,) * _repeats(samples)


def clipped(samples: Array) -> Mask | None:
    """(beam, 1, subcarrier, symbol): the elements in which some antenna's I or Q is stopped at a limit, if any are."""
    parts = parts_of(samples)
    values, length = parts.ravel(), _CACHED_BYTES // parts.itemsize
    pieces = [values[first : first + length] for first in range(0, len(values), length)]
    ends = [(piece.max().item(), piece.min().item()) for piece in pieces]
    highest, lowest = (both := np.array(ends)).max().item(), both.min().item()
    if not 0 <= abs(highest + lowest) <= _ASYMMETRY * highest < np.inf or not highest:
        return None
    limit = min(highest, -lowest)
    reaching = (piece for piece, (high, low) in zip(pieces, ends, strict=True) if max(high, -low) >= limit)
    if sum(np.count_nonzero((piece >= limit) | (piece <= -limit)) for piece in reaching) < _FEWEST_CHANNELS:
        return None  # they are alike by chance
    sizes = np.abs(parts_of(as_complex(samples)))
    stopped = sizes >= limit
    if (
        stopped.any(axis=(3, 4)).sum() < _FEWEST_CHANNELS
        or np.count_nonzero(sizes > _PILE_UP * highest) > 2 * stopped.sum()
    ):
        return None
    return np.asarray(stopped.any(axis=(1, 4)))[:, None]


def _repeats(samples: Array) -> bool:
    seen = samples[len(samples) // 2, :, :: max(samples.shape[2] // _SUBCARRIERS_SEEN, 1)]
    measured = seen[..., 1:] != 0
    return bool(
        np.count_nonzero(measured & (seen[..., 1:] == seen[..., :-1])) > _REPEATING * np.count_nonzero(measured)
    )


def _is_real_only(parts: Array) -> bool:
    first = parts[0, 0, parts.shape[2] // 4]  # settles it for nearly all sweeps
    return not first.any(axis=0).all() and bool(parts[..., 0].any() != parts[..., 1].any())
