"""Tracks the simulator's circling movers with a stock Stone Soup tracker."""

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import echosift
from echosift.integrations.stonesoup import ReportReader

simulator = echosift.Simulator(echosift.load_scenario("live"))
reports = echosift.detect([simulator.sweep(index).echo for index in range(8)], simulator.radio)

updater = ExtendedKalmanUpdater(None)  # each detection brings its own model
predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(1.0)] * 2))
tracker = MultiTargetTracker(
    initiator=SimpleMeasurementInitiator(GaussianState(np.zeros((4, 1)), np.diag([0, 16, 0, 16]))),
    deleter=UpdateTimeStepsDeleter(5),
    detector=ReportReader(reports),
    data_associator=GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=5)),
    updater=updater,
)
*_, (time, tracks) = tracker
print(f"{len(tracks)} tracks at {time}")
