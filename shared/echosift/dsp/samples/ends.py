"""Leaves out an end of a dwell at which the echo does not hold its reference.

A receiver settles at its start, a transmitter starts late or stops early, or a repeating waveform hides its latency.
Leaving such blocks out of the grid would come too late. If a share f of the dwell is amiss, the canceller's fit is off
by f everywhere: under 50 dB of leakage, 1% leaves 10 dB over the noise.
"""

import math
from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Mask, Real
from echosift.dsp import tuning
from echosift.dsp.samples.band import Gated
from echosift.dsp.samples.dwell import Dwell

_PIECES = 128


def trimmed(dwell: Dwell, gated: Gated, fitted: slice, residual: Complex) -> Dwell | None:
    """None if both ends are sound, or if less than half would be left."""
    left = _by_piece(residual[:, fitted], residual[:, fitted])
    whole = _by_piece(gated.echo[:, fitted], gated.echo[:, fitted])
    clutter = (whole - 2 * _by_piece(gated.echo[:, fitted], residual[:, fitted]) + left).clip(0)
    is_lit = clutter >= clutter.mean()  # a piece in a gap of the waveform shows nothing
    usual_share = np.median(left[is_lit] / np.maximum(clutter[is_lit], 1e-300))
    is_amiss = left > tuning.AMISS_END * np.maximum(usual_share * clutter, np.median(left))

    is_sound = (clutter >= clutter.mean() / 2) & ~is_amiss
    head = _amiss_before(is_amiss, is_sound)
    tail = _amiss_before(is_amiss[::-1], is_sound[::-1])
    if not 0 < head + tail <= _PIECES // 2:
        return None
    length = (fitted.stop - fitted.start) // _PIECES
    start = math.ceil((fitted.start + head * length) / gated.ratio) if head else dwell.valid.start
    stop = math.floor((fitted.start + (_PIECES - tail) * length) / gated.ratio) if tail else dwell.valid.stop
    return replace(dwell, valid=slice(start, stop))


def _amiss_before(is_amiss: Mask, is_sound: Mask) -> int:
    """How many pieces to leave out: up to the last that is amiss before any is sound, and one more."""
    amiss = np.flatnonzero(is_amiss[: is_sound.argmax()])
    return int(amiss[-1]) + 2 if len(amiss) else 0


def _by_piece(first: Complex, second: Complex) -> Real:
    """The real part of their product, over all antennas. The last piece also has the samples that are left over."""
    whole = first.shape[1] // _PIECES * _PIECES
    pieces = (each[:, :whole].reshape(len(each), _PIECES, -1) for each in (first, second))
    products = np.vecdot(*pieces).real.sum(axis=0, dtype=float)
    products[-1] += np.vdot(first[:, whole:], second[:, whole:]).real
    return np.asarray(products)
