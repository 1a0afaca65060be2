"""Phase and timing jitter, estimated from the clutter itself.

Jitter multiplies symbol p by exp(j(φ_p + l τ_p)), which smears strong clutter over all Doppler. It shows in how each
symbol matches the static part: the phase of that match is rough while its magnitude is smooth. Noise and movers make
both equally rough. The phase may be of any size; the timing must stay within about a fifth of a range cell.
"""

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp.sweep import energy, take_mean

_DWELLS_TESTED = 4
_SIGNIFICANT = 4.0  # standard deviations
_LOG_RATIO_STD = 4.0  # of the log ratio of two medians of squares, times the root of their count
_SLIGHT_DISTURBANCE, _MOST_DISTURBANCE = 0.02, 0.3  # relative deviation of a match's magnitude


def has_jitter(moving: Complex, static: Complex) -> bool:
    """Judged on the dwells with the strongest clutter."""
    rows = (-energy(static)).argsort()[:_DWELLS_TESTED]
    moving, static = moving[rows], static[rows]
    weights = (np.abs(static) ** 2).sum(axis=1, dtype=float)
    level = weights.sum(axis=1)[:, None] + _matches(moving, static)
    if moving.shape[-1] < 6 or not level.all():
        return False
    tilt = _matches(moving, static * _about_centre(weights[..., None]).swapaxes(1, 2).astype(np.float32)) / level
    turns = level[:, 1:] / level[:, :-1]
    # Second differences, which vanish for any lone mover, of the phase and of the log magnitude.
    bend, tilt_bend = turns[:, 1:] / turns[:, :-1], tilt[:, 2:] + tilt[:, :-2] - 2 * tilt[:, 1:-1]
    squares = np.square([[np.arctan2(bend.imag, bend.real), tilt_bend.imag], [np.log(np.abs(bend)), tilt_bend.real]])
    squares.sort()
    phase, magnitude = squares[..., bend.shape[-1] // 2] + 1e-11
    score = np.log(phase / magnitude).sum(axis=-1).max() / len(rows)
    return bool(score * bend.size**0.5 > _SIGNIFICANT * _LOG_RATIO_STD)


def steady_on_clutter(moving: Complex, static: Complex) -> None:
    """Correct, in place, the dwells in which clutter is a sound reference."""
    for dwell, mean in zip(moving[:, None], static[:, None], strict=True):
        whole = dwell + mean[..., None]
        matches = _matches(whole, mean)[0]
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


def _matches(dwells: Complex, static: Complex) -> Complex:
    """(dwell, symbol): the inner product of each symbol with a static pattern."""
    count = len(dwells)
    return np.asarray(static.conj().reshape(count, 1, -1) @ dwells.reshape(count, -1, dwells.shape[-1]), complex)[:, 0]


def _is_clutter(matches: Complex) -> bool:
    """The match must be strong, and must not be with a mover, whose phase turns steadily."""
    sizes, turns = np.abs(matches), matches[1:] * matches[:-1].conj()
    steps = np.angle(turns * turns.sum().conj())
    # Movers and noise disturb phase and magnitude alike: the correction must remove more than they put in.
    strong = sizes.std() < sizes.mean() * min(_MOST_DISTURBANCE, max(steps.std() / 2, _SLIGHT_DISTURBANCE))
    turning = steps.std() < 0.7 and abs(np.angle(turns.sum())) * np.sqrt(len(turns)) > _SIGNIFICANT * steps.std()
    return bool(strong and not turning)
