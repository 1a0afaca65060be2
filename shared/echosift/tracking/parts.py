"""Which tracks are of one long body.

One sweep may show a bus as two objects: its middle has faded, or it is slow, or it crosses the beam. The tracks know
more, namely the whole velocity and the size that earlier sweeps showed.
"""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Real
from echosift.model.bodies import longest_gap_m
from echosift.tracking import tuning
from echosift.tracking.kalman import States
from echosift.tracking.measurement import PLACE, VELOCITY


class Companions(NamedTuple):
    """Two tracks that move together, close enough for the ends of one vehicle."""

    first: int
    second: int  # a higher index
    are_one: bool  # in line, and within the body's known size or closer than two bodies follow each other
    size_m: float  # that the body has at least, if they are one


def companions(states: States, sizes_m: Real) -> list[Companions]:
    """The states are at one time."""
    places = states.means[:, PLACE]
    squares = np.vecdot(places, places)
    are_near = squares[:, None] + squares - 2 * places @ places.T <= tuning.LONGEST_BODY_M**2
    first, second = np.nonzero(np.triu(are_near, 1))

    velocities, covariances = states.means[:, VELOCITY], states.covariances[:, VELOCITY, VELOCITY]
    differences = velocities[first] - velocities[second]
    spreads = covariances[first] + covariances[second] + tuning.RIGID_MPS**2 * np.eye(3)
    is_rigid = np.vecdot(differences, np.linalg.solve(spreads, differences[..., None])[..., 0]) <= tuning.RIGID_GATE
    first, second = first[is_rigid], second[is_rigid]

    common = (velocities[first] + velocities[second]) / 2
    speeds = np.linalg.norm(common, axis=1)
    offsets = places[first] - places[second]
    distances = np.linalg.norm(offsets, axis=1)
    sideways = np.linalg.norm(np.cross(offsets, common), axis=1) / np.maximum(speeds, 1e-9)
    sizes_m = np.stack([sizes_m[first], sizes_m[second]])
    reach_m = np.maximum(sizes_m.max(axis=0), sizes_m.mean(axis=0) + longest_gap_m(speeds))
    are_one = (distances <= reach_m) & (sideways <= tuning.IN_LINE_M)
    columns = first, second, are_one, distances
    return [Companions(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]
