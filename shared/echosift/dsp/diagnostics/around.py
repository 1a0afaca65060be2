"""What lies around a fitted point, in its best dwell."""

import numpy as np

from echosift.arrays import Real
from echosift.dsp.estimate.fit import Fit
from echosift.model.steering import POINT, RANGE_AND_VELOCITY


def cells_apart(fit: Fit, index: int) -> Real:
    """(mover, 3): how far each lies from it, in sine, range and velocity."""
    aperture = fit.dwells.aperture
    points = fit.echoes[fit.best_rows[index], :, POINT]
    return np.asarray(np.abs(aperture.separation(points, points[index])) / aperture.cells)


def echoes_around(fit: Fit, index: int, range_cells: int, velocity_cells: int) -> Real:
    """(place, term): its echo, moved to each cell within so many either way. Its own place is the middle one."""
    row = int(fit.best_rows[index])
    steps = np.mgrid[-range_cells : range_cells + 1, -velocity_cells : velocity_cells + 1].reshape(2, -1).T
    echoes = np.tile(fit.echoes[row, index], (len(steps), 1))
    echoes[:, RANGE_AND_VELOCITY] += steps * fit.dwells.grid(row).cells
    return echoes
