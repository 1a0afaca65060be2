"""Finds out whether a sweep has jitter or steps of gain, which smear strong clutter over all velocities.

Under jitter, each symbol's `mismatch` is rough in phase while it is smooth in magnitude. Noise and unknown movers make
both equally rough. A gain control makes it rough along another line of the complex plane: its magnitude, and any phase
that it adds. Noise of both gain and phase is as rough in one as in the other. So is a rotor on the strongest path, but
that changes no other path.
"""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Mask, Real, power
from echosift.dsp import tuning
from echosift.dsp.clock import Alignment
from echosift.dsp.condition.common import is_common
from echosift.dsp.condition.mismatch import ROUNDING, Mismatch, mismatch_of_rows
from echosift.dsp.condition.spectra import rough_spectra
from echosift.dsp.sweep import Dwells
from echosift.model.grid import Grid

_DWELLS_TESTED = 4  # bounds the work
_FEWEST_SYMBOLS = 6  # for a spectrum with a median
_LOG_RATIO_STD = 2 / np.log(2)  # of two median spectra, times the root of the symbols' count


class _Verdict(NamedTuple):
    alignment: Alignment
    fewest_paths: int = 0  # that must bear it out


def needed_alignment(dwells: Dwells, residual: Complex, energies: Real) -> Alignment:
    """What shows in the `residual`, with its `energies`, of the dwells whose reference is strongest.

    It is at least the alignment that the dwells have had.
    """
    settings = dwells.aperture.radio.processing
    done = dwells.clock.alignment
    if settings.method != "coherent" or not settings.remove_jitter or done == Alignment.GAIN:
        return done

    loudest = np.argsort(energies - dwells.energies - dwells.static_energies.sum(axis=1))[:_DWELLS_TESTED]
    scores = np.zeros((4, len(loudest)))
    symbols = np.zeros(len(loudest))
    for grid, own in dwells.aperture.by_grid(dwells.beams[loudest]):
        rows = loudest[own]
        count = np.count_nonzero(grid.symbol_weights)
        if count >= _FEWEST_SYMBOLS:
            mismatch = mismatch_of_rows(dwells, grid, rows, residual)
            unexplained = (energies[rows] - mismatch.energies) / dwells.dimensions[rows]
            symbols[own] = count
            scores[:, own] = count * _roughness(grid, mismatch, unexplained)
    if _judged(scores, symbols, done).alignment == done:
        return done

    # A strong mover's tone leaks into the whole spectrum, along one line. Its dwell is judged once it is cancelled.
    have_a_say = np.array([not _is_one_sided(dwells.grid(row), residual[row]) for row in loudest.tolist()])
    needed, fewest_paths = _judged(scores * have_a_say, symbols * have_a_say, done)
    row = int(loudest[have_a_say.argmax()])
    return needed if needed == done or is_common(dwells, row, residual, fewest_paths) else done


def delay_drifts(dwells: Dwells) -> bool:
    """Whether the symbols' delay follows a line over time, as it does between two sampling clocks."""
    row = int(dwells.static_energies.sum(axis=1).argmax())
    grid = dwells.grid(row)
    errors, weights, _ = mismatch_of_rows(dwells, grid, np.array([row]), dwells.moving)
    roots = np.sqrt(weights[1, 0])
    line, _ = np.linalg.qr(roots[:, None] * np.vander(grid.times_s, 2, increasing=True))
    tilts = roots * errors[1, 0].imag
    along = tilts @ line
    scatter = (tilts @ tilts - along @ along) / max(np.count_nonzero(roots) - 2, 1)
    return bool(along[1] ** 2 > tuning.DRIFT_STDS**2 * scatter > 0)


def _roughness(grid: Grid, mismatch: Mismatch, unexplained: Real) -> Real:
    """(4, dwell): the logs of how much rougher a mismatch is

    - in its level's phase than in its magnitude,
    - in its tilt's phase than in its magnitude,
    - in its level along the line that its steps follow most than across it,
    - in its level's magnitude than in its tilt's.

    Roughness is the median of the spectrum, which a few movers hardly move. Nothing counts as smoother than the
    `unexplained` variance: so few bins are often low by chance.
    """
    sent = grid.symbol_weights > 0
    errors = mismatch.errors[..., sent]
    weights = mismatch.weights[..., sent]
    level = np.where(errors[0] == -1, 1, 1 + errors[0])
    logs = np.array([np.zeros_like(level), errors[1] / level])
    logs[0, :, 1:] = np.log(level[:, 1:] / level[:, :-1]).cumsum(axis=1)  # unwrapped

    scaled = _detrended(logs, grid.times_s[sent]) * np.sqrt(weights)
    line = np.exp(0.5j * np.angle(np.square(np.diff(scaled[0])).sum(axis=1, keepdims=True)))
    scaled = np.array([*scaled, scaled[0] * 1j / line])

    spectra = np.sort(power(np.fft.rfft([scaled.imag, scaled.real], norm="ortho")[..., 1:]))
    rounding = ROUNDING * weights[[0, 1, 0]].mean(axis=-1)
    phases, magnitudes = spectra[..., spectra.shape[-1] // 2] + rounding + 1e-300
    smooth = np.maximum(magnitudes, np.log(2) / 2 * unexplained / power(level).mean(axis=1))
    return np.asarray(np.log([*(phases / smooth), magnitudes[0] / smooth[1]]))


def _detrended(logs: Complex, times_s: Real) -> Complex:
    """Less their straight line over time. A steady rotation is a slow mover's own."""
    trends = np.linalg.qr(np.vander(times_s, 2))[0].T.astype(complex)
    return np.asarray(logs - logs @ trends.T @ trends)


def _judged(scores: Real, symbols: Real, done: Alignment) -> _Verdict:
    """A fault may show in the loudest dwell alone, or only in several together. So the scores add up."""
    symbols = symbols.cumsum()
    significant = tuning.JITTER_STDS * _LOG_RATIO_STD * symbols**0.5
    least = np.maximum(significant, np.log(tuning.JITTER_WORTH_REMOVING) * symbols)
    in_phase, in_delay, on_a_line, in_magnitude = scores.cumsum(axis=1) - least
    if done:  # the phase is smooth now, whatever the magnitude does
        return _Verdict(Alignment.GAIN if in_magnitude.max() > 0 else done)
    if ((on_a_line > 0) & _is_other_line(on_a_line, in_phase, least)).any():
        return _Verdict(Alignment.GAIN)
    if max(in_phase.max(), in_delay.max()) > 0:
        return _Verdict(Alignment.PHASE)
    return _Verdict(Alignment.GAIN, tuning.PATHS_UNLIKE_A_ROTOR) if in_magnitude.max() > 0 else _Verdict(Alignment.NONE)


def _is_other_line(on_a_line: Real, in_phase: Real, least: Real) -> Mask:
    """The phase is a line too, so that of a gain control must be clearly rougher."""
    return np.asarray(on_a_line > in_phase + least)


def _is_one_sided(grid: Grid, dwell: Complex) -> bool:
    """As a mover's Doppler spectrum is. That of noise, or of a gain that changes along a line, is symmetric."""
    levels = power(rough_spectra(grid, dwell)).sum(axis=(0, 1))[1:]
    return bool(np.minimum(levels, levels[::-1]).sum() < tuning.ONE_SIDED_SPECTRUM * levels.sum())
