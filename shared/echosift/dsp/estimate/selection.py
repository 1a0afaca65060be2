"""Which peaks one round of CLEAN takes up. None is dropped here: the rest show again if they are real."""

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real
from echosift.dsp import tuning
from echosift.dsp.estimate import sidelobe_mask
from echosift.dsp.estimate.fit import Fit
from echosift.dsp.estimate.initial import initial_echo
from echosift.dsp.estimate.trajectories import Trajectories
from echosift.dsp.scan.peaks import Peaks
from echosift.dsp.scan.zooms import Zooms
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import POINT


def select(dwells: Dwells, samples: Complex, noise: Real, peaks: Peaks, most: int) -> tuple[Peaks, Trajectories]:
    """The strongest peaks of some samples that cannot be each other's sidelobes, and their initial values."""
    echoes = peaks.echoes.copy()
    energies = peaks.energies.copy()
    rooms = _rooms(dwells, peaks, most)
    zooms = Zooms(dwells, samples, peaks)

    chosen: list[int] = []
    waiting = rooms > 0
    while waiting.any():
        index = int(waiting.argmax())
        waiting[index] = False
        row = peaks.rows[index]
        near = zooms.of(index, waiting)
        echoes[index], energy = initial_echo(
            dwells, row, samples[row], echoes[index], energies[index], noise[row], near
        )
        energies[index] = max(energy, peaks.energies[index])

        envelope = _envelope(dwells, peaks.rows, echoes, index)
        waiting &= ~_may_be_sidelobes(peaks, envelope * energies[index])
        waiting &= ~_may_be_mirror_images(dwells, echoes, index)
        if _is_new(envelope[chosen], energies[index] / energies[chosen]):
            chosen.append(index)
        waiting &= len(chosen) < rooms
    return peaks.take(np.array(chosen)), Trajectories.starting_at(dwells, peaks.rows[chosen], echoes[chosen])


def _rooms(dwells: Dwells, peaks: Peaks, most: int) -> Index:
    """(peak,): each is taken only while fewer than so many are chosen.

    Faint peaks take at most half of the room, so that the strongest movers are kept at a limit. An alignment's copies
    of a mover are faint too, and go once it is cancelled, so where there are such the faint peaks wait.
    """
    is_faint = peaks.energies < peaks.energies[0] / tuning.ROUND_SPAN
    room_for_faint = 0 if dwells.clock.mirrors_movers else most // 2
    return np.where(is_faint, room_for_faint, most)


def _envelope(dwells: Dwells, rows: Index, echoes: Real, index: int) -> Real:
    """(echo,): the sidelobe envelope of one echo at each, wherever its mover has gone by that one's dwell."""
    offsets = dwells.aperture.separation(echoes[:, POINT], echoes[index, POINT])
    travel_m = _most_travel_m(dwells, rows, index)
    offsets[:, RANGE] -= offsets[:, RANGE].clip(-travel_m, travel_m)
    return dwells.envelopes(rows, offsets)


def _most_travel_m(dwells: Dwells, rows: Index, index: int) -> Real:
    """(row,): how far a mover can go between one of the dwells `rows` and each."""
    aperture = dwells.aperture
    times_s = aperture.scene_times_s[dwells.beams[rows]]
    return np.asarray(2 * aperture.radio.fastest_mps * np.abs(times_s - times_s[index]))


def _may_be_sidelobes(peaks: Peaks, sidelobes: Real) -> Mask:
    return np.asarray(peaks.energies <= sidelobes)


def _may_be_mirror_images(dwells: Dwells, echoes: Real, index: int) -> Mask:
    """(echo,): an alignment mirrors a mover onto the clutter with the opposite velocity, where a fit would keep it."""
    is_opposite = np.abs(echoes[:, VELOCITY] + echoes[index, VELOCITY]) <= dwells.aperture.cells[VELOCITY]
    return np.asarray(is_opposite & dwells.clock.mirrors_movers)


def _is_new(envelopes: Real, energy_ratios: Real) -> bool:
    """Focusing may have led to a mover that is already chosen, or to one of its ambiguous peaks.

    For each that is chosen, this takes the envelope between the two, and the new energy over that one's.
    """
    return bool((envelopes < np.minimum(energy_ratios, 1)).all())


def one_beside_each(fit: Fit, peaks: Peaks) -> Peaks:
    """A mover that stands for two, or whose echo is bent, leaves a peak on either side. Only the highest is taken."""
    is_beside = sidelobe_mask.envelopes(fit, peaks.rows, peaks.echoes) >= tuning.MISFIT_ENVELOPE
    neighbours = fit.energies[peaks.rows] * is_beside
    alone = -1 - np.arange(len(peaks))
    owners = np.where(neighbours.any(axis=1), neighbours.argmax(axis=1), alone)
    return peaks.take(np.sort(np.unique(owners, return_index=True)[1]))
