"""A walker's track that has taken a limb's Doppler for the body's finds the trunk again.

In a sweep in which the trunk has faded, a foot may be all that shows, at up to four times the walker's speed. The
filter believes it, and then the trunk lies outside its gate and would start a second track.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from echosift.arrays import Real
from echosift.tracking import tuning
from echosift.tracking.association import gated_misfits
from echosift.tracking.detections import Detections
from echosift.tracking.kalman import States
from echosift.tracking.life import Body
from echosift.tracking.measurement import VELOCITY
from echosift.tracking.tuning import Tuning


def gated_with_limbs(
    bodies: Sequence[Body], states: States, detections: Detections, filter_tuning: Tuning
) -> tuple[States, Real]:
    """The bodies' states, and `gated_misfits` of them. One whose gate is empty is slowed, if a detection then fits."""
    misfits = gated_misfits(states, detections, filter_tuning)
    may_be_limb = np.array([body.is_confirmed and body.speed_mps <= tuning.FOOT_MPS for body in bodies], bool)
    rows = np.flatnonzero(may_be_limb & np.isinf(misfits).all(axis=1))
    if not rows.size:
        return states, misfits
    slowed = _slowed(states[rows])
    retried = gated_misfits(slowed, detections, filter_tuning) + tuning.LIMB_MISFIT
    retried[(retried >= filter_tuning.gate) | ~detections.have_bearing] = np.inf
    fits = np.isfinite(retried).any(axis=1)

    means, covariances = states.means.copy(), states.covariances.copy()
    means[rows[fits]] = slowed.means[fits]
    covariances[rows[fits]] = slowed.covariances[fits]
    misfits[rows] = retried
    return replace(states, means=means, covariances=covariances), misfits


def _slowed(states: States) -> States:
    """v ← s·v, where the trunk's share s of a limb's speed has a deviation of its own."""
    velocities = np.zeros_like(states.means)
    velocities[:, VELOCITY] = states.means[:, VELOCITY]
    doubts = tuning.TRUNK_SHARE_STD**2 * velocities[:, :, None] * velocities[:, None, :]
    means = states.means - (1 - tuning.TRUNK_SHARE) * velocities
    return replace(states, means=means, covariances=states.covariances + doubts)
