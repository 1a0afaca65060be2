"""Which of one sweep's fitted points are of bodies, and so must not be learned as clutter.

A body's echo comes from one direction and goes one way. Trees, fans and rain spread theirs.
"""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Mask, Real, nearest_alias
from echosift.dsp import tuning
from echosift.dsp.estimate.fit import Fit
from echosift.model.aperture import RANGE, SINE, VELOCITY
from echosift.model.steering import ACCELERATION, POINT


@dataclass(frozen=True, eq=False)
class _Places:
    """What lies around each point."""

    velocities_mps: Real  # (point,)
    energies: Real  # (point, point): of those at its place, and zero for the others
    unfitted: Real  # (point,) the energy that is left at its place
    cells_across: Real  # (point, point)
    along_m: Real  # (point, point)


def are_bodies(fit: Fit, unfitted: Real) -> Mask:
    """(mover,), given the energy that is left at each one's place."""
    aperture = fit.dwells.aperture
    points = fit.echoes[fit.best][:, POINT]
    points[:, VELOCITY] = nearest_alias(points[:, VELOCITY], aperture.periods[VELOCITY])
    apart = np.abs(aperture.separation(points[:, None], points))
    cells = apart / aperture.cells
    same_place = (cells[..., RANGE] <= tuning.PLACE_CELLS) & (cells[..., SINE] <= 1)
    energies = same_place * fit.energies[fit.best]
    places = _Places(points[:, VELOCITY], energies, unfitted, cells[..., SINE], apart[..., RANGE])
    return np.asarray(_are_rigid(places, fit) | _are_on_foot(places, aperture.periods[VELOCITY]))


def _are_rigid(places: _Places, fit: Fit) -> Mask:
    """A hull puts much of the energy at its place into one line of the spectrum.

    Beside the clutter's notch, one point also explains most of a tree. A body explains nearly all.
    A long blade's flash is one line too, but it swings round faster than a body speeds up.
    """
    aperture = fit.dwells.aperture
    velocities = places.velocities_mps
    widths_mps = tuning.LINE_WIDTH * np.abs(velocities)
    in_line = places.energies * (np.abs(velocities[:, None] - velocities) <= widths_mps[:, None])

    notch_mps = max(grid.notch_mps for grid in aperture.usable_grids)
    is_slow = np.abs(velocities) < tuning.TREE_LINE_NOTCHES * notch_mps + aperture.cells[VELOCITY] / 2
    least_share = np.where(is_slow, tuning.SLOW_LINE_SHARE, tuning.LINE_SHARE)
    has_most = in_line.sum(axis=1) >= least_share * (places.energies.sum(axis=1) + places.unfitted)

    margins = tuning.BLADE_ACCELERATION_STDS * np.sqrt(np.abs(fit.covariance[:, ACCELERATION, ACCELERATION]))
    proven = np.maximum(np.abs(fit.echoes[fit.best][:, ACCELERATION]) - margins, 0)
    accelerations = in_line @ proven / in_line.sum(axis=1)
    return np.asarray(has_most & (accelerations < tuning.BLADE_ACCELERATION_MPS2))


def _are_on_foot(places: _Places, period_mps: float) -> Mask:
    """Walkers make no line: a foot has from none to four times their speed. But it never goes back.

    So nearly all that goes their way at their place lies on one bearing, unlike rain. Its mean speed is their own,
    which is above that of leaves and below that of blades. What goes the other way may be people who pass them.
    If blades alias to such speeds, a fan is known by its other side, which lies at the very same range.
    """
    velocities = places.velocities_mps
    same_way = velocities[:, None] * velocities >= 0
    other_side = (places.along_m <= tuning.SAME_HUB_M) & (period_mps / 2 < tuning.SLOWEST_TIP_MPS)
    own = places.energies * (same_way & (places.cells_across <= tuning.SAME_BEARING_CELLS))
    rivals = places.energies * (same_way | other_side)
    has_most = own.sum(axis=1) >= tuning.WALKERS_SHARE * rivals.sum(axis=1)

    slowest_mps, fastest_mps = tuning.ON_FOOT_MPS
    mean_mps = own @ np.abs(velocities) / own.sum(axis=1)
    return np.asarray(has_most & (mean_mps > slowest_mps) & (mean_mps < fastest_mps))
