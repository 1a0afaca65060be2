"""The first stage: search every beam, and pass on the dwells in which something may move."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Mask, Real
from echosift.dsp.coherent.angles import FIT_WIDTHS
from echosift.dsp.coherent.floor import Floor, Looks
from echosift.dsp.coherent.peaks import Peaks, find_peaks
from echosift.dsp.sweep import Dwells

_ALL_BEAMS_RATIO = 20
_FEW_PEAKS = 100
_SIDELOBE_RATIO = 10  # a dwell this far below a neighbour needs no neighbours of its own


@dataclass(frozen=True)
class CoherentCandidates:
    dwells: Dwells
    peaks: Peaks


def scan(dwells: Dwells) -> CoherentCandidates:
    noise = np.maximum(dwells.energies / dwells.aperture.moving_dimension, dwells.least_noise)
    # The estimator judges every point by the local floor. Here that only pays if there would be many without it.
    peaks = find_peaks(dwells, dwells.moving, noise) if dwells.aperture.has_scan else None
    if peaks is None or len(peaks.rows) > _FEW_PEAKS:
        peaks = find_peaks(dwells, dwells.moving, Floor(dwells, Looks.of(dwells), noise))
    wanted = _wanted(dwells, peaks, noise)
    if wanted.all():
        return CoherentCandidates(dwells, peaks)
    renumbered = Peaks(np.cumsum(wanted)[peaks.rows] - 1, peaks.points, peaks.energies)
    return CoherentCandidates(dwells.take(np.flatnonzero(wanted)), renumbered)


def _wanted(dwells: Dwells, peaks: Peaks, noise: Real) -> Mask:
    """The dwells with a peak, their neighbours, and any in which a strong echo's sidelobe could hide a weak target."""
    aperture = dwells.aperture
    if not len(peaks.rows):
        return np.zeros(len(noise), bool)
    if noise.max() > _ALL_BEAMS_RATIO * noise.min():
        return np.ones(len(noise), bool)
    sines = aperture.beam_sines[dwells.beams]
    width = aperture.beam_width or np.ptp(sines) / max(len(sines) - 1, 1)
    strongest = np.zeros(len(noise))
    strongest[peaks.rows[::-1]] = peaks.energies[::-1]
    rows = np.flatnonzero(strongest)
    close = np.abs(sines[:, None] - sines[rows]) <= FIT_WIDTHS * width
    leading = (strongest[:, None] * close).max(axis=0) <= _SIDELOBE_RATIO * strongest[rows]
    near = close[:, leading].any(axis=1) | (strongest > 0)
    return np.asarray(near | (noise > noise.min() * (1.05 + 6 / np.sqrt(aperture.moving_dimension))))
