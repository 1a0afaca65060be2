"""The full search: a map for every receive beam. The maps are made a few at a time, and never held together."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp import tuning
from echosift.dsp.scan.cfar import CfarLevel, MapStatistics, Summary
from echosift.dsp.scan.peaks import Peaks, as_peaks, joined, lowest_cell, maxima_of
from echosift.dsp.sweep import Dwells


class Search(NamedTuple):
    level: CfarLevel
    peaks: Peaks  # each with that level as its noise


def peaks_over_noise(dwells: Dwells, noise: Real) -> Peaks:
    """The peaks of the dwells themselves, if each has even `noise`.

    Before anything is cancelled, many movers with one velocity would raise a CFAR level over themselves.
    """
    maker = dwells.plan.maps
    beams = dwells.receive_beams
    levels = lowest_cell(dwells) * noise[beams.rows]
    pieces = [
        maxima_of(part, maps, levels[part])
        for part, maps in maker.of(dwells.beams, dwells.moving, beams, dwells.least_noise)
    ]
    return as_peaks(dwells, joined(pieces), noise).strongest_first()


def peaks_over_mapped_clutter(dwells: Dwells, noise: Real) -> Peaks:
    """The same, if the dwells have a clutter map. That clutter is part of their `noise`, and not of the beams' own."""
    level, peaks = full_search(dwells, dwells.moving, noise)
    return replace(peaks, noise=level.of_earlier_sweeps(level.nearest_beams(peaks.rows, peaks.echoes), peaks.echoes))


def full_search(dwells: Dwells, residual: Complex, noise: Real, lowest: float | None = None) -> Search:
    """Of what some movers leave of the dwells, whose variances are then `noise`.

    It lists the cells from `lowest` times their beam's level: by default, all whose echoes may pass the threshold.
    """
    maker = dwells.plan.maps
    statistics = MapStatistics(dwells, noise)
    lowest = lowest or lowest_cell(dwells)
    summaries = []
    pieces = []
    for part, maps in maker.of(dwells.beams, residual, dwells.receive_beams, dwells.least_noise):
        summaries.append(statistics.summarise(part, maps))
        pieces.append(maxima_of(part, maps, lowest * summaries[-1].levels))
    level = CfarLevel(statistics, Summary(*map(np.concatenate, zip(*summaries, strict=True))))

    maxima = joined(pieces)
    peaks = as_peaks(dwells, maxima, noise)
    if not len(peaks):
        return Search(level, peaks)
    local = level.of_this_sweep(maxima.beams, peaks.echoes)
    has_raised_it = peaks.energies > tuning.DOMINANT_PEAK * dwells.dimensions[peaks.rows] * peaks.noise
    local = np.where(has_raised_it, np.minimum(local, peaks.noise), local)
    mapped = level.of_earlier_sweeps(maxima.beams, peaks.echoes)
    return Search(level, replace(peaks, noise=np.maximum(local, mapped)).strongest_first())
