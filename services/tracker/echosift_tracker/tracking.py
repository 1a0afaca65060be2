"""One row's tracks, in its plane. Stone Soup filters and associates; this starts, confirms and ends them."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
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
from echosift.schemas.report import Report
from echosift.schemas.track import Track
from echosift_tracker.lifetime import HITS_TO_CONFIRM, LONGEST_GAP_S, is_lost

_PROCESS_NOISE = 1.0  # m²/s³
_GATE = 4.5  # standard deviations
_START_SPEED_STD_MPS = 4.0
_TRAIL = 30


class _NearbyHypothesiser(DistanceHypothesiser):
    """Spares the filter's work on detections whose range alone rules them out."""

    def hypothesise(self, track: Any, detections: set[Any], timestamp: datetime, **options: Any) -> Any:
        nearby = {each for each in detections if _range_stds_apart(track, each) < _GATE}
        return super().hypothesise(track, nearby, timestamp, **options)


def _range_stds_apart(track: Any, detection: Any) -> float:
    """The Mahalanobis distance in range alone, which is never more than the whole one."""
    elapsed_s = (detection.timestamp - track.timestamp).total_seconds()
    x, vx, y, vy = track.state_vector.ravel().tolist()
    place = complex(x + vx * elapsed_s, y + vy * elapsed_s)
    range_m, gradient = _range_of(place, getattr(detection.measurement_model, "transmitter_m", None))
    slopes = np.array([gradient.real, gradient.real * elapsed_s, gradient.imag, gradient.imag * elapsed_s])
    variance = slopes @ np.asarray(track.covar, float) @ slopes + _PROCESS_NOISE * abs(elapsed_s) ** 3 / 3
    return float(
        abs(detection.state_vector[1] - range_m) / math.sqrt(variance + detection.measurement_model.covar()[1, 1])
    )


def _range_of(place: complex, transmitter_m: tuple[float, float, float] | None) -> tuple[float, complex]:
    """A place's range and its gradient. One site is spared the arrays, as this runs for every pair."""
    if transmitter_m is None:
        return abs(place), place / max(abs(place), 1e-9)
    range_m, gradient = Link(transmitter_m).ranges(np.array([place.real, place.imag, 0]))
    return float(range_m), complex(*gradient[:2])


@dataclass(eq=False)
class _Life:
    track: Any
    seen_at: datetime
    hits: int = 1
    misses: int = 0
    track_id: int | None = None
    trail: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_TRAIL))


class SensorTracker:
    """An extended Kalman filter for each body, with constant velocity, and global nearest-neighbour association."""

    def __init__(self, new_id: Callable[[], int]) -> None:
        self._new_id = new_id
        motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(_PROCESS_NOISE)] * 2)
        self._updater = ExtendedKalmanUpdater(None, force_symmetric_covariance=True)
        self._associator = GNNWith2DAssignment(
            _NearbyHypothesiser(KalmanPredictor(motion), self._updater, Mahalanobis(), missed_distance=_GATE)
        )
        prior = GaussianState(np.zeros((4, 1)), np.diag([0, 1, 0, 1]) * _START_SPEED_STD_MPS**2)
        self._initiator = SimpleMeasurementInitiator(prior)
        self._lives: list[_Life] = []
        self._transmitter_m: tuple[float, float, float] | None = None

    def update(self, report: Report) -> list[Track]:
        """Take the next report in order of time, and return the confirmed tracks."""
        detections = {each for each in to_detections(report) if each.state_vector[1] > 0}
        lives = [life for life in self._lives if (report.time - life.seen_at).total_seconds() < LONGEST_GAP_S]
        if report.error is None:  # a sweep that could not be processed says nothing about what is there
            self._transmitter_m = report.transmitter_m
            for confirmed in (True, False):  # confirmed tracks choose first
                detections -= self._associate(
                    [each for each in lives if (each.track_id is not None) == confirmed], detections, report.time
                )
        for detection in sorted(detections, key=lambda each: each.metadata["object_id"]):
            lives += [_Life(track, detection.timestamp) for track in self._initiator.initiate({detection}, report.time)]
        self._lives = [life for life in lives if not _has_ended(life, report.time)]
        for life in self._lives:
            life.trail.append((round(life.track.state_vector[0], 3), round(life.track.state_vector[2], 3)))
            if life.track_id is None and life.hits >= HITS_TO_CONFIRM:
                life.track_id = self._new_id()
        return [
            _describe(life, life.track_id, report.sensor_id, self._transmitter_m)
            for life in self._lives
            if life.track_id is not None
        ]

    def _associate(self, lives: list[_Life], detections: set[Any], time: datetime) -> set[Any]:
        hypotheses = self._associator.associate({life.track for life in lives}, detections, time) if lives else {}
        for life in lives:
            hypothesis = hypotheses[life.track]
            state = self._updater.update(hypothesis) if hypothesis else hypothesis.prediction
            # Only the present state is kept: Stone Soup's states hold their whole history.
            life.track = type(life.track)([GaussianState(state.state_vector, state.covar, state.timestamp)])
            if hypothesis:
                life.hits, life.misses, life.seen_at = life.hits + 1, 0, state.timestamp
            else:
                life.misses += 1
        return {hypothesis.measurement for hypothesis in hypotheses.values() if hypothesis}


def _has_ended(life: _Life, time: datetime) -> bool:
    return is_lost(life.track_id is not None, life.misses, (time - life.seen_at).total_seconds())


def _describe(life: _Life, track_id: int, sensor_id: str, transmitter_m: tuple[float, float, float] | None) -> Track:
    x, vx, y, vy = (float(each) for each in life.track.state_vector.ravel())
    range_m, gradient = _range_of(complex(x, y), transmitter_m)
    return Track(
        sensor_id=sensor_id,
        track_id=track_id,
        status="coasting" if life.misses else "confirmed",
        time=life.track.timestamp,
        x_m=x,
        y_m=y,
        vx_mps=vx,
        vy_mps=vy,
        angle_deg=math.degrees(math.atan2(y, x)),
        range_m=range_m,
        radial_velocity_mps=-(gradient.real * vx + gradient.imag * vy),
        covariance=np.asarray(life.track.covar, float).tolist(),
        update_count=life.hits,
        trail=list(life.trail),
    )
