"""The extended Kalman filter, with constant velocity, for many bodies at once.

A state's time only advances. A detection from before it is compared with the state taken back to then, and corrects
the present state through their covariance, so a late mast costs no more work than a prompt one.

Where a function takes states and detections, the first state goes with the first detection, and so on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from echosift.arrays import Index, Real
from echosift.tracking.detections import Detections
from echosift.tracking.measurement import NEAREST_M, PLACE, RANGE, RANGE_RATE, VELOCITY, Geometry
from echosift.tracking.times import Times, seconds_between
from echosift.tracking.tuning import Tuning

_DRIFT = np.kron(np.eye(3), [[0, 1], [0, 0]])  # A, in dx/dt = Ax + noise


@dataclass(frozen=True, eq=False, slots=True)
class States:
    """Gaussian estimates of [x, vx, y, vy, z, vz], each at its own time."""

    means: Real  # (state, 6)
    covariances: Real  # (state, 6, 6)
    times: Times  # (state,)
    spreads_m: Real | None = None  # (state,): the deviation of a long body's echo about its place. No step passes it on

    @classmethod
    def joined(cls, parts: Sequence["States"]) -> "States":
        return cls(
            np.concatenate([np.empty((0, 6)), *(each.means for each in parts)]),
            np.concatenate([np.empty((0, 6, 6)), *(each.covariances for each in parts)]),
            np.concatenate([np.empty(0, np.int64), *(each.times for each in parts)]),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Index | slice) -> "States":
        spreads_m = None if self.spreads_m is None else self.spreads_m[which]
        return States(self.means[which], self.covariances[which], self.times[which], spreads_m)

    def split(self) -> list["States"]:
        return list(map(States, self.means[:, None], self.covariances[:, None], self.times[:, None]))


@dataclass(frozen=True, eq=False)
class Expectation:
    """What a mast should measure of each state."""

    values: Real  # (state, 4): h(x)
    covariances: Real  # (state, 4, 4): HPHᵀ, the second order and the spread, without the detection's own noise R
    cross_covariances: Real  # (state, 6, 4): with the state at the later of its own time and the measurement's


def start(detections: Detections, tuning: Tuning) -> States:
    """What one detection says of a body that was unknown: an update of a wide prior, at rest in the detected place."""
    means = np.zeros((len(detections), 6))
    means[:, PLACE] = detections.geometry.locate(detections.values)
    prior_stds = np.zeros(6)
    prior_stds[PLACE] = tuning.prior_place_std_m
    prior_stds[VELOCITY] = tuning.prior_velocity_std_mps
    prior = States(means, np.tile(np.diag(prior_stds**2), (len(detections), 1, 1)), detections.times)
    # The prior's width is ignorance, and no spread about the place. So it has no second order.
    values, jacobians = detections.geometry.linearise(means)
    cross_covariances = prior.covariances @ jacobians.mT
    return _correct(prior, Expectation(values, jacobians @ cross_covariances, cross_covariances), detections)


def predict(states: States, times: Times, tuning: Tuning) -> States:
    """x ← Fx and P ← FPFᵀ + Q, forward or back in time."""
    steps_s = seconds_between(states.times, times)
    transitions = _transitions(steps_s)
    covariances = transitions @ states.covariances @ transitions.mT + _process_noises(steps_s, tuning)
    return States(np.matvec(transitions, states.means), covariances, times)


def expect(states: States, times: Times, geometry: Geometry, tuning: Tuning) -> Expectation:
    then = predict(states, times, tuning)
    values, jacobians = geometry.linearise(then.means)
    second_order = _diagonals(_second_order_variances(then, geometry, tuning))
    covariances = jacobians @ then.covariances @ jacobians.mT + second_order
    if states.spreads_m is not None:
        of_place = np.vecdot(jacobians[..., PLACE], jacobians[..., PLACE])
        covariances += _diagonals(states.spreads_m[:, None] ** 2 * of_place)

    steps_s = seconds_between(states.times, times)
    is_late = steps_s < 0
    with_then = then.covariances
    with_then[is_late] = states.covariances[is_late] @ _transitions(steps_s[is_late]).mT
    return Expectation(values, covariances, with_then @ jacobians.mT)


def misfits(states: States, detections: Detections, tuning: Tuning) -> Real:
    """νᵀS⁻¹ν + ln(|S| / |R|), of the innovation ν with the covariance S. Infinite beyond the horizon.

    That is −2 ln of the likelihood, up to a constant. Without its second term, a vague track would win a detection by
    being vague.
    """
    expected = expect(states, detections.times, detections.geometry, tuning)
    innovations = detections.values - expected.values
    covariances = expected.covariances + _diagonals(detections.variances)
    mahalanobis = np.vecdot(innovations, np.linalg.solve(covariances, innovations[..., None])[..., 0])
    vagueness = np.linalg.slogdet(covariances).logabsdet - np.log(detections.variances).sum(axis=-1)
    is_within_horizon = np.abs(seconds_between(states.times, detections.times)) <= tuning.horizon_s
    return np.where(is_within_horizon, mahalanobis + vagueness, np.inf)


def update(states: States, detections: Detections, tuning: Tuning) -> States:
    prior = predict(states, np.maximum(states.times, detections.times), tuning)
    corrected = _correct(prior, expect(states, detections.times, detections.geometry, tuning), detections)
    return _round_the_mast(prior, corrected, detections.geometry, tuning)


def _correct(prior: States, expected: Expectation, detections: Detections) -> States:
    """x ← x + Kν and P ← P − KCᵀ, with the gain K = CS⁻¹ and the cross-covariance C."""
    innovation_covariances = expected.covariances + _diagonals(detections.variances)
    gains = np.linalg.solve(innovation_covariances, expected.cross_covariances.mT).mT
    means = prior.means + np.matvec(gains, detections.values - expected.values)
    covariances = prior.covariances - gains @ expected.cross_covariances.mT
    return States(means, (covariances + covariances.mT) / 2, prior.times)


def _round_the_mast(prior: States, corrected: States, geometry: Geometry, tuning: Tuning) -> States:
    """Makes the correction's step across the beam a turn about the mast, by the angle ω = a × step / |a|².

    A mast knows a range far better than an angle, so the covariance is a thin disc across the line of sight a. Left
    unturned, it would lie aslant of the next one, and the filter would read an angle out of each range.
    A bistatic link's ranges lie on no sphere, and are left as they are.
    """
    if geometry.link.transmitter_m is not None:
        return corrected
    mast = np.zeros(6)
    mast[PLACE] = geometry.pose.position_m
    before, after = ((each.means - mast).reshape(-1, 3, 2) for each in (prior, corrected))  # (state, axis, rate)
    sights = before[..., 0]
    angles = np.cross(sights, after[..., 0]) / _squared_distances(sights, tuning)[:, None]
    turns = scipy.spatial.transform.Rotation.from_rotvec(angles).as_matrix()
    means = turns @ (after - np.cross(angles[..., None], before, axis=1))
    both_turns = np.kron(turns, np.eye(2))
    return States(mast + means.reshape(-1, 6), both_turns @ corrected.covariances @ both_turns.mT, corrected.times)


def _squared_distances(offsets: Real, tuning: Tuning) -> Real:
    return np.asarray(np.maximum(np.vecdot(offsets, offsets), max(tuning.extent_m, NEAREST_M) ** 2))


def _transitions(steps_s: Real) -> Real:
    """F = I + tA."""
    return np.asarray(np.eye(6) + steps_s[:, None, None] * _DRIFT)


def _process_noises(steps_s: Real, tuning: Tuning) -> Real:
    """Q = q|t|·[[t²/3, t/2], [t/2, 1]] along each axis. With |t| it also holds for a step back in time."""
    terms = np.abs(steps_s[:, None]) * np.vander(steps_s, 3, increasing=True)
    return np.asarray((terms @ _process_noise_terms(tuning.process_noise)).reshape(-1, 6, 6))


@cache
def _process_noise_terms(densities: tuple[float, float, float]) -> Real:
    """(3, 36): the factors of 1, t and t² in Q / |t|."""
    of_velocity = np.zeros((6, 6))
    of_velocity[VELOCITY, VELOCITY] = np.diag(densities)
    of_both = _DRIFT @ of_velocity
    of_place = of_both @ _DRIFT.T
    return np.reshape([of_velocity, (of_both + of_both.T) / 2, of_place / 3], (3, 36))


def _second_order_variances(states: States, geometry: Geometry, tuning: Tuning) -> Real:
    """(state, 4): what the curvature of h adds to a measurement, which the linear filter leaves out.

    A place that is unsure by angles with the covariance A has a distance that is unsure by √(tr A² / 2) of itself. That
    matters where only rows see a body, and so its height is open.
    """
    offsets = states.means[:, PLACE] - geometry.pose.position_m
    velocities = states.means[:, VELOCITY]
    squared_distances = _squared_distances(offsets, tuning)
    along_sight = offsets[:, :, None] * offsets[:, None, :] / squared_distances[:, None, None]
    angles = (np.eye(3) - along_sight) @ states.covariances[:, PLACE, PLACE] / squared_distances[:, None, None]
    scales = np.ones((len(states), 4))
    scales[:, RANGE] = squared_distances
    scales[:, RANGE_RATE] = np.vecdot(velocities, velocities)
    return np.asarray((angles * angles.mT).sum(axis=(1, 2))[:, None] / 2 * scales)


def _diagonals(variances: Real) -> Real:
    return np.asarray(variances[:, :, None] * np.eye(4))
