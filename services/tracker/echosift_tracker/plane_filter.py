"""The extended Kalman filter of a row's tracks, over [x, vx, y, vy] in its plane, and the choice of their detections.

It takes all pairs of state and detection at once, and gives the states that Stone Soup gives pair by pair.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.optimize import linear_sum_assignment

from echosift.arrays import Real
from echosift.integrations.error_floor import ErrorFloor
from echosift.model.link import Link
from echosift.schemas.report import Report

PROCESS_NOISE = 1.0  # m²/s³
GATE = 4.5  # standard deviations
START_SPEED_STD_MPS = 4.0
_FLOOR = ErrorFloor()
_NEAREST_M = 1e-9
_IDENTITY = np.eye(4)
_COASTING = np.kron(np.eye(2), [[0, 1], [0, 0]])  # the state's rate of change
_PLACES, _VELOCITIES = _COASTING @ _COASTING.T, _COASTING.T @ _COASTING


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A state, or a detection's [bearing, range, range rate]."""

    mean: Real
    covar: Real
    time: datetime


def detections_of(report: Report) -> list[Gaussian]:
    """One for each object with a position, in the order of their ids."""
    detections = []
    for each in sorted(report.objects, key=lambda body: body.object_id):
        if each.x_m is not None and each.angle_deg is not None and each.angle_std_deg is not None and each.range_m > 0:
            stds = (
                math.radians(max(each.angle_std_deg, _FLOOR.angle_deg)),
                max(each.range_std_m, _FLOOR.range_m),
                max(each.radial_velocity_std_mps, _FLOOR.radial_velocity_mps),
            )
            mean = np.array([math.radians(each.angle_deg), each.range_m, -each.radial_velocity_mps])
            detections.append(Gaussian(mean, np.diag(np.square(stds)), each.time))
    return detections


def measure(means: Real, link: Link) -> tuple[Real, Real]:
    """What states (..., 4) would be detected as (..., 3), and the slopes of that (..., 3, 4)."""
    places, velocities = means[..., ::2], means[..., None, 1::2]
    ends = np.array([(0, 0, 0), link.transmitter_m or (0, 0, 0)])
    legs = places[..., None, :] - ends[:, :2]  # (..., end, 2)
    lengths = np.maximum(np.sqrt(np.vecdot(legs, legs) + ends[:, 2] ** 2), _NEAREST_M)[..., None]
    directions = legs / lengths
    rates = np.vecdot(directions, velocities)[..., None]
    slopes = np.zeros((*means.shape[:-1], 3, 4))
    slopes[..., 0, ::2] = directions[..., 0, ::-1] * (-1, 1) / lengths[..., 0, :]
    slopes[..., 1, ::2] = slopes[..., 2, 1::2] = directions.sum(axis=-2) / 2
    slopes[..., 2, ::2] = ((velocities - rates * directions) / lengths).sum(axis=-2) / 2
    bearings = np.arctan2(places[..., 1:], places[..., :1])
    return np.concatenate([bearings, lengths.sum(axis=-2) / 2, rates.sum(axis=-2) / 2], axis=-1), slopes


def start(detection: Gaussian, link: Link) -> Gaussian:
    """What one detection says of a body that was unknown. It has no velocity along its range's ellipse."""
    bearing, range_m, range_rate = detection.mean
    place = link.places(np.array([math.cos(bearing), math.sin(bearing), 0]), range_m)
    gradient = link.ranges(place)[1][:2]
    mean = np.column_stack([place[:2], range_rate * gradient / (gradient @ gradient or 1)]).ravel()
    inverse = np.linalg.pinv(measure(mean, link)[1])
    return Gaussian(mean, inverse @ detection.covar @ inverse.T + START_SPEED_STD_MPS**2 * _VELOCITIES, detection.time)


def predicted(state: Gaussian, time: datetime) -> Gaussian:
    return Gaussian(*_moved(state.mean, state.covar, np.array((time - state.time).total_seconds())), time)


def assign(states: Sequence[Gaussian], detections: Sequence[Gaussian], link: Link) -> dict[int, tuple[int, Gaussian]]:
    """For the index of each state that gets a detection, by global nearest neighbours: its index, and the new state."""
    if not states or not detections:
        return {}
    steps_s = np.array([[(each.time - state.time).total_seconds() for each in detections] for state in states])
    means, covars = _moved(
        np.array([[each.mean] for each in states]), np.array([[each.covar] for each in states]), steps_s
    )
    expected, slopes = measure(means, link)
    misses = np.array([each.mean for each in detections]) - expected
    misses[..., 0] = (misses[..., 0] + math.pi) % math.tau - math.pi
    cross_covars = covars @ slopes.mT
    weights = np.linalg.inv(slopes @ cross_covars + np.array([each.covar for each in detections]))
    squares = np.vecdot(misses, np.matvec(weights, misses))
    distances = np.sqrt(np.where(squares < GATE**2, np.abs(squares), np.inf))
    # A state may also go without a detection, at the cost of the gate.
    rows, columns = linear_sum_assignment(np.hstack([distances, np.full((len(states), len(states)), GATE)]))
    pairs = rows[columns < len(detections)], columns[columns < len(detections)]
    gains = cross_covars[pairs] @ weights[pairs]
    means, covars = means[pairs] + np.matvec(gains, misses[pairs]), covars[pairs] - gains @ cross_covars[pairs].mT
    return {
        int(row): (int(column), Gaussian(mean, covar, detections[column].time))
        for row, column, mean, covar in zip(*pairs, means, (covars + covars.mT) / 2, strict=True)
    }


def _moved(means: Real, covars: Real, steps_s: Real) -> tuple[Real, Real]:
    """At constant velocity, forward or back in time."""
    steps = steps_s[..., None, None]
    moves = _IDENTITY + steps * _COASTING
    noises = np.abs(steps) * (_VELOCITIES + steps / 2 * (_COASTING + _COASTING.T) + steps**2 / 3 * _PLACES)
    return np.matvec(moves, means), moves @ covars @ moves.mT + PROCESS_NOISE * noises
