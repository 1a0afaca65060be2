"""Which tracks are of one long body.

One sweep may show a bus as two objects: its middle has faded, or it is slow, or it crosses the beam. The tracks know
more, namely the whole velocity and the size that earlier sweeps showed.

On a body that turns at the rate ω, two points that lie d apart differ in velocity by ω × d. Their tracks also lag in
heading and swing wide, so they seem less in line and further apart than they are.
"""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Mask, Real
from echosift.model.bodies import longest_gap_m
from echosift.tracking import tuning
from echosift.tracking.kalman import States
from echosift.tracking.measurement import PLACE, VELOCITY

_UP = np.array([0.0, 0.0, 1.0])


class Companions(NamedTuple):
    """Two tracks that move together, close enough for the ends of one vehicle."""

    first: int
    second: int  # a higher index
    go_straight: bool  # at one velocity. Otherwise they move together only if they turn
    are_one: bool  # in line, and within the body's known size or closer than two bodies follow
    may_be_one: bool  # so they are, with what their turn explains
    size_m: float  # that the body has at least, if they are one


def companions(states: States, sizes_m: Real) -> list[Companions]:
    """The states are at one time."""
    places = states.means[:, PLACE]
    squares = np.vecdot(places, places)
    are_near = squares[:, None] + squares - 2 * places @ places.T <= tuning.LONGEST_BODY_M**2
    first, second = np.nonzero(np.triu(are_near, 1))

    velocities, covariances = states.means[:, VELOCITY], states.covariances[:, VELOCITY, VELOCITY]
    offsets = places[first] - places[second]
    differences = velocities[first] - velocities[second]
    swings = np.cross(_UP, offsets)  # the difference that a unit of turn makes
    spreads = covariances[first] + covariances[second] + tuning.RIGID_MPS**2 * np.eye(3)
    go_straight = _agree(differences, spreads)
    is_rigid = _agree(differences, spreads + tuning.TURN_STD_RAD_S**2 * swings[:, :, None] * swings[:, None, :])
    turns = np.abs(np.vecdot(swings, differences)) / np.maximum(np.vecdot(offsets, offsets), 1e-9)
    first, second, go_straight = first[is_rigid], second[is_rigid], go_straight[is_rigid]
    offsets, turns = offsets[is_rigid], turns[is_rigid]

    common = (velocities[first] + velocities[second]) / 2
    speeds = np.linalg.norm(common, axis=1)
    distances = np.linalg.norm(offsets, axis=1)
    sideways = np.linalg.norm(np.cross(offsets, common), axis=1) / np.maximum(speeds, 1e-9)
    sizes_m = np.stack([sizes_m[first], sizes_m[second]])
    reach_m = np.maximum(sizes_m.max(axis=0), sizes_m.mean(axis=0) + longest_gap_m(speeds))
    are_one = (distances <= reach_m) & (sideways <= tuning.IN_LINE_M)

    lags = tuning.HEADING_LAG_S * np.minimum(turns, tuning.FASTEST_TURN_RAD_S)
    along = np.abs(np.vecdot(offsets, common)) / np.maximum(speeds, 1e-9)
    may_be_one = (distances <= reach_m * (1 + lags)) & (sideways <= tuning.IN_LINE_M + along * lags)
    columns = first, second, go_straight, are_one, may_be_one, distances
    return [Companions(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]


def _agree(differences: Real, covariances: Real) -> Mask:
    misfits = np.vecdot(differences, np.linalg.solve(covariances, differences[..., None])[..., 0])
    return np.asarray(misfits <= tuning.RIGID_GATE)
