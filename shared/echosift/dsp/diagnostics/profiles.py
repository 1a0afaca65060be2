"""The strongest bodies' echoes, each along the antennas, the subcarriers and the symbols."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Mask, Real, power
from echosift.dsp.diagnostics.around import cells_apart
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.fit import Fit
from echosift.model.aperture import RANGE, SINE
from echosift.model.bodies import LONGEST_GAP_M
from echosift.model.steering import factors

ANTENNAS, SUBCARRIERS, SYMBOLS = range(3)

_MOST_TESTED = 3  # bodies. How far a wrong order bends an echo depends on its range


class Profile(NamedTuple):
    """An echo along one axis, matched along the other two."""

    sums: Complex  # (place,) about the weights times its amplitude
    weights: Real  # (place,)
    shapes: Real  # (shape, place) that its phase may follow without being bent


def main_echoes(fit: Fit) -> Iterator[tuple[int, Mask]]:
    """Each of the strongest bodies' strongest point, and the points in line with it, as which a bent echo is fitted."""
    reach_cells = LONGEST_GAP_M / fit.dwells.aperture.cells[RANGE]
    untested = np.ones(len(fit), bool)
    for _ in range(_MOST_TESTED):
        if not untested.any():
            return
        index = int(np.where(untested, fit.energies[fit.best], -1).argmax())
        cells = cells_apart(fit, index)
        is_in_line = (cells < 1).sum(axis=1) >= 2
        is_on_its_body = (cells[:, SINE] < 1) & (cells[:, RANGE] < reach_cells)
        yield index, untested & is_in_line
        untested &= ~(is_in_line | is_on_its_body)


def profiles_of(cancellation: Cancellation, index: int, parts: Mask) -> list[Profile]:
    """Of one mover's echo along each axis, with all of its `parts` put back."""
    fit = cancellation.fit
    row = fit.best_rows[index]
    operators = fit.dwells.operators(row)
    antennas = operators.antennas
    grid = operators.grid
    echo = fit.echoes[row, index]
    group = antennas.groups[np.abs(fit.amplitudes[row, :, index] / fit.lengths[row, :, index]).argmax()]

    dwell = cancellation.residual[row] + fit.echo_of(row, parts)
    plane = operators.planes(echo, moving=True)
    gated = dwell[group] * plane.conj() * factors(antennas, echo)[group, None, None].conj().astype(np.complex64)
    by_element = gated.sum(axis=0, dtype=complex)
    weights = len(gated) * power(plane).astype(float)
    # What the fit may have missed along each axis is no bend: the point, and a smooth change of speed.
    return [
        Profile(
            gated.sum(axis=(1, 2), dtype=complex),
            np.full(len(gated), weights.sum() / len(gated)),
            antennas.slopes[:, group],
        ),
        Profile(by_element.sum(axis=1), weights.sum(axis=1), grid.offsets[None]),
        Profile(by_element.sum(axis=0), weights.sum(axis=0), grid.times_s ** np.arange(1, 4)[:, None]),
    ]
