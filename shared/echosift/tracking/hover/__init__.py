"""Finds hovering drones among a sensor's rotors, which `machines` tells from fans and turbines.

A drone in flight shows its rotors too. Their spectrum has no line that tells its velocity, so that is taken from how
their range changes.
"""

import math
from collections import deque
from datetime import datetime

import numpy as np

from echosift.model.frames import Bearing
from echosift.model.link import Link
from echosift.schemas.micro_doppler import Rotor
from echosift.schemas.report import Object, Report, time_after
from echosift.tracking.detections import Cue
from echosift.tracking.hover.machines import Rotation

_SWEEPS_KEPT = 16
_FEWEST_SWEEPS = 8
_LEAST_STEP_S = 0.09  # between those
_SHORTEST_S = 1.5  # in which a drone's controller has changed the rates
_LEAST_PRESENCE = 0.6  # of the sweeps. A turbine flashes in fewer
_MOST_MISSES = 5
_GATE_STDS = 4.0
_DRIFT_M = 1.0  # of a hovering drone, besides the errors
_DRIFT_STD_MPS = 0.5
_BLADE_MPS = 3.0  # an object at a rotor's place is one of its lines if its velocity is this far from the hull's
_PROVEN_SLACK = 1.5  # by which a proven drone may miss the margins of `machines`


class _Place:
    """Where rotors were seen in a sensor's latest sweeps."""

    def __init__(self, rotor: Rotor, time: datetime) -> None:
        self.rotor = rotor  # the latest
        self.is_seen = True  # in the latest sweep
        self.is_like_drone = False
        self.is_drone = False  # proven
        self.approach_mps = 0.0  # zero while it keeps its range
        self._first_time = time
        self._kept: deque[Rotor | None] = deque([rotor], maxlen=_SWEEPS_KEPT)
        self._kept_times = deque([time], maxlen=_SWEEPS_KEPT)
        self._rotation = Rotation()
        self._rotation.note(rotor)

    @property
    def is_lasting(self) -> bool:
        return sum(map(bool, self._kept)) > 1

    @property
    def is_lost(self) -> bool:
        return not (self.is_seen or any(list(self._kept)[-_MOST_MISSES:]))

    def note(self, rotor: Rotor | None, time: datetime) -> None:
        """Of quick sweeps only some are kept, so that those span the time in which a drone's rates change."""
        self.rotor = rotor or self.rotor
        self.is_seen = rotor is not None
        if (time - self._kept_times[-1]).total_seconds() < _LEAST_STEP_S:
            return
        if rotor:
            self.approach_mps = self._approach_to(rotor, time)
        self._kept_times.append(time)
        self._kept.append(rotor)
        if rotor is None:
            return
        self._rotation.note(rotor)
        self.is_like_drone = self._rotation.is_like_drone(_PROVEN_SLACK if self.is_drone else 1)
        is_present = sum(map(bool, self._kept)) >= max(_FEWEST_SWEEPS, _LEAST_PRESENCE * len(self._kept))
        has_lasted = (time - self._first_time).total_seconds() >= _SHORTEST_S
        self.is_drone = self.is_like_drone and (self.is_drone or (is_present and has_lasted))

    def has_line(self, body: Object) -> bool:
        """Whether that object is only a line of these rotors, and not the hull that carries them."""
        from_hull_mps = min(abs(body.radial_velocity_mps - hull_mps) for hull_mps in (0, self.approach_mps))
        return from_hull_mps > _BLADE_MPS and body.snr_db < self.rotor.snr_db and _misfit(body, self.rotor) < 1

    def _approach_to(self, rotor: Rotor, time: datetime) -> float:
        """The fastest change of range since any kept sweep, less what the errors explain."""
        rates_mps = [0.0]
        for earlier, then in zip(self._kept, self._kept_times, strict=True):
            if earlier:
                nearer_m = earlier.range_m - rotor.range_m
                sure_m = max(abs(nearer_m) - _GATE_STDS * math.hypot(earlier.range_std_m, rotor.range_std_m), 0)
                rates_mps.append(math.copysign(sure_m, nearer_m) / (time - then).total_seconds())
        return max(rates_mps, key=abs)


class Hovers:
    """Of one sensor."""

    def __init__(self) -> None:
        self._places: list[_Place] = []
        self._time: datetime | None = None

    def update(self, report: Report) -> tuple[Report, list[Cue]]:
        """The report without the objects that are only a rotor's lines, and a cue for each drone that hovers.

        Rotors that are like a drone's, but not yet proven, only keep a track going that is already there.
        """
        if self._time is not None and report.time <= self._time:
            self._places = []
        self._time = report.time
        self._follow(report)
        cues = [
            Cue(_as_object(place, report), is_proven=place.is_drone, is_hovering=place.is_drone)
            for place in self._places
            if place.is_seen and place.is_like_drone
        ]
        lasting = [place for place in self._places if place.is_lasting]
        bodies = [each for each in report.objects if not any(place.has_line(each) for place in lasting)]
        return report.model_copy(update={"objects": bodies}), cues

    def _follow(self, report: Report) -> None:
        """Each rotor, the strongest first, goes to the nearest place that is still free."""
        free = list(self._places)
        for rotor in report.rotors:
            misfits = [_misfit(rotor, place.rotor) for place in free]
            if min(misfits, default=math.inf) < 1:
                free.pop(misfits.index(min(misfits))).note(rotor, report.time)
            else:
                self._places.append(_Place(rotor, report.time))
        for place in free:
            place.note(None, report.time)
        self._places = [place for place in self._places if not place.is_lost]


def _misfit(one: Rotor | Object, other: Rotor) -> float:
    """Under 1 if they are at one place."""
    drift_deg = math.degrees(_DRIFT_M / max(other.range_m, _DRIFT_M))
    axes = [
        (one.range_m, other.range_m, one.range_std_m, other.range_std_m, _DRIFT_M),
        (one.angle_deg, other.angle_deg, one.angle_std_deg, other.angle_std_deg, drift_deg),
        (one.elevation_deg, other.elevation_deg, one.elevation_std_deg, other.elevation_std_deg, drift_deg),
    ]
    return max(
        abs(first - second) / (_GATE_STDS * math.hypot(first_std or 0, second_std or 0) + drift)
        for first, second, first_std, second_std, drift in axes
        if first is not None and second is not None
    )


def _as_object(place: _Place, report: Report) -> Object:
    """Rotors that have moved may have stopped since or not, so their velocity is as unsure as it was high."""
    rotor = place.rotor
    angles_deg = [rotor.angle_deg, rotor.elevation_deg or 0, rotor.angle_std_deg, rotor.elevation_std_deg or 0]
    bearing = Bearing._make([*np.radians(angles_deg).tolist(), 0.0])
    link = Link(report.transmitter_m)
    has_place = link.locates(bearing, rotor.range_m, rotor.range_std_m)
    x_m, y_m = link.position(bearing, rotor.range_m, rotor.range_std_m)[0][:2].tolist() if has_place else (None, None)
    return Object(
        **rotor.model_dump(include=Object.model_fields.keys() - {"spectrum"}),
        spectrum=rotor.spectrum,
        radial_velocity_mps=0.0,
        radial_velocity_std_mps=math.hypot(_DRIFT_STD_MPS, place.approach_mps),
        x_m=x_m,
        y_m=y_m,
        time=time_after(report.time, rotor.dwell_s / 2),
        object_id=len(report.objects),
        target_count=0,
    )
