"""The tracker's own filter against Stone Soup's."""

from datetime import timedelta

import numpy as np
import pytest
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from echosift.integrations.stonesoup import to_detections
from echosift.model.link import Link
from echosift_tracker import plane_filter
from support.links import point_at, report_of


def assert_same(state, plain):
    assert state.time == plain.timestamp
    assert state.mean == pytest.approx(np.array(plain.state_vector, float).ravel(), abs=1e-3)
    assert state.covar == pytest.approx(np.array(plain.covar, float), abs=1e-3)


@pytest.mark.parametrize("transmitter", [None, (-3.0, -4.0, 2.0)])
def test_it_starts_assigns_and_corrects_as_stone_soup_does(transmitter):
    rng, link = np.random.default_rng(0), Link(transmitter)
    places, velocities = rng.uniform((5, -4), (14, 4), (12, 2)), rng.uniform(-2, 2, (12, 2))

    def both_detections(bodies, time_s):
        points = [
            point_at(*places[at] + time_s * velocities[at], transmitter or (0, 0, 0), tuple(velocities[at]))
            for at in bodies
        ]
        report = report_of(points, timedelta(seconds=time_s), transmitter_m=transmitter)
        plain = sorted(to_detections(report), key=lambda each: each.metadata["object_id"])
        return plane_filter.detections_of(report), plain

    (first, plain_first), (second, plain_second) = both_detections(range(9), 0), both_detections(range(3, 12), 0.2)
    prior = GaussianState(np.zeros((4, 1)), np.diag([0, 1, 0, 1]) * plane_filter.START_SPEED_STD_MPS**2)
    tracks = [SimpleMeasurementInitiator(prior).initiate({each}, each.timestamp).pop() for each in plain_first]
    states = [plane_filter.start(each, link) for each in first]
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(plane_filter.PROCESS_NOISE)] * 2)
    updater, time = ExtendedKalmanUpdater(None), second[0].time
    hypothesiser = DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), plane_filter.GATE)
    choices = GNNWith2DAssignment(hypothesiser).associate(set(tracks), set(plain_second), time)

    assigned = plane_filter.assign(states, second, link)
    assert 3 < len(assigned) < len(states)
    for index, (state, track) in enumerate(zip(states, tracks, strict=True)):
        assert_same(state, track.state)
        assert bool(choices[track]) == (index in assigned)
        if choices[track]:
            assert plain_second[assigned[index][0]] is choices[track].measurement
            assert_same(assigned[index][1], updater.update(choices[track]))
        else:
            assert_same(plane_filter.predicted(state, time), choices[track].prediction)
