"""A quick search of an array with many receive beams, which finds its strong echoes.

A few of its antennas, added by their powers, see all directions in one map. The highest peaks of that are then focused
with the whole array. CLEAN cancels what a coarse search shows before it pays for a full one.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp.plan import Plan
from echosift.dsp.scan.peaks import Peaks, focused, may_pass
from echosift.dsp.scan.search import Search, full_search
from echosift.dsp.sweep import Dwells
from echosift.model.steering import MIGRATION, POINT, SINES, as_echoes

_ANTENNAS = 8  # of 64, they find what is 11 dB above the threshold
_SAVING = 6  # a full search has at least so many times as many maps
_CELLS_OF_A_FIT = 2**21  # a search of more takes longer than a round's fit
_MOST_PEAKS = 32  # bounds the work. One round takes fewer


def serves(dwells: Dwells) -> bool:
    """A clutter map needs every direction by itself."""
    return dwells.clutter_map is None and pays(dwells.plan)


def pays(plan: Plan) -> bool:
    """Whether it saves more than the extra round of CLEAN that it may cost."""
    antennas = plan.aperture.antennas
    if antennas.has_ports:  # even one antenna then needs a map for each direction of the ports
        return False
    fewest = 1 if outweighs_a_fit(plan) else _ANTENNAS
    return fewest <= _antenna_count(plan) < antennas.used_count


def strong_peaks(dwells: Dwells, noise: Real) -> Peaks | None:
    """Those that lead over the CFAR level, if the maps are so large that CLEAN must not waste a round.

    Known ports have no coarse search, so the full one stands in. Over even noise, the peaks of a schedule's sidelobes
    would crowd out all movers but the strongest.
    """
    if serves(dwells):
        return coarse_search(dwells, dwells.moving, noise, needs_directions=_directions_matter(dwells)).peaks
    if dwells.clutter_map or not (dwells.aperture.antennas.has_ports and outweighs_a_fit(dwells.plan)):
        return None
    seen = full_search(dwells, dwells.moving, noise).peaks
    return _leading(dwells, seen.take(may_pass(dwells, seen)))


def coarse_search(dwells: Dwells, residual: Complex, noise: Real, *, needs_directions: bool = True) -> Search:
    """As `full_search`, but the level is the same in all directions, and weak peaks are missing.

    Unless it `needs_directions`, peaks that the few antennas prove by themselves are spared the pass over the others.
    """
    plan, chosen = dwells.plan.sub_array(_antenna_count(dwells.plan))
    few = dwells.with_samples(residual[:, chosen], dwells.clutter[:, chosen], plan)
    level, seen = full_search(few, few.moving, noise)
    rough = _leading(dwells, seen.take(may_pass(few, seen)))

    antennas = dwells.aperture.antennas
    echoes = as_echoes(rough.echoes[:, POINT], antennas.axis_count)
    echoes[:, MIGRATION] = rough.echoes[:, MIGRATION]
    echoes[:, SINES] = np.where(antennas.resolve, 0, dwells.aperture.aims[dwells.beams[rough.rows]])
    peaks = replace(rough, echoes=echoes)
    if not len(peaks):
        return Search(level, peaks)
    if needs_directions or not may_pass(few, rough, share=1).all():
        peaks = focused(dwells, residual, peaks, antennas.field(4)).strongest_first()
    else:
        peaks = replace(peaks, energies=(peaks.energies / len(chosen) - peaks.noise) * antennas.used_count)
    return Search(level, replace(peaks, noise=level.at(peaks.rows, peaks.echoes)))


def outweighs_a_fit(plan: Plan) -> bool:
    layout = plan.maps.layout
    maps = plan.sectors.counts.sum() * len(plan.aperture.antennas.groups)
    return bool(maps * layout.shape[0] * len(layout.velocities) > _CELLS_OF_A_FIT)


def _directions_matter(dwells: Dwells) -> bool:
    """To the first peaks of large maps: only if some are not searched. Each initial value finds its own."""
    settings = dwells.aperture.radio.processing
    is_all_searched = len(dwells.beams) == 1 and not (settings.angle_interval_deg or settings.elevation_interval_deg)
    return not (is_all_searched and outweighs_a_fit(dwells.plan))


def _antenna_count(plan: Plan) -> int:
    maps = plan.sectors.counts.mean() * len(plan.aperture.antennas.groups)
    return min(int(maps / _SAVING), _ANTENNAS)


def _leading(dwells: Dwells, peaks: Peaks) -> Peaks:
    """The highest that cannot be a higher one's sidelobes in its dwell."""
    wanted = np.ones(len(peaks), bool)
    chosen: list[int] = []
    while wanted.any() and len(chosen) < _MOST_PEAKS:
        index = int(wanted.argmax())
        chosen.append(index)
        sidelobes = dwells.envelopes(peaks.rows, peaks.echoes - peaks.echoes[index]) * peaks.energies[index]
        wanted &= (peaks.energies > sidelobes) | (peaks.rows != peaks.rows[index])
    return peaks.take(np.array(chosen, int))
