"""Phase and timing jitter, estimated from the clutter itself.

Jitter multiplies symbol p by exp(j(φ_p + l τ_p)), which smears strong clutter over all Doppler. It shows in how each
symbol matches the static part: the phase of that match is rough while its magnitude is smooth. Noise and movers make
both equally rough. The phase may be of any size; the timing must stay within about a fifth of a range cell.
"""

from functools import lru_cache

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.dsp.sweep import Dwells, take_mean

_DWELLS_TESTED = 4
_SIGNIFICANT = 4.0  # standard deviations
_LOG_RATIO_STD = 4.0  # of the log ratio of two medians of squares, times the root of their count
_SLIGHT_DISTURBANCE, _MOST_DISTURBANCE = 0.02, 0.3  # relative deviation of a match's magnitude


def has_jitter(dwells: Dwells, loudest: Index) -> bool:
    """Judged on the first few of the dwells `loudest`, which have the strongest clutter."""
    rows, (_, subcarriers, symbols) = loudest[:_DWELLS_TESTED], dwells.aperture.shape
    static = dwells.static.take(rows, axis=0)
    # Each symbol's match to the static part, and to that tilted along the subcarriers.
    patterns = (static.conj()[:, None] * _level_and_tilt(subcarriers)).reshape(len(rows), 2, -1)
    matches = (patterns @ dwells.samples.take(rows, axis=0).reshape(len(rows), -1, symbols)).astype(complex)
    if not dwells.mixed:
        matches += patterns @ static.reshape(len(rows), -1, 1)
    level, tilt = matches[:, 0], matches[:, 1]
    if symbols < 6 or np.count_nonzero(level) < level.size:
        return False
    # Second differences, which vanish for any lone mover, of the log of the level and of the relative tilt.
    tilt = tilt / level
    turns, tilt_steps = level[:, 1:] / level[:, :-1], tilt[:, 1:] - tilt[:, :-1]
    bend, tilt_bend = turns[:, 1:] / turns[:, :-1], tilt_steps[:, 1:] - tilt_steps[:, :-1]
    squares = np.square([[np.arctan2(bend.imag, bend.real), tilt_bend.imag], [np.log(np.abs(bend)), tilt_bend.real]])
    squares.sort()
    phases, magnitudes = squares[..., bend.shape[-1] // 2] + 1e-11
    score = max(map(sum, np.log(phases / magnitudes).tolist())) / len(rows)
    return bool(score * bend.size**0.5 > _SIGNIFICANT * _LOG_RATIO_STD)


def steady_on_clutter(moving: Complex, static: Complex) -> None:
    """Correct, in place, the dwells in which clutter is a sound reference."""
    for dwell, mean in zip(moving[:, None], static[:, None], strict=True):
        whole = dwell + mean[..., None]
        matches = (mean.conj().ravel() @ whole.reshape(mean.size, -1)).astype(complex)
        if _is_clutter(matches):
            dwell[:] = whole * np.exp(-1j * np.angle(matches)).astype(np.complex64)
            mean[:] = take_mean(dwell)
            for _ in range(2):
                steady(dwell, mean, dwell)


def steady(moving: Complex, static: Complex, residual: Complex) -> Real:
    """Correct dwells in place for the small jitter that shows in `residual`. Returns the energy that this moved.

    The reference is all that the residual leaves out: the clutter, and any movers that were cancelled. Movers that
    were not leak into the estimate, which is why it is made again after each cancellation.
    """
    whole = moving + static[..., None]
    model = whole - residual
    weights = (np.abs(model) ** 2).sum(axis=1, dtype=float)  # (dwell, subcarrier, symbol)
    offsets, along = _about_centre(weights), (model.conj() * residual).imag.sum(axis=1)
    angles = _ratio(along, weights) + offsets * _ratio(offsets * along, weights * offsets**2)
    angles -= angles.mean(axis=-1, keepdims=True)  # what is common to all symbols would only shift the ranges
    # Written as a change, so that rounding is relative to the jitter and not to the clutter.
    moving += whole * np.expm1(-1j * angles).astype(np.complex64)[:, None]
    static += take_mean(moving)
    return np.asarray((weights * angles**2).sum(axis=(1, 2)))


def _about_centre(weights: Real) -> Real:
    """The subcarrier's index about the centre of power, for weights (dwell, subcarrier, symbol)."""
    indices = np.arange(weights.shape[1])[:, None]
    return np.asarray(indices - _ratio(weights * indices, weights))


def _ratio(first: Real, second: Real) -> Real:
    """Of sums over the subcarriers."""
    return np.asarray(first.sum(axis=1, keepdims=True) / np.maximum(second.sum(axis=1, keepdims=True), 1e-30))


@lru_cache(maxsize=64)
def _level_and_tilt(count: int) -> Complex:
    return np.array([np.ones(count), np.arange(count) - count / 2], np.complex64)[:, None]


def _is_clutter(matches: Complex) -> bool:
    """The match must be strong, and must not be with a mover, whose phase turns steadily."""
    sizes, turns = np.abs(matches), matches[1:] * matches[:-1].conj()
    steps = np.angle(turns * turns.sum().conj())
    # Movers and noise disturb phase and magnitude alike: the correction must remove more than they put in.
    strong = sizes.std() < sizes.mean() * min(_MOST_DISTURBANCE, max(steps.std() / 2, _SLIGHT_DISTURBANCE))
    turning = steps.std() < 0.7 and abs(np.angle(turns.sum())) * np.sqrt(len(turns)) > _SIGNIFICANT * steps.std()
    return bool(strong and not turning)
