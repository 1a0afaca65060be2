"""Measures one sweep's restless power: all that moves in it, less the bodies.

A body's fitted points are cancelled. Its limbs, wheels and rotors leave a rest, so the cells that they may reach tell
nothing new.
"""

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real, nearest_alias
from echosift.dsp import tuning
from echosift.dsp.clutter_map import ClutterMap, Raster
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.fit import Fit
from echosift.dsp.memory import bodies, restless
from echosift.dsp.scan.chance import most_by_chance
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import SINES


def left_by(cancellation: Cancellation) -> ClutterMap | None:
    """None if the search has shown nothing but bodies and even noise."""
    fit = cancellation.fit
    dwells = fit.dwells
    level, peaks = cancellation.full_search
    is_calm = len(peaks) <= max(tuning.RESTLESS_PEAKS, most_by_chance(dwells)) and not level.is_restless()
    if dwells.clutter_map is None and is_calm and bodies.are_bodies(fit, unfitted=np.zeros(len(fit))).all():
        return None

    levels = level.summary.levels
    power = measured(dwells, cancellation.residual, levels)
    noise = np.zeros(len(power.raster.beams))
    noise[np.isin(power.raster.beams, dwells.beams)] = levels * dwells.aperture.amplitude_count
    are_bodies = bodies.are_bodies(fit, _energies_around(fit, power, noise))
    if not are_bodies.all():
        others = np.array([fit.echo_of(row, ~are_bodies) for row in range(len(dwells.beams))])
        power = measured(dwells, cancellation.residual + others, levels)
    reach = _reach_of_parts(fit, np.flatnonzero(are_bodies & _stand_clear(fit, power, noise)), power.raster)
    return _without_parts(power, reach, noise, dwells)


def measured(dwells: Dwells, samples: Complex, levels: Real) -> ClutterMap:
    """The mean power in each cell of the raster, over the noise `levels` of the dwells' receive beams."""
    raster = Raster.of(dwells.plan)
    maker = dwells.plan.maps
    layout = maker.layout
    rows, columns = layout.shape
    ranges = raster.range_cells((layout.first_row + np.arange(rows)) * layout.steps[0])[0]
    velocities = raster.velocity_cells(layout.velocities[:columns])
    own_beams = np.flatnonzero(np.isin(raster.beams, dwells.beams))
    noise = levels * dwells.aperture.amplitude_count

    decibels = np.zeros(raster.shape, np.float32)
    for part, maps in maker.of(dwells.beams, samples, dwells.receive_beams, dwells.least_noise):
        means = _means(_means(maps.whole()[..., :columns], ranges, axis=1), velocities, axis=2)
        decibels[own_beams[part]] = 10 * np.log10(np.maximum(means / noise[part, None, None].astype(np.float32), 1))
    return ClutterMap.of(raster, decibels)


def _means(values: Real, cells: Index, axis: int) -> Real:
    """Of the values that fall into each cell, for rising cells. All but the outer two have equally many."""
    counts = np.unique(cells, return_counts=True)[1]
    size = int(counts.max())
    values = np.moveaxis(values, axis, -1)
    if counts.min() < size:
        values = np.pad(values, [(0, 0), (0, 0), (size - counts[0], size - counts[-1])])
    sums = sum(values[..., first::size] for first in range(size))
    return np.moveaxis(np.asarray(sums / counts.astype(np.float32)), -1, axis)


def _energies_around(fit: Fit, power: ClutterMap, noise: Real) -> Real:
    """(mover,): what stands clear of the `noise` in each one's receive beam and at its ranges, at all velocities."""
    raster = power.raster
    echoes = fit.echoes[fit.best]
    beams = raster.beam_cells(fit.dwells.beams[fit.best_rows], echoes[:, SINES])[0]
    decibels = power.decibels[beams]
    by_range = (10 ** (decibels / 10)).sum(axis=2, where=decibels > tuning.CLEAR_CELL_DB)
    distances_m = np.abs(nearest_alias(raster.ranges_m - echoes[:, RANGE, None], raster.period_m))
    is_near = distances_m <= max(tuning.PLACE_CELLS * fit.dwells.aperture.cells[RANGE], raster.step_m)
    return np.asarray(noise[beams] * (by_range * is_near).sum(axis=1))


def _stand_clear(fit: Fit, power: ClutterMap, noise: Real) -> Mask:
    """(mover,): far over the level along range at its velocity.

    Some points of heavy rain always pass for bodies. The reach of their parts would keep all of it from being learned.
    """
    raster = power.raster
    echoes = fit.echoes[fit.best]
    beams = raster.beam_cells(fit.dwells.beams[fit.best_rows], echoes[:, SINES])[0]
    ranges = raster.range_cells(echoes[:, RANGE])[0]
    profiles_db = power.decibels[beams, :, raster.velocity_cells(echoes[:, VELOCITY])]
    volumes_db = restless.over_best_stretch(profiles_db)[np.arange(len(fit)), ranges]
    volumes = noise[beams] * (10 ** ((volumes_db - tuning.LEAST_CLUTTER_DB) / 10) - 1)
    return np.asarray(fit.energies[fit.best] > tuning.BODY_OVER_VOLUME * volumes)


def _reach_of_parts(fit: Fit, points: Index, raster: Raster) -> Real:
    """(receive beam, range): the most energy that the bodies' moving parts put into a cell, with their sidelobes."""
    dwells = fit.dwells
    antennas = dwells.aperture.antennas
    own = np.isin(raster.beams, dwells.beams)
    rows = dwells.beams.searchsorted(raster.beams[own])
    echoes = fit.echoes[rows][:, points]
    across = nearest_alias(echoes[..., SINES] - raster.sines[own, None], antennas.periods) / antennas.cells
    along_m = nearest_alias(echoes[..., RANGE, None] - raster.ranges_m, raster.period_m)
    in_beams = fit.energies[rows][:, points] * _sidelobes(across * antennas.resolve).prod(axis=-1)

    reach = np.zeros(raster.shape[:2])
    reach[own] = tuning.PART_SHARE * np.einsum("bm,bmr->br", in_beams, _sidelobes(along_m / raster.step_m))
    return reach


def _sidelobes(cells: Real) -> Real:
    """The envelope of sinc² so far from a body, which may reach a cell beyond its point."""
    return np.asarray(np.maximum(np.pi * (np.abs(cells) - 1), 1) ** -2.0)


def _without_parts(power: ClutterMap, reach: Real, noise: Real, dwells: Dwells) -> ClutterMap:
    """A cell whose power may be a body's keeps what the clutter map had for it."""
    decibels = power.decibels
    reach_db = 10 * np.log10(np.maximum(reach / np.maximum(noise[:, None], 1e-300), 1))
    known_db = np.zeros_like(decibels)
    if mapped := dwells.clutter_map:
        known_db = mapped.raster.resampled(mapped.decibels, power.raster) - tuning.CLUTTER_MARGIN_DB
    may_be_parts = decibels < reach_db[..., None]
    return ClutterMap.of(power.raster, np.where(may_be_parts, np.minimum(decibels, known_db), decibels))


def joined(one: ClutterMap | None, other: ClutterMap | None) -> ClutterMap | None:
    """Two parts of one sweep's power."""
    if one is None or other is None:
        return one or other
    return ClutterMap(other.raster, np.maximum(one.raster.resampled(one.steps, other.raster), other.steps))
