"""Tells a weak neighbour from what is left of a strong echo that the model does not fit exactly.

Real echoes migrate in range, squint, fade and pass through uneven channels, so cancelling one leaves peaks around it.
A true neighbour explains nearly all that was left there. A point that is fitted to misfit explains only some of it,
or slides onto the strong echo to imitate its slope.
"""

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real
from echosift.dsp.coherent.fit import COLLAPSED, Fit
from echosift.dsp.coherent.peaks import Peaks
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture

BESIDE_CELLS = 2.5
LOBE_CELLS = 1.5
_MOST_MISFIT = 0.05  # of a strong echo's energy, in one peak
_EXPLAINED = 0.15  # a true neighbour leaves no peak above this share of its own
_JITTER_GHOST = 1e-4
_KEPT = 0.25  # a true neighbour explains at least this share of its peak once all is refitted
_NOISE_PEAK = 6.0  # noise beside an echo passes this, plus the log of the cells there, about once in 100 times
_ENTANGLED = 4.0  # the inflation of two movers about 0.3 of a cell apart


def envelope(cells: Real) -> Real:
    """A bound on the sidelobes of a peak of any shape, at offsets (..., 2) in range and Doppler cells."""
    lobes = np.maximum(cells / LOBE_CELLS, 1)
    return np.asarray(1 / (lobes[..., 0] * lobes[..., 1]) ** 2)


def cells_from_movers(aperture: Aperture, fit: Fit, peaks: Peaks) -> Real:
    """(peak, mover, 2): the range and Doppler cells between them, in the peak's dwell."""
    offsets = aperture.separation(peaks.points[:, None], fit.points[peaks.rows])
    return np.asarray(np.abs(offsets[..., RANGE:]) / aperture.cells[RANGE:])


def parents_of(aperture: Aperture, fit: Fit, peaks: Peaks) -> Index:
    """For each peak, the strongest fitted mover beside it in range and Doppler, or −1."""
    beside = cells_from_movers(aperture, fit, peaks).max(axis=-1) <= BESIDE_CELLS
    return np.where(beside.any(axis=1), (fit.energies[peaks.rows] * beside).argmax(axis=1), -1)


def jitter_ghosts(aperture: Aperture, fit: Fit, peaks: Peaks) -> Real:
    """How high each peak could be as a ghost: a mover's misfit leaks into the estimate of the jitter, and so comes
    back on the clutter, at any range, at plus and minus the mover's velocity."""
    speeds = np.abs(aperture.separation(fit.points[peaks.rows], np.zeros(3))[..., VELOCITY])
    alike = np.abs(speeds - np.abs(peaks.points[:, VELOCITY, None])) < aperture.cells[VELOCITY]
    return np.asarray(_JITTER_GHOST * (fit.energies[peaks.rows] * alike).max(axis=1))


def is_misfit(
    aperture: Aperture, before: Fit, after: Fit, residual: Complex, noise: Real, new: Peaks, parents: Index
) -> Mask:
    """Judges the `new` peaks, which are the last movers of `after`. `residual` is what `after` leaves."""
    verdicts = np.zeros(len(parents), bool)
    for index in np.flatnonzero(parents >= 0):
        row, parent, peak = new.rows[index], parents[index], new.energies[index]
        inflation = after.inflation[row, [parent, len(before.paths) + index]].max()
        own = after.energies[row, len(before.paths) + index] / inflation
        if inflation > COLLAPSED or own < _KEPT * peak:
            verdicts[index] = True
        elif inflation > _ENTANGLED or peak < _MOST_MISFIT * before.energies[row, parent]:
            left = _strongest_beside(aperture, residual[row], before.points[row, parent])
            quiet = (_NOISE_PEAK + np.log(25 * aperture.used_counts[SINE])) * noise[row]
            verdicts[index] = left > max(quiet, _EXPLAINED * peak / (inflation if inflation > _ENTANGLED else 1))
    return verdicts


def _strongest_beside(aperture: Aperture, dwell: Complex, point: Real) -> float:
    """The highest energy at any angle within a few range and Doppler cells of a point."""
    offsets = np.arange(-BESIDE_CELLS, BESIDE_CELLS + 0.1, 0.5)[:, None] * aperture.cells * [0, 1, 1]
    _, subcarrier, tone = (each.conj().astype(np.complex64) for each in aperture.moving_steering(point + offsets))
    block = (subcarrier @ dwell) @ tone.T * np.exp(-1j * point[VELOCITY] * aperture.lateness)[:, None, None]
    return float(np.abs(np.fft.fft(block, 2 * len(block), axis=0)).max() ** 2 / aperture.used_counts[SINE])
