"""Takes out a slow turn of the echo against the reference.

Two synthesisers on one crystal can still differ by a few hertz. The clutter c then leaves about jωt·c, and under 50 dB
of leakage a thousandth of a turn in a dwell is over the noise. ω is one number for all antennas and all paths.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, energy
from echosift.dsp import tuning
from echosift.dsp.samples.band import Gated
from echosift.dsp.samples.canceller import Canceller
from echosift.dsp.samples.signals import tone

_MOST_ROUNDS = 8
_PIECES = 64  # of a dwell, each with one phase


def steadied(gated: Gated, canceller: Canceller, residual: Complex) -> tuple[Gated, Complex]:
    """The dwell and its residual. The same objects unless the clutter's phase follows a line.

    The canceller hides a part of any turn, so ω is found by the secant method.
    """
    slope, share = _slope(gated.echo[:, canceller.fitted], residual[:, canceller.fitted])
    if share < tuning.STEADY_TURN:
        return gated, residual
    before = residual
    radians = 0.0
    step = slope
    for _ in range(_MOST_ROUNDS):
        radians += step
        turn = radians / (2 * np.pi)
        steady = replace(gated, echo=gated.echo * tone(-turn, gated.count), turn=turn)
        residual = canceller.residual(steady.echo, steady.dc_tones)
        left, share = _slope(steady.echo[:, canceller.fitted], residual[:, canceller.fitted])
        if share < tuning.TURN_LEFT or abs(left) >= abs(slope):
            break
        step *= left / (slope - left)
        slope = left
    if energy(residual, 0) >= energy(before, 0):  # it turns too fast for this
        return gated, before
    return steady, residual


def _slope(echo: Complex, residual: Complex) -> tuple[float, float]:
    """Of the residual's phase against the clutter, in radians a sample, and the share of that phase on the line."""
    length = echo.shape[1] // _PIECES
    clutter, left = (each[:, : _PIECES * length].reshape(len(each), _PIECES, length) for each in (echo, residual))
    weights = np.vecdot(clutter, clutter).real.sum(axis=0, dtype=float) + 1e-300
    phases = np.vecdot(clutter, left).imag.sum(axis=0, dtype=float) / weights
    times = np.arange(_PIECES) - np.average(np.arange(_PIECES), weights=weights)
    spread = weights @ times**2 + 1e-300
    slope = weights @ (times * phases) / spread
    return float(slope) / max(length, 1), float(slope**2 * spread / (weights @ phases**2 + 1e-300))
