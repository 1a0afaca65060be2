"""Tells a weak mover from what is left of a strong one.

Real echoes fade, have extent and pass through uneven channels, so cancelling one leaves peaks around it. Its mask at
another place is

    its energy × the grid's sidelobe envelope there × its *misfit*, the share of it that the model misses

The masks of all movers add, and nothing under them is a mover.

The misfit is measured by trial. A true neighbour, once fitted, leaves nothing beside the strong echo. A point that is
fitted to misfit leaves other peaks there that are about as high as itself.
"""

import numpy as np

from echosift.arrays import Index, Mask, Real, phasor, power
from echosift.dsp import tuning
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.fit import Fit
from echosift.dsp.scan.peaks import Peaks
from echosift.model.aperture import VELOCITY


def envelopes(fit: Fit, rows: Index, echoes: Real) -> Real:
    """(place, mover): each mover's sidelobe envelope at some places in the dwells `rows`."""
    return fit.dwells.envelopes(rows, echoes[:, None] - fit.echoes[rows])


def covers_peaks(cancellation: Cancellation, misfits: Real, peaks: Peaks) -> Mask:
    """Until a trial has shown more, a mover has the usual misfit, unless what is left beside it proves less."""
    sidelobes = _sidelobes(cancellation.fit, peaks.rows, peaks.echoes)
    usual = tuning.USUAL_MISFIT
    under_measured = _lie_under(cancellation, peaks, misfits * sidelobes)
    under_usual = _lie_under(cancellation, peaks, np.maximum(misfits, usual) * sidelobes)

    in_doubt = under_usual & ~under_measured
    least = np.full(cancellation.fit.energies.shape, usual)
    for row, mover in set(zip(peaks.rows[in_doubt].tolist(), sidelobes[in_doubt].argmax(axis=1).tolist(), strict=True)):
        least[row, mover] = min(usual, _misfit(cancellation, row, mover, noise=0.0))
    return _lie_under(cancellation, peaks, np.maximum(misfits, least[peaks.rows]) * sidelobes)


def masks_at(cancellation: Cancellation, misfits: Real, row: int, echoes: Real, least: float) -> Real:
    """The mask at some places of one dwell. A mover whose own stays under the `least` of interest is not measured."""
    sidelobes = _sidelobes(cancellation.fit, np.full(len(echoes), row), echoes)
    usual = np.full(len(misfits), tuning.USUAL_MISFIT)
    for mover in np.flatnonzero(usual * np.median(sidelobes, axis=0) > least / 10).tolist():
        usual[mover] = min(usual[mover], _misfit(cancellation, row, mover, noise=0.0))
    return np.asarray(sidelobes @ np.maximum(misfits, usual))


def covers_points(trial: Cancellation, points: Index) -> Mask:
    """For some of a trial's own movers, with the misfits that what it leaves shows."""
    fit = trial.fit
    rows = fit.best_rows[points]
    explained = fit.explained[rows, points]
    sidelobes = _sidelobes(fit, rows, fit.echoes[rows, points])
    could_cover = (tuning.MOST_MISFIT * sidelobes * len(fit) > explained[:, None]).any(axis=0)
    misfits = np.zeros(len(fit))
    unmeasured = np.where(could_cover, tuning.MOST_MISFIT, 0)
    while True:  # each misfit costs a pass over the dwell, so the one that matters most is measured first
        is_covered = np.asarray(explained < sidelobes @ misfits)
        in_doubt = ~is_covered & (explained < sidelobes @ (misfits + unmeasured))
        if not in_doubt.any():
            return is_covered
        mover = int((unmeasured * (sidelobes[in_doubt] / (explained[in_doubt, None] + 1e-300)).sum(axis=0)).argmax())
        row = fit.best_rows[mover]
        misfits[mover] = _misfit(trial, row, mover, noise=trial.quiet[row])
        unmeasured[mover] = 0


def raised_over(fit: Fit, misfits: Real, refuted: Peaks) -> Real:
    """The misfits that put some peaks, which were no movers, under the mask that is highest at each."""
    sidelobes = _sidelobes(fit, refuted.rows, refuted.echoes)
    needed = refuted.energies / (sidelobes.max(axis=1) + 1e-300)
    raised = misfits.copy()
    np.maximum.at(raised, sidelobes.argmax(axis=1), needed)
    return np.minimum(raised, tuning.MOST_MISFIT)


def _sidelobes(fit: Fit, rows: Index, echoes: Real) -> Real:
    """(place, mover): each mover's mask at some places, if the model missed all of it."""
    return np.asarray(fit.energies[rows] * envelopes(fit, rows, echoes))


def _lie_under(cancellation: Cancellation, peaks: Peaks, masks: Real) -> Mask:
    """For masks (peak, mover). Noise adds to a sidelobe's amplitude, not to its energy."""
    total = masks.sum(axis=1)
    noise = np.minimum(cancellation.quiet[peaks.rows], total)
    return np.asarray(peaks.energies <= (np.sqrt(total) + np.sqrt(noise)) ** 2)


def _misfit(cancellation: Cancellation, row: int, mover: int, noise: float) -> float:
    """A mover's in one dwell, from the highest energy that is left beside it at any angle.

    `noise` of that energy is put down to chance. With none, the misfit is an upper bound.
    """
    dwells = cancellation.dwells
    antennas = dwells.aperture.antennas
    grid = dwells.grid(row)
    echo = cancellation.fit.echoes[row, mover]
    ranges, velocities = np.outer(grid.cells, np.arange(-tuning.MISFIT_CELLS, tuning.MISFIT_CELLS + 0.1, 0.5))

    plane = dwells.operators(row).planes(echo)
    by_range = phasor(-np.outer(ranges, grid.range_slopes)) @ (cancellation.residual[row] * plane.conj())
    states = grid.state_masks / np.sqrt(grid.state_masks @ power(plane).sum(axis=0) + 1e-30)[:, None]
    around = by_range[:, None] @ (states[..., None] * phasor(-np.outer(grid.doppler_slopes, velocities)))
    beams = antennas.beams(antennas.field(2)) * phasor(-echo[VELOCITY] * antennas.tdm_slopes)
    highest = power(np.tensordot(beams, around, 1)).sum(axis=(1, 2)).max()
    misfit = tuning.MISFIT_SPREAD * max(highest - noise, 0) / (cancellation.fit.energies[row, mover] + 1e-300)
    return float(min(misfit, tuning.MOST_MISFIT))
