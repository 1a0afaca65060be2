"""The vetoes on the peaks of a map. They spare the fit: each peak that passes costs one, and another search."""

from dataclasses import replace

import numpy as np

from echosift.arrays import Mask
from echosift.dsp import tuning
from echosift.dsp.estimate import sidelobe_mask
from echosift.dsp.scan.peaks import Peaks, focused, is_searched, may_pass
from echosift.dsp.sweep import Dwells
from echosift.dsp.vetoes.suspects import MapPeaks
from echosift.model.steering import RANGE_AND_VELOCITY, SINES

_MOST_FOCUSED = 256  # bounds the work


def is_outside_and_weak(suspects: MapPeaks) -> Mask:
    """A strong echo outside the region is still fitted and cancelled, lest its sidelobes show inside."""
    return ~is_searched(suspects.dwells, suspects.peaks) & ~may_pass(suspects.dwells, suspects.peaks)


def is_below_threshold(suspects: MapPeaks) -> Mask:
    """Whatever the CFAR level adds to its dwell's noise."""
    peaks = suspects.peaks
    return ~may_pass(suspects.dwells, replace(peaks, noise=np.minimum(peaks.noise, suspects.noise[peaks.rows])))


def is_mapped_clutter(suspects: MapPeaks) -> Mask:
    peaks = suspects.peaks
    return (suspects.dwells.mapped_clutter(peaks.rows, peaks.echoes) > 1) & is_below_cfar_level(suspects)


def is_below_cfar_level(suspects: MapPeaks) -> Mask:
    return ~may_pass(suspects.dwells, suspects.peaks)


def is_weak_when_focused(suspects: MapPeaks) -> Mask:
    """Between receive beams and cells an echo loses up to half, and noise has dozens of peaks that high. So those that
    need this allowance are measured more closely, on the samples."""
    dwells = suspects.dwells
    coupling = max(operators.grid.coupling for operators, _ in dwells.by_grid)
    share = tuning.SHARE_FOCUSED * dwells.plan.maps.layout.migration_loss / coupling**2
    weak = np.zeros(len(suspects), bool)
    are_sure = may_pass(dwells, suspects.peaks, share)
    doubtful = np.flatnonzero(~are_sure)[:_MOST_FOCUSED]
    is_crowded = np.count_nonzero(are_sure) > _MOST_FOCUSED  # as in rain. Those will fill any room
    if len(doubtful) and not is_crowded:
        closer = focused(dwells, suspects.samples, suspects.peaks.take(doubtful), dwells.plan.sectors.focusing_steps)
        weak[doubtful] = ~may_pass(dwells, closer, share)
    return weak


def is_beside_a_refuted_peak(suspects: MapPeaks) -> Mask:
    """A peak is *refuted* if it was tried and is still there. Its sidelobe envelope covers it, and its sidelobes."""
    peaks = suspects.peaks
    if suspects.tried is None:
        return np.zeros(len(peaks), bool)
    refuted = peaks.take(_are_among(suspects.dwells, peaks, suspects.tried))
    sidelobes = suspects.dwells.envelopes(peaks.rows, peaks.echoes[:, None] - refuted.echoes) * refuted.energies
    return np.asarray(peaks.energies <= sidelobes.max(axis=1, initial=0))


def _are_among(dwells: Dwells, peaks: Peaks, others: Peaks) -> Mask:
    ratios = peaks.energies[:, None] / others.energies
    are_as_high = (ratios < tuning.SAME_PEAK_RATIO) & (ratios > 1 / tuning.SAME_PEAK_RATIO)
    own, other = np.nonzero(are_as_high & (peaks.rows[:, None] == others.rows))
    aperture = dwells.aperture
    offsets = peaks.echoes[own] - others.echoes[other]
    cells = np.column_stack(
        [
            offsets[:, SINES] / aperture.antennas.cells,
            offsets[:, RANGE_AND_VELOCITY] / aperture.cells[RANGE_AND_VELOCITY],
        ]
    )
    return np.isin(np.arange(len(peaks)), own[np.abs(cells).max(axis=1) < tuning.SAME_PEAK_CELLS])


def is_under_sidelobe_mask(suspects: MapPeaks) -> Mask:
    if suspects.cancellation is None or suspects.misfits is None:
        return np.zeros(len(suspects), bool)
    return sidelobe_mask.covers_peaks(suspects.cancellation, suspects.misfits, suspects.peaks)


def is_left_over(suspects: MapPeaks) -> Mask:
    return np.full(len(suspects), suspects.is_too_late)
