"""Phase and timing jitter, estimated from the clutter itself.

Jitter multiplies symbol p by exp(j(φ_p + l τ_p)), which smears strong clutter over all Doppler. It shows in how each
symbol matches the static part: the phase of that match is rough while its magnitude is smooth. Noise and movers make
both equally rough. The phase may be of any size; the timing must stay within about a fifth of a range cell.
"""

from functools import lru_cache
from itertools import compress

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Index, Real
from echosift.dsp.sweep import Dwells, take_mean

_DWELLS_TESTED = 4
_SIGNIFICANT = 4.0  # standard deviations
_LOG_RATIO_STD = 4.0  # of the log ratio of two medians of squares, times the root of their count
_TONE_RISK = 1e-8  # by the law for Gaussian symbols; pure phase noise beats that level tens of times as often
_MODERATE = 0.55  # the share of the clutter that 45 degrees of jitter leave still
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


def shows_in(whole: Complex, residual: Complex, noise: float) -> bool:
    """Whether jitter is left in one dwell once movers are cancelled. Strong ones hide it from `has_jitter`.

    Jitter turns the phase of all that was cancelled, at most Doppler frequencies, and leaves its magnitude alone.
    """
    weights, along = _against_model(whole[None], residual[None])
    patterns = np.concatenate([np.ones(weights.shape), _about_centre(weights)])  # a phase, and a delay
    errors = (patterns * along).sum(axis=1) / np.sqrt((patterns**2 * weights).sum(axis=1) + 1e-30)
    spectra = np.abs(np.fft.rfft([errors.imag, errors.real], norm="ortho")[..., 1:]) ** 2
    phases, magnitudes = np.median(spectra, axis=-1) / np.log(2)
    margin = np.exp(_SIGNIFICANT / np.log(2) / spectra.shape[-1] ** 0.5)
    return bool((phases > margin * np.maximum(magnitudes, noise / 2)).any())


def steady_on_clutter(moving: Complex, static: Complex) -> None:
    """Correct, in place, the dwells in which clutter is a sound reference."""
    strong, tones = [], []
    for dwell, mean in zip(moving[:, None], static[:, None], strict=True):
        whole = dwell + mean[..., None]
        matches = (mean.conj().ravel() @ whole.reshape(mean.size, -1)).astype(complex)
        if _is_strong(matches):
            strong.append((dwell, mean, matches))
            tones.append(_doppler_shares(whole))
    for dwell, mean, matches in compress(strong, _clutter_leads(tones)):
        dwell += mean[..., None]
        dwell *= np.exp(-1j * np.angle(matches)).astype(np.complex64)
        mean[:] = take_mean(dwell)
        for _ in range(2):
            steady(dwell, mean, dwell)


def steady(moving: Complex, static: Complex, residual: Complex) -> Real:
    """Correct dwells in place for the small jitter that shows in `residual`. Returns the energy that this moved.

    The reference is all that the residual leaves out: the clutter, and any movers that were cancelled. Movers that
    were not leak into the estimate, which is why it is made again after each cancellation.
    """
    whole = moving + static[..., None]
    weights, along = _against_model(whole, residual)
    offsets = _about_centre(weights)
    angles = _ratio(along.imag, weights) + offsets * _ratio(offsets * along.imag, weights * offsets**2)
    angles -= angles.mean(axis=-1, keepdims=True)  # what is common to all symbols would only shift the ranges
    # Written as a change, so that rounding is relative to the jitter and not to the clutter.
    moving += whole * np.expm1(-1j * angles).astype(np.complex64)[:, None]
    static += take_mean(moving)
    return np.asarray((weights * angles**2).sum(axis=(1, 2)))


def _against_model(whole: Complex, residual: Complex) -> tuple[Real, Complex]:
    """(dwell, subcarrier, symbol): the power of what the residual leaves out, and the residual's match to that."""
    model = whole - residual
    return (np.abs(model) ** 2).sum(axis=1, dtype=float), (model.conj() * residual).sum(axis=1)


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


def _is_strong(matches: Complex) -> bool:
    """Movers and noise disturb phase and magnitude alike: the correction must remove more than they put in."""
    sizes, turns = np.abs(matches), matches[1:] * matches[:-1].conj()
    steps = np.angle(turns * turns.sum().conj())
    return bool(sizes.std() < sizes.mean() * min(_MOST_DISTURBANCE, max(steps.std() / 2, _SLIGHT_DISTURBANCE)))


def _doppler_shares(dwell: Complex) -> Real:
    """The share of the energy above the noise that a tone explains, at two Doppler frequencies a cell."""
    spectra = scipy.fft.fft(dwell.reshape(-1, dwell.shape[-1]), 2 * dwell.shape[-1])
    powers = (np.abs(spectra) ** 2).sum(axis=0, dtype=float)
    powers -= powers.min()
    return np.asarray(2 * powers / (powers.sum() + 1e-300))


def _clutter_leads(shares: list[Real]) -> list[bool]:
    """Whether no mover outshines each dwell's clutter. A correction would hold such a mover still in its place.

    Large jitter makes tones of its own, so unless most dwells show it to be moderate, a tone must beat chance.
    """
    if not shares:
        return []
    count, moderate = len(shares[0]) // 2, np.median([each[0] for each in shares]) > _MODERATE
    chance = 0 if moderate else 1 - (_TONE_RISK / count) ** (1 / (count - 1))
    return [bool(each[2:-1].max() <= max(each[0], chance)) for each in shares]
