"""An echo's direction from the receive array: where it peaks, and which of its grating lobes to report."""

import numpy as np

from echosift.arrays import Complex, Mask, Real, nearest_alias, power
from echosift.compute import Operators
from echosift.dsp.estimate import root_music
from echosift.dsp.plan import Plan
from echosift.model.ambiguity import snr_to_tell_db
from echosift.model.antennas import Antennas
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import SINES
from echosift.model.wavefront import curve_phases

_SAME = 0.999  # a lobe this high is an alias: only positions that are typed rounded keep it from 1
_HORIZON_STDS = 3.0  # by which noise may put a direction past the horizon


def strongest(plan: Plan, across: Complex, echo: Real) -> Real:
    """The sines of an echo that gives `across` on the antennas, as the alias nearest to its present ones.

    They are sought over the whole field, because the echo may have come through a sidelobe of the receive beam.
    """
    antennas = plan.aperture.antennas
    if not antennas.resolve.any():
        return echo[SINES]
    across = _as_plane_waves(antennas, across, echo)
    if antennas.spacing and len(antennas.groups) == 1:
        sines = np.array([root_music.masked_frequency(across, antennas.used_count) / antennas.spacing])
    else:
        sines = _best_lobe(plan, across, _best_of(antennas, across, plan.field))
    return np.where(antennas.resolve, _nearest_visible(antennas, sines, echo[SINES]), echo[SINES])


def roughly_strongest(plan: Plan, across: Complex, echoes: Real) -> Real:
    """The same for several echoes, to the nearest direction of the field. On a row, that loses at most 1.3%."""
    antennas = plan.aperture.antennas
    levels = power(antennas.beams(plan.field) @ _as_plane_waves(antennas, across, echoes).T).sum(axis=1)
    return np.where(antennas.resolve, plan.field[levels.argmax(axis=0)], echoes[:, SINES])


def _as_plane_waves(antennas: Antennas, across: Complex, echoes: Real) -> Complex:
    """(..., antenna), without the phases of TDM and of the near field."""
    if antennas.is_tdm:
        across = across * np.exp(-1j * echoes[..., VELOCITY, None] * antennas.tdm_slopes)
    if antennas.is_focused:
        across = across * np.exp(-1j * curve_phases(antennas, echoes[..., SINES], echoes[..., RANGE]))
    return across


def strongest_of_streams(plan: Plan, operators: Operators, dwell: Complex, echo: Real) -> Real:
    """The same where no one plane serves all directions, so that each is tried on the dwell."""
    antennas = plan.aperture.antennas
    if not antennas.resolve.any():
        return echo[SINES]
    offsets = (plan.field - echo[SINES]) * antennas.resolve
    energies = operators.energies(echo[None], dwell[None], np.zeros(1, int), offsets)
    sines = _nearest_visible(antennas, echo[SINES] + offsets[energies.argmax()], echo[SINES])
    return np.where(antennas.resolve, sines, echo[SINES])


def reported(plan: Plan, beam: int, sines: Real, stds: Real, snr: float) -> tuple[Real, Real | None]:
    """The alias that reports use, and another direction in the search that fits about as well, if there is one.

    It is the one in the search that lies nearest to the beam. A scan tells apart what lies along its own axes.
    """
    aperture = plan.aperture
    antennas = aperture.antennas
    aim = aperture.aims[beam]
    sines = np.where(antennas.resolve, _nearest_visible(antennas, sines, aim), sines)
    if aperture.radio.rx_places_m is None or not len(plan.gratings[0]):  # a plain row is warned of whatever it sees
        return sines, None

    lobes = _with_grating_lobes(plan, sines)
    levels = np.append(1, plan.gratings[1])
    searched = _is_visible(lobes, _HORIZON_STDS * stds.max()) & plan.region.faces(lobes)
    chosen = np.lexsort((np.linalg.norm(lobes - aim, axis=1), ~searched, levels < _SAME))[0]

    is_scanned = np.ptp(aperture.aims, axis=0) > 0
    told_by_scan = ((np.abs(lobes - lobes[chosen]) > antennas.cells / 2) & is_scanned).any(axis=1)
    told_by_snr = np.array([level <= _SAME and snr >= 10 ** (snr_to_tell_db(level) / 10) for level in levels.tolist()])
    in_doubt = searched & ~told_by_scan & ~told_by_snr
    in_doubt[chosen] = False
    return lobes[chosen], lobes[in_doubt.argmax()] if in_doubt.any() else None


def _best_of(antennas: Antennas, across: Complex, directions: Real) -> Real:
    return np.asarray(directions[power(antennas.beams(directions) @ across).sum(axis=1).argmax()])


def _best_lobe(plan: Plan, across: Complex, sines: Real) -> Real:
    """Of a direction and its grating lobes. The field's grid may have sampled a lower one nearer to its top."""
    antennas = plan.aperture.antennas
    lobes = _with_grating_lobes(plan, sines)
    lobes = lobes[_is_visible(lobes, antennas.cells.max() / 4)]
    return _best_of(antennas, across, lobes) if len(lobes) else sines


def _with_grating_lobes(plan: Plan, sines: Real) -> Real:
    return np.vstack([sines, sines + plan.gratings[0]])


def _nearest_visible(antennas: Antennas, sines: Real, near: Real) -> Real:
    """Along each axis the alias nearest to some sines, unless only the next lies within ±1."""
    nearest = near + nearest_alias(sines - near, antennas.periods)
    if max(map(abs, nearest.tolist())) <= 1:
        return np.asarray(nearest)
    other = nearest - np.sign(nearest) * antennas.periods
    return np.where((np.abs(nearest) > 1) & (np.abs(other) <= 1), other, nearest)


def _is_visible(sines: Real, margin: float) -> Mask:
    return np.asarray(np.linalg.norm(sines, axis=-1) <= 1 + margin)
