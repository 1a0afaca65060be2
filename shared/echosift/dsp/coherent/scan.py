"""The first stage: search every beam, and pass on the dwells in which something may move."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Mask, Real
from echosift.dsp.coherent.angles import FIT_WIDTHS
from echosift.dsp.coherent.floor import Looks
from echosift.dsp.coherent.peaks import Peaks, find_peaks
from echosift.dsp.sweep import Dwells, energy

_ALL_BEAMS_RATIO = 20


@dataclass(frozen=True)
class CoherentCandidates:
    dwells: Dwells
    peaks: Peaks


def scan(dwells: Dwells) -> CoherentCandidates:
    noise = np.maximum(energy(dwells.moving) / dwells.aperture.moving_dimension, dwells.least_noise)
    peaks, _ = find_peaks(dwells, dwells.moving, Looks.of(dwells), noise)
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
    near = (np.abs(sines[:, None] - sines[np.unique(peaks.rows)]) <= FIT_WIDTHS * width).any(axis=1)
    return np.asarray(near | (noise > noise.min() * (1.05 + 6 / np.sqrt(aperture.moving_dimension))))
