"""Spares a second full search of large maps after a weak mover is cancelled.

Such a mover hardly shows beyond its own range, and raises no CFAR level. So the last search still holds, but for the
peaks at that range. Those, and the cells around the mover, are measured again on the samples. If nothing is left in
them, the new residual inherits the search. In any doubt it is searched anew.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Real, nearest_alias
from echosift.dsp import tuning
from echosift.dsp.estimate import sidelobe_mask
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.scan import coarse
from echosift.dsp.scan.peaks import lowest_cell
from echosift.dsp.scan.search import Search
from echosift.model.aperture import RANGE
from echosift.model.steering import POINT, RANGE_AND_VELOCITY

_AROUND_CELLS = (
    np.indices((7, 7)).reshape(2, -1).T / 2 - 1.5
)  # the main lobe and the first sidelobes, as a map has them
_MOST_MOVERS = 3  # more take as long as a search
_MOST_PEAKS = 64  # at one range, likewise
_UNMOVED_CELLS = 0.05  # of the earlier movers, by the new fit


def inheriting(later: Cancellation, earlier: Cancellation) -> Cancellation:
    """`earlier` has been searched in full. `later` has more movers, and comes back as it is if it must be too."""
    if not _adds_only_weak_movers(later, earlier):
        return later
    aperture = later.dwells.aperture
    new = slice(len(earlier.fit), None)
    echoes = later.fit.echoes[0, new]
    level, peaks = earlier.full_search

    distances_m = np.abs(nearest_alias(peaks.echoes[:, RANGE, None] - echoes[:, RANGE], aperture.periods[RANGE]))
    are_near = distances_m <= tuning.INHERITED_CELLS * aperture.cells[RANGE]
    others = peaks.take(~are_near.any(axis=1))
    sidelobes = sidelobe_mask.envelopes(later.fit, others.rows, others.echoes)[:, new] @ later.fit.energies[0, new]
    if (sidelobes > tuning.INHERITED_SIDELOBE * others.noise).any() or are_near.sum(axis=0).max() > _MOST_PEAKS:
        return later
    if not all(_is_quiet(later, echo, peaks.echoes[own]) for echo, own in zip(echoes, are_near.T, strict=True)):
        return later
    return replace(later, inherited=Search(level, others))


def _adds_only_weak_movers(later: Cancellation, earlier: Cancellation) -> bool:
    """To one dwell with large maps."""
    dwells = later.dwells
    old = len(earlier.fit)
    if dwells is not earlier.dwells or len(dwells.beams) > 1 or not coarse.outweighs_a_fit(dwells.plan):
        return False
    if not 0 < len(later.fit) - old <= _MOST_MOVERS:
        return False
    moved_cells = np.abs(later.fit.echoes[0, :old, POINT] - earlier.fit.echoes[0, :, POINT]) / dwells.aperture.cells
    are_weak = later.fit.energies[0, old:] < tuning.INHERITED_STRENGTH * later.threshold * later.noise[0]
    return bool(are_weak.all() and (moved_cells < _UNMOVED_CELLS).all())


def _is_quiet(later: Cancellation, echo: Real, places: Real) -> bool:
    """Whether a search would list nothing around an echo, or at some other places near its range, in any direction."""
    dwells = later.dwells
    around = np.tile(echo, (len(_AROUND_CELLS), 1))
    around[:, RANGE_AND_VELOCITY] += _AROUND_CELLS * dwells.grid(0).cells
    echoes = np.vstack([around, places])
    operators, (dwell,) = dwells.operators(0).near(later.residual[0], echo[RANGE, None])
    directions = dwells.aperture.antennas.field(2)
    energies = operators.energies(echoes, dwell[None], np.zeros(len(echoes), int), directions)
    return bool(energies.max() < lowest_cell(dwells) * later.noise[0])
