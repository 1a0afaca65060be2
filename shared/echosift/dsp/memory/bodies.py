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


def are_bodies(fit: Fit, unfitted: Real) -> Mask:
    """(mover,), given the energy that is left at each one's place."""
    aperture = fit.dwells.aperture
    points = fit.echoes[fit.best][:, POINT]
    points[:, VELOCITY] = nearest_alias(points[:, VELOCITY], aperture.periods[VELOCITY])
    cells = np.abs(aperture.separation(points[:, None], points)) / aperture.cells
    same_place = (cells[..., RANGE] <= tuning.PLACE_CELLS) & (cells[..., SINE] <= 1)
    places = _Places(points[:, VELOCITY], same_place * fit.energies[fit.best], unfitted, cells[..., SINE])
    return np.asarray(_are_rigid(places, fit) | _are_on_foot(places))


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


def _are_on_foot(places: _Places) -> Mask:
    """Walkers make no line: a foot has from none to four times their speed. But it never goes back.

    So nearly all that goes their way at their place lies on one bearing, unlike rain, and is slower than a blade.
    Its mean speed is their own, which leaves do not reach. What goes the other way may be people who pass them.
    """
    speeds_mps = np.abs(places.velocities_mps)
    may_be_limbs = speeds_mps < tuning.FASTEST_LIMB_MPS
    same_way = places.velocities_mps[:, None] * places.velocities_mps >= 0
    own = places.energies * (same_way & may_be_limbs & (places.cells_across <= tuning.SAME_BEARING_CELLS))
    passing = places.energies * (~same_way & may_be_limbs)
    has_most = own.sum(axis=1) >= tuning.WALKERS_SHARE * ((places.energies - passing).sum(axis=1) + places.unfitted)

    slowest_mps, fastest_mps = tuning.ON_FOOT_MPS
    mean_mps = own @ speeds_mps / np.maximum(own.sum(axis=1), 1e-300)
    return np.asarray(may_be_limbs & has_most & (mean_mps > slowest_mps) & (mean_mps < fastest_mps))
