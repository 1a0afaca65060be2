"""Tells the copies of a mover that a reference's own echoes make.

A reference antenna hears r = x + a·x(t − τ). In terms of that, what was sent is

    x = r − a·r(t − τ) + a²·r(t − 2τ) − ...

so a mover has copies behind it, at its own velocity and angle, each −a times the one before. The reference shows a
itself, as its autocorrelation at τ. A second body would have to match that in size and phase, on every antenna.
"""

import numpy as np
import scipy  # its submodules load on first use

from echosift.arrays import Complex, Mask, Real, energy, phasor, power
from echosift.dsp import tuning
from echosift.dsp.samples.band import Gated

_PIECES = 512  # of the spectrum, over each of which its level is averaged


def are_copies(points: Real, amplitudes: Complex, gated: Gated) -> Mask:
    """For points (point, 2) of lag and Doppler shift, and their amplitudes (point, antenna) at the dwell's start."""
    lags, dopplers = points.T
    at_middle = amplitudes * phasor(np.pi * dopplers * gated.count)[:, None]
    is_behind = np.subtract.outer(lags, lags) * gated.width > 1
    moves_alike = np.abs(np.subtract.outer(dopplers, dopplers)) * gated.count < tuning.COPY_DOPPLER_CELLS
    copies = np.zeros(len(points), bool)
    for copy, source in np.argwhere(is_behind & moves_alike):
        expected = -_ripple(gated, lags[copy] - lags[source]) * at_middle[source]
        copies[copy] |= energy(at_middle[copy] - expected, 0) < tuning.COPY_MISFIT * energy(at_middle[copy], 0)
    return copies


def _ripple(gated: Gated, lag: float) -> complex:
    """The reference's autocorrelation, less the sidelobes that its band would have if it were flat."""
    spectrum = power(gated.spectrum).astype(float)
    levels = scipy.ndimage.uniform_filter1d(spectrum, max(len(spectrum) // _PIECES, 1), mode="wrap")
    in_band = levels > tuning.BAND_EDGE * np.average(levels, weights=spectrum)
    ripple = spectrum[in_band] / spectrum[in_band].mean() - 1
    return complex(np.mean(ripple * phasor(2 * np.pi * lag * scipy.fft.fftfreq(len(spectrum))[in_band])))
