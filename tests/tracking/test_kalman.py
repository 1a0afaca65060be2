"""The filter and the association against Stone Soup's, which takes one pair at a time."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import SquaredMahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from echosift.integrations.stonesoup import to_detections
from echosift.tracking import kalman
from echosift.tracking.association import assign, gated_misfits
from echosift.tracking.detections import detections_of
from echosift.tracking.times import datetimes_of
from echosift.tracking.tuning import IN_PLANE, IN_SPACE
from support.links import point_at, report_of
from support.masts import DRONES, MASTS

A, B, _ = MASTS
UPDATER = ExtendedKalmanUpdater(None)


@pytest.fixture(autouse=True)
def _first_order_only(monkeypatch):
    monkeypatch.setattr(kalman, "_second_order_variances", lambda states, *_: np.zeros((len(states), 4)))
    monkeypatch.setattr(kalman, "_round_the_mast", lambda _prior, corrected, *_: corrected)


def plain_states(states, size):
    rows = zip(states.means, states.covariances, datetimes_of(states.times), strict=True)
    return [GaussianState(mean[:size], covariance[:size, :size], time) for mean, covariance, time in rows]


def plain_detections(report, dimensions):
    return sorted(to_detections(report, dimensions=dimensions), key=lambda each: each.metadata["object_id"])


def plain_predictor(noises):
    return KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(each) for each in noises]))


def assert_same(states, plain):
    (state,) = plain_states(states, plain.ndim)
    assert state.timestamp == plain.timestamp
    np.testing.assert_allclose(state.state_vector, np.array(plain.state_vector, float), atol=1e-3)
    np.testing.assert_allclose(state.covar, np.array(plain.covar, float), atol=1e-3)


class Misfit(SquaredMahalanobis):
    def __call__(self, expected, detection):
        vagueness = np.log(np.linalg.det(expected.covar) / np.linalg.det(detection.measurement_model.covar()))
        return super().__call__(expected, detection) + vagueness


@pytest.mark.parametrize("transmitter", [None, (-3.0, -4.0, 2.0)])
def test_in_a_plane_it_starts_assigns_and_corrects_as_stone_soup_does(transmitter):
    rng = np.random.default_rng(0)
    places = rng.uniform((5, -4), (14, 4), (12, 2))
    velocities = rng.uniform(-2, 2, (12, 2))

    def both_detections(bodies, time_s):
        points = [
            point_at(*places[at] + time_s * velocities[at], transmitter or (0, 0, 0), tuple(velocities[at]))
            for at in bodies
        ]
        report = report_of(points, timedelta(seconds=time_s), transmitter_m=transmitter)
        return detections_of(report, extent_m=0), plain_detections(report, 2)

    def plain_start(detection):
        mean = detection.measurement_model.inverse_function(detection)
        mean[1::2] = 0
        variances = np.square([IN_PLANE.prior_place_std_m[0], IN_PLANE.prior_velocity_std_mps[0]] * 2)
        prior = GaussianState(mean, np.diag(variances), detection.timestamp)
        return Track([UPDATER.update(SingleHypothesis(prior, detection))])

    first, plain_first = both_detections(range(9), 0)
    second, plain_second = both_detections(range(3, 12), 0.2)
    tracks = [plain_start(each) for each in plain_first]
    hypothesiser = DistanceHypothesiser(plain_predictor(IN_PLANE.process_noise[:2]), UPDATER, Misfit(), IN_PLANE.gate)
    choices = GNNWith2DAssignment(hypothesiser).associate(set(tracks), set(plain_second), plain_second[0].timestamp)

    states = kalman.start(first, IN_PLANE)
    rows, columns = assign(gated_misfits(states, second, IN_PLANE), np.ones(len(states), bool), IN_PLANE.gate)
    assigned = dict(zip(rows, columns, strict=True))
    assert 3 < len(assigned) < len(states)
    for index, (state, track) in enumerate(zip(states.split(), tracks, strict=True)):
        assert_same(state, track.state)
        assert bool(choices[track]) == (index in assigned)
        if choices[track]:
            column = assigned[index]
            assert plain_second[column] is choices[track].measurement
            assert_same(kalman.update(state, second[column : column + 1], IN_PLANE), UPDATER.update(choices[track]))
        else:
            assert_same(kalman.predict(state, second.times[:1], IN_PLANE), choices[track].prediction)


@pytest.mark.parametrize("mast", [A, replace(A, transmitter_m=(80, 150, 10)), replace(A, is_row=True)])
def test_in_space_it_expects_and_corrects_as_stone_soup_does(mast):
    states = kalman.start(detections_of(B.report(0, DRONES), extent_m=0), IN_SPACE)
    report = mast.report(0.4, DRONES)
    detections = detections_of(report, extent_m=0)
    expected = kalman.expect(states, detections.times, detections.geometry, IN_SPACE)
    updated = kalman.update(states, detections, IN_SPACE).split()
    for index, (state, detection) in enumerate(zip(plain_states(states, 6), plain_detections(report, 3), strict=True)):
        then = plain_predictor(IN_SPACE.process_noise).predict(state, timestamp=detection.timestamp)
        plain = UPDATER.predict_measurement(then, detection.measurement_model)
        np.testing.assert_allclose(expected.values[index], plain.state_vector.ravel())
        np.testing.assert_allclose(expected.covariances[index] + np.diag(detections.variances[index]), plain.covar)
        np.testing.assert_allclose(expected.cross_covariances[index], plain.cross_covar)
        assert_same(updated[index], UPDATER.update(SingleHypothesis(then, detection)))
