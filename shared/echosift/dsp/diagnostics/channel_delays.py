"""Receive channels whose delays differ, so that each antenna has a mover at a range of its own.

One echo over antennas and subcarriers is a matrix of rank one, whatever the channels' gains and phases. Unequal delays
raise the rank, and moving each antenna's echo to one range brings it back. A second body raises it too, but tilts the
magnitudes across the band as much as the phases, which no delay undoes.
"""

from collections.abc import Iterator

import numpy as np

from echosift.arrays import Complex, Real, phasor, power
from echosift.dsp.diagnostics.around import cells_apart
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import SINES
from echosift.schemas.base import LIGHT_SPEED_MPS
from echosift.schemas.notices import Code, Notice

_REACH_CELLS = 4  # of range, either way
_STEPS_IN_A_CELL = 8
_PARTS = 12  # of the band. They keep what lies within that reach, and little noise
_LEAST_LOSS = 0.001  # of the echo, as from an RMS delay of 0.02 cells
_SIGNIFICANT = 10.0  # deviations of the noise's share
_LEFT = 0.1  # of the loss, that may remain once the delays are taken out


def about(cancellation: Cancellation, misfits: Real) -> Iterator[Notice]:
    """For the strongest mover, if it is fitted as several or leaves a misfit."""
    fit = cancellation.fit
    aperture = fit.dwells.aperture
    antennas = aperture.antennas
    index = int(fit.energies[fit.best].argmax())
    row = int(fit.best_rows[index])
    grid = fit.dwells.grid(row)
    echo = fit.echoes[row, index]
    cells = cells_apart(fit, index)
    parts = (cells[:, VELOCITY] < 0.5) & (cells[:, RANGE] < _REACH_CELLS)
    is_one_point = parts.sum() == 1 and not misfits[index]
    if is_one_point or antennas.used_count < 2:
        return

    plane = fit.dwells.operators(row).planes(echo, moving=True)
    weights = power(plane).sum(axis=1)
    band = weights > 1e-6 * weights.max()
    if band.sum() < _PARTS:
        return
    dwell = cancellation.residual[row] + fit.echo_of(row, parts)
    sums = np.vecdot(plane, dwell)[np.ix_(antennas.used, band)]
    slopes = grid.range_slopes[band]

    def off_rank_one(ranges_m: Real) -> float:
        return _off_rank_one(sums * phasor(-np.outer(ranges_m, slopes)), weights[band])

    # The wave's own travel across the array is no fault, and a simulator may leave it out.
    travel_m = -(echo[SINES] @ antennas.slopes)[antennas.used] / grid.wavenumber
    ranges_m = _ranges_m(sums, slopes, grid.range_cell_m)
    left = off_rank_one(ranges_m)
    loss = min(off_rank_one(travel_m), off_rank_one(0 * travel_m)) - left

    noise = cancellation.noise[row]
    degrees = (len(sums) - 1) * (_PARTS - 1)
    is_significant = loss > noise * (_SIGNIFICANT * degrees**0.5 + _SIGNIFICANT * len(sums))
    is_all_delay = left - noise * degrees < _LEFT * loss
    if is_significant and is_all_delay and loss > _LEAST_LOSS * fit.energies[row, index]:
        spread_ns = 2e9 * np.ptp(ranges_m - travel_m) / LIGHT_SPEED_MPS
        again = " again" if aperture.radio.calibration else ""
        yield Notice(
            Code.UNEQUAL_DELAYS,
            f"the receive channels' delays differ by about {spread_ns:.3g} ns, which splits strong movers into several "
            f"targets: run `echosift calibrate`{again} on a reflector, which measures them",
        )


def _ranges_m(sums: Complex, slopes: Real, cell_m: float) -> Real:
    """(antenna,) where each one's sums (antenna, subcarrier) peak."""
    step_m = cell_m / _STEPS_IN_A_CELL
    tried_m = np.arange(-_REACH_CELLS * _STEPS_IN_A_CELL, _REACH_CELLS * _STEPS_IN_A_CELL + 1) * step_m
    levels = np.abs(sums @ phasor(-np.outer(slopes, tried_m)))
    best = levels[:, 1:-1].argmax(axis=1) + 1
    below, top, above = (levels[np.arange(len(sums)), best + step] for step in (-1, 0, 1))
    between = 0.5 * (above - below) / np.maximum(2 * top - above - below, 1e-30)
    return np.asarray(tried_m[best] + step_m * between.clip(-1, 1))


def _off_rank_one(sums: Complex, weights: Real) -> float:
    """The energy that one shape across the band, with a gain for each antenna, does not explain."""
    starts = np.linspace(0, len(weights), _PARTS, endpoint=False).astype(int)
    whitened = np.add.reduceat(sums.astype(complex), starts, axis=1) / np.sqrt(np.add.reduceat(weights, starts))
    return float((np.linalg.svd(whitened, compute_uv=False)[1:] ** 2).sum())
