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
    peaks = find_peaks(dwells, dwells.samples, noise) if dwells.aperture.has_scan else None
    if peaks is None or len(peaks.rows) > _FEW_PEAKS:
        peaks = find_peaks(dwells, dwells.samples, Floor(dwells, Looks(dwells), noise))
    rows = _wanted(dwells, peaks, noise).nonzero()[0]
    if len(rows) == len(noise):
        return CoherentCandidates(dwells.with_parts(dwells.moving, dwells.static), peaks)
    return CoherentCandidates(dwells.take(rows), Peaks(rows.searchsorted(peaks.rows), peaks.points, peaks.energies))


def _wanted(dwells: Dwells, peaks: Peaks, noise: Real) -> Mask:
    """The dwells with a peak, their neighbours, and any in which a strong echo's sidelobe could hide a weak target."""
    aperture = dwells.aperture
    if not len(peaks.rows):
        return np.zeros(len(noise), bool)
    levels = noise.tolist()
    if max(levels) > _ALL_BEAMS_RATIO * min(levels):
        return np.ones(len(noise), bool)
    sines = aperture.beam_sines[dwells.beams]
    reach = FIT_WIDTHS * (aperture.beam_width or np.ptp(sines) / max(len(sines) - 1, 1))
    wanted = noise > min(levels) * (1.05 + 6 / aperture.moving_dimension**0.5)
    wanted[peaks.rows] = True
    stronger: dict[float, float] = {}  # the highest peak so far in each beam's direction
    for sine, peak in zip(sines[peaks.rows].tolist(), peaks.energies.tolist(), strict=True):
        if sine not in stronger:
            if not any(abs(sine - at) <= reach and top > _SIDELOBE_RATIO * peak for at, top in stronger.items()):
                wanted |= np.abs(sines - sine) <= reach
            stronger[sine] = peak
    return np.asarray(wanted)
