"""What follows when a user's own clutter filter or detector takes the place of ours."""

from dataclasses import replace

import numpy as np
import scipy  # its submodules load on first use

from echosift.arrays import Complex, Index, Mask
from echosift.dsp.clean import resolved
from echosift.dsp.clock import Clock
from echosift.dsp.estimate.cancellation import fit_and_cancel
from echosift.dsp.estimate.initial import initial_echo
from echosift.dsp.estimate.movers import movers_of
from echosift.dsp.estimate.trajectories import Trajectories
from echosift.dsp.range_doppler import HighestMap, velocity_places
from echosift.dsp.report.finding import Finding
from echosift.dsp.scan.peaks import Peaks
from echosift.dsp.scan.zooms import Zooms
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import MIGRATION, SINES, term_count


def as_filtered(dwells: Dwells, filtered: Complex) -> Dwells:
    """With another filter's output as their moving part. Nothing more is projected out, here or in the fit, and no
    static echo is known. So what that filter leaves of the clutter shows as it is."""
    aperture = dwells.aperture
    grids = tuple(replace(grid, has_clutter=False) for grid in aperture.grids)
    plan = dwells.plan.on(replace(aperture, grids=grids))
    sent = aperture.each_dwell(lambda grid: grid.gains > 0)[dwells.beams, None] & aperture.antennas.used[:, None, None]
    moving = np.where(sent, filtered, 0).astype(np.complex64)
    clock = Clock(is_free=dwells.clock.is_free)
    return Dwells.of(plan, clock, dwells.beams, moving, np.zeros_like(dwells.clutter[..., :1]), dwells.least_noise)


def marked_peaks(dwells: Dwells, shown: HighestMap, marked: Mask) -> Peaks:
    """The marked cells of a map that are higher than their marked neighbours, strongest first.

    Each has the receive beam and the range migration at which it is highest.
    """
    heights = np.where(marked, shown.energies, -1)
    is_top = heights == scipy.ndimage.maximum_filter(heights, 3, mode="wrap")
    ranges, places = np.nonzero(marked & is_top)
    layout = dwells.plan.maps.layout
    beams, columns = _highest_in(dwells, ranges, places)

    echoes = np.zeros((len(ranges), term_count(dwells.aperture.antennas.axis_count)))
    echoes[:, SINES] = dwells.receive_beams.sines[beams]
    echoes[:, RANGE] = shown.ranges_m[ranges]
    echoes[:, VELOCITY] = layout.velocities[columns]
    echoes[:, MIGRATION] = layout.migrations[columns]
    noise = np.full(len(ranges), shown.noise)
    return Peaks(dwells.receive_beams.rows[beams], echoes, shown.energies[ranges, places], noise).strongest_first()


def _highest_in(dwells: Dwells, ranges: Index, places: Index) -> tuple[Index, Index]:
    """The receive beam and the column in which each cell of the highest map has its value."""
    maker = dwells.plan.maps
    cells, columns = np.nonzero(places[:, None] == velocity_places(maker.layout))
    highest = np.full(len(cells), -1.0)
    beams = np.zeros(len(cells), int)
    for part, maps in maker.of(dwells.beams, dwells.moving, dwells.receive_beams, dwells.least_noise):
        values = maps.at(np.arange(part.stop - part.start)[:, None], ranges[cells], columns)
        beams = np.where(values.max(axis=0) > highest, part.start + values.argmax(axis=0), beams)
        highest = np.maximum(highest, values.max(axis=0))
    order = np.lexsort((-highest, cells))
    best = order[np.unique(cells[order], return_index=True)[1]]
    return beams[best], columns[best]


def measured(dwells: Dwells, peaks: Peaks) -> list[Finding]:
    """Every peak as a point of one joint fit. None is tested: only points that merge count once."""
    if not len(peaks):
        return []
    zooms = Zooms(dwells, dwells.moving, peaks)
    starts = []
    for index, row in enumerate(peaks.rows.tolist()):
        near = zooms.of(index, np.arange(len(peaks)) > index)
        peak = peaks.echoes[index], peaks.energies[index], peaks.noise[index]
        starts.append(initial_echo(dwells, row, dwells.moving[row], *peak, near)[0])
    trajectories = Trajectories.starting_at(dwells, peaks.rows, np.array(starts))
    cancellation, _ = resolved(fit_and_cancel(dwells, trajectories), None)
    antennas = dwells.aperture.antennas
    return [Finding.of(mover) for mover in movers_of(cancellation) if dwells.plan.region.contains(mover.echo(antennas))]
