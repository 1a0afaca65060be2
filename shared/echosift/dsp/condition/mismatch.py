"""How each symbol differs from a *reference*: all that is known to be in the dwell, the clutter and any movers found.

Jitter multiplies a symbol by exp(j(φ + δτ)), with a φ and a τ of its own, and a gain control by a real factor too.
To first order, what the reference leaves of the symbol is then

    residual ≈ reference · (level + tilt · δ)

which is solved by least squares for the two complex numbers.
"""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Array, Complex, Index, Real, power, summed_power
from echosift.dsp.sweep import Dwells
from echosift.model.grid import Grid

ROUNDING = 1e-12  # of a match, squared


class Mismatch(NamedTuple):
    errors: Complex  # (2, dwell, symbol): the level and the tilt
    weights: Real  # likewise: the reference's energy in each
    centres: Real  # (dwell, symbol): the δ from which the tilt counts

    @property
    def energies(self) -> Real:
        """(dwell,) what it explains of the residual."""
        return np.asarray((self.weights * power(self.errors)).sum(axis=(0, 2)))


def mismatch(grid: Grid, whole: Complex, residual: Complex) -> Mismatch:
    """For some dwells that share a grid. The reference is the whole less the residual."""
    reference = whole - residual
    products = (reference.conj() * residual).sum(axis=1)
    return _solved(grid.moments @ summed_power(reference), grid.moments[:2] @ products)


def mismatch_of_rows(dwells: Dwells, grid: Grid, rows: Index, residual: Complex) -> Mismatch:
    """The same for some rows of the dwells and of their residual."""
    if residual is not dwells.moving or len(grid.clutter) > 1 or grid.precoders is not None:
        each = (dwells.against_reference(row, residual) for row in rows.tolist())
        return _solved(*map(np.array, zip(*each, strict=True)))
    # The static part is all of the reference, so no cube of it is needed.
    powers = grid.weighted_sums(summed_power(dwells.static[rows])[:, None] * grid.moments)
    return _solved(powers, np.array([dwells.sums.along_static(row) for row in rows.tolist()], complex))


def _solved(powers: Real, products: Complex) -> Mismatch:
    """From the moments in δ (dwell, order, symbol) of the reference's power, and of its product with the residual."""
    total, first, second = powers.swapaxes(0, 1)
    level, tilt = products.swapaxes(0, 1)
    centres = _ratio(first, total)
    spread = second - centres * first
    weights = np.array([total, np.where(spread > ROUNDING * second, spread, 0)])  # one subcarrier shows no tilt
    return Mismatch(_ratio(np.array([level, tilt - centres * level]), weights), weights, centres)


def _ratio(above: Array, below: Real) -> Array:
    """Zero where there is nothing to divide by."""
    return np.asarray(above / np.where(below > 0, below, np.inf))
