"""Searches every beam once, and keeps the dwells in which something may move."""

from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Index, Mask, Real
from echosift.dsp import tuning, vetoes
from echosift.dsp.scan import coarse
from echosift.dsp.scan.peaks import Peaks
from echosift.dsp.scan.search import peaks_over_mapped_clutter, peaks_over_noise
from echosift.dsp.sweep import Dwells
from echosift.dsp.vetoes.log import DropLog
from echosift.dsp.vetoes.suspects import MapPeaks


@dataclass(frozen=True)
class Candidates:
    dwells: Dwells  # all of them if there is no peak
    peaks: Peaks
    are_over_cfar_level: bool = False  # and not just over their dwell's noise


def find_candidates(dwells: Dwells, log: DropLog | None) -> Candidates:
    noise = dwells.noise(dwells.energies)

    def judged(peaks: Peaks) -> Peaks:
        return peaks.take(vetoes.survivors(MapPeaks(peaks, dwells, dwells.moving, noise), log))

    strong = coarse.strong_peaks(dwells, noise)
    if strong is not None:
        strong = judged(strong)
        if len(strong):
            return Candidates(dwells, strong, are_over_cfar_level=True)

    if dwells.clutter_map:
        return Candidates(dwells, judged(peaks_over_mapped_clutter(dwells, noise)))

    every = peaks_over_noise(dwells, noise)
    peaks = judged(every.take(~_is_minor(dwells, every)))
    if not len(peaks):
        return Candidates(dwells, peaks)
    rows = np.flatnonzero(_are_wanted(dwells, peaks, noise))
    if len(rows) == len(dwells.beams):
        return Candidates(dwells, peaks)
    return Candidates(dwells.take(rows), replace(peaks, rows=rows.searchsorted(peaks.rows)))


def _is_minor(dwells: Dwells, peaks: Peaks) -> Mask:
    """Far below a peak of the same or a neighbouring dwell. If it is real, it shows again once that is cancelled."""
    highest = np.zeros(len(dwells.beams))
    np.maximum.at(highest, peaks.rows, peaks.energies)
    return np.asarray(tuning.ROUND_SPAN * peaks.energies < (_neighbours(dwells, peaks.rows) * highest).max(axis=1))


def _are_wanted(dwells: Dwells, peaks: Peaks, noise: Real) -> Mask:
    """(dwell,): those of the peaks, and their neighbours for the angle.

    A very strong echo raises every dwell's noise through the sidelobes, and could hide a weak target in any.
    """
    if noise.max() > tuning.ECHO_IN_EVERY_BEAM * noise.min():
        return np.ones(len(noise), bool)
    return np.asarray(_neighbours(dwells, peaks.rows).any(axis=0))


def _neighbours(dwells: Dwells, rows: Index) -> Mask:
    """(row, dwell). Each is also its own."""
    aims = dwells.aperture.aims[dwells.beams]
    reach = tuning.NEIGHBOUR_BEAM_WIDTHS * dwells.plan.sectors.beam_widths
    return np.asarray((np.abs(aims[rows, None] - aims) <= reach).all(axis=-1))
