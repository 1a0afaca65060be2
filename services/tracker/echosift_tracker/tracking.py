"""One row's tracks, in its plane: this starts, confirms and ends them."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from echosift.model.link import Link
from echosift.schemas.report import Report
from echosift.schemas.track import Track
from echosift_tracker.lifetime import HITS_TO_CONFIRM, LONGEST_GAP_S, is_lost
from echosift_tracker.plane_filter import Gaussian, assign, detections_of, measure, predicted, start

_TRAIL = 30


@dataclass(eq=False)
class _Life:
    state: Gaussian
    seen_at: datetime
    hits: int = 1
    misses: int = 0
    track_id: int | None = None
    trail: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_TRAIL))


class SensorTracker:
    """An extended Kalman filter for each body, with constant velocity, and global nearest-neighbour association."""

    def __init__(self, new_id: Callable[[], int]) -> None:
        self._new_id = new_id
        self._lives: list[_Life] = []
        self._link = Link()

    def update(self, report: Report) -> list[Track]:
        """Take the next report in order of time, and return the confirmed tracks."""
        lives = [life for life in self._lives if (report.time - life.seen_at).total_seconds() < LONGEST_GAP_S]
        if report.error is None:  # a sweep that could not be processed says nothing about what is there
            self._link, detections = Link(report.transmitter_m), detections_of(report)
            for confirmed in (True, False):  # confirmed tracks choose first
                choosing = [each for each in lives if (each.track_id is not None) == confirmed]
                detections = self._associate(choosing, detections, report.time)
            lives += [_Life(start(each, self._link), each.time) for each in detections]
        self._lives = [life for life in lives if not _has_ended(life, report.time)]
        for life in self._lives:
            x, _, y, _ = life.state.mean.tolist()
            life.trail.append((round(x, 3), round(y, 3)))
            if life.track_id is None and life.hits >= HITS_TO_CONFIRM:
                life.track_id = self._new_id()
        seen = measure(np.array([life.state.mean for life in self._lives]).reshape(-1, 4), self._link)[0].tolist()
        return [
            _describe(life, life.track_id, report.sensor_id, each)
            for life, each in zip(self._lives, seen, strict=True)
            if life.track_id is not None
        ]

    def _associate(self, lives: list[_Life], detections: list[Gaussian], time: datetime) -> list[Gaussian]:
        """Returns the detections that are left."""
        assigned = assign([life.state for life in lives], detections, self._link)
        for index, life in enumerate(lives):
            if index in assigned:
                _, life.state = assigned[index]
                life.hits, life.misses, life.seen_at = life.hits + 1, 0, life.state.time
            else:
                life.state, life.misses = predicted(life.state, time), life.misses + 1
        taken = {index for index, _ in assigned.values()}
        return [each for index, each in enumerate(detections) if index not in taken]


def _has_ended(life: _Life, time: datetime) -> bool:
    return is_lost(life.track_id is not None, life.misses, (time - life.seen_at).total_seconds())


def _describe(life: _Life, track_id: int, sensor_id: str, seen: list[float]) -> Track:
    (x, vx, y, vy), (bearing, range_m, range_rate) = life.state.mean.tolist(), seen
    return Track(
        sensor_id=sensor_id,
        track_id=track_id,
        status="coasting" if life.misses else "confirmed",
        time=life.state.time,
        x_m=x,
        y_m=y,
        vx_mps=vx,
        vy_mps=vy,
        angle_deg=math.degrees(bearing),
        range_m=range_m,
        radial_velocity_mps=-range_rate,
        covariance=life.state.covar.tolist(),
        update_count=life.hits,
        trail=list(life.trail),
    )
