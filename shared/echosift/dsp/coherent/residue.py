"""Tells weak targets from what is left of a strong echo that the model does not fit exactly.

Real echoes migrate in range, squint, and pass through uneven channels. Each of these multiplies the ideal echo by
some function, and what cancellation then leaves has two marks that a second target lacks: near the strong echo it is
symmetric about it, and far from it there are only sidelobes, which a taper removes.
"""

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real
from echosift.dsp.coherent.fit import Fit, correlate
from echosift.dsp.coherent.peaks import Peaks
from echosift.model.aperture import RANGE, SINE, Aperture, Factors

_NEAR_CELLS = 2.5
_SIDELOBE_MISFIT = 0.03  # the most of a strong echo's energy that is taken to be misfit
_MIRROR_RATIO = 0.25
_WEAKER = 0.01
_WEAKER_ELSEWHERE = 0.1  # for residue at another angle, which no unresolved pair can be mistaken for


def is_sidelobe(aperture: Aperture, residual: Complex, fit: Fit, peaks: Peaks) -> Mask:
    """Peaks that are weak enough to be a misfit's far sidelobes, and that lose half their amplitude to a taper."""
    cells = _cells_apart(aperture, peaks.points[:, None], fit.points[peaks.rows])[..., RANGE:]
    shadows = _SIDELOBE_MISFIT * fit.energies[peaks.rows] / np.maximum(cells, 1).prod(axis=-1) ** 2
    suspects = ((cells.max(axis=-1) > _NEAR_CELLS) & (shadows > peaks.energies[:, None])).any(axis=1)
    if suspects.any():
        plain = aperture.moving_steering(peaks.points[suspects])
        tapered = plain[0], _tapered(plain[1]), _tapered(plain[2])
        matches = [_match(residual, peaks.rows[suspects], factors) for factors in (plain, tapered)]
        suspects[suspects] = (matches[1] * matches[0].conj()).real < 0.5 * np.abs(matches[0]) ** 2
    return np.asarray(suspects)


def is_mirrored(aperture: Aperture, residual: Complex, fit: Fit, rows: Index, points: Real, earlier: Mask) -> Mask:
    """New points beside a fitted echo that have a twin on its other side, or that follow `earlier` such points."""
    near = _cells_apart(aperture, points[:, None], fit.points[rows])[..., RANGE:].max(axis=-1) <= _NEAR_CELLS
    centres = fit.points[rows, np.argmax(fit.energies[rows] * near, axis=1)]
    own, twin = (
        np.abs(_match(residual, rows, aperture.moving_steering(each))) ** 2
        for each in (points, centres - aperture.separation(points, centres))
    )
    return np.asarray((near.any(axis=1) & (twin > _MIRROR_RATIO * own)) | (near & earlier).any(axis=1))


def is_overshadowed(aperture: Aperture, fit: Fit, best_rows: Index) -> Mask:
    """Movers beside a far stronger one in their own best dwell."""
    movers = np.arange(len(best_rows))
    cells = _cells_apart(aperture, fit.points[best_rows, movers][:, None], fit.points[best_rows])
    limits = np.where(cells[..., SINE] > 1, _WEAKER_ELSEWHERE, _WEAKER) * fit.energies[best_rows]
    near = cells[..., RANGE:].max(axis=-1) <= _NEAR_CELLS + 1
    return np.asarray((near & (fit.energies[best_rows, movers][:, None] < limits)).any(axis=1))


def _cells_apart(aperture: Aperture, first: Real, second: Real) -> Real:
    return np.asarray(np.abs(aperture.separation(first, second)) / aperture.cells)


def _tapered(factor: Complex) -> Complex:
    """Under a Hann window, scaled to keep the factor's own amplitude."""
    weighted = factor * np.hanning(factor.shape[-1] + 2)[1:-1]
    return np.asarray(weighted / np.maximum(np.vecdot(factor, weighted).real, 1e-300)[..., None])


def _match(residual: Complex, rows: Index, factors: Factors) -> Complex:
    """Each steering vector's inner product with its own dwell."""
    matches = np.empty(len(rows), complex)
    for row in np.unique(rows):
        own = rows == row
        matches[own] = correlate(
            residual[row : row + 1], (factors[0][None, own], factors[1][None, own], factors[2][None, own])
        )[0]
    return matches
