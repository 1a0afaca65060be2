"""Finds hovering drones among a sensor's rotors, and tells them from fans and turbines.

A machine is one rotor whose motor holds its rate, so its echo repeats after the same delay in every sweep. A drone
holds its place by changing the rates of several rotors all the time. A rotor too slow to repeat within a dwell flashes
too seldom for a drone.

A drone in flight shows its rotors too. Their spectrum has no line that tells its velocity, so that is taken from how
their range changes.
"""

import itertools
import math
import statistics
from collections import deque
from datetime import datetime

import numpy as np

from echosift.model.frames import Bearing
from echosift.model.link import Link
from echosift.schemas.micro_doppler import Rotor
from echosift.schemas.report import Object, Report, time_after
from echosift.tracking.detections import Cue

_SWEEPS_JUDGED = 16
_FEWEST_SWEEPS = 8
_LEAST_STEP_S = 0.09  # between those
_SHORTEST_S = 1.5  # in which a drone's controller has changed the rates
_LEAST_PRESENCE = 0.6  # of the sweeps. A turbine flashes in fewer
_MOST_MISSES = 5
_GATE_STDS = 4.0
_DRIFT_M = 1.0  # of a hovering drone, besides the errors
_DRIFT_STD_MPS = 0.5
_BLADE_MPS = 3.0  # an object at a rotor's place is one of its lines if its velocity is this far from the hull's

# Of simulated fans with 3 to 7 blades at 5 to 25 turns a second, and drones with 4 or 6 rotors, from 3 to 28 GHz.
_FLASH_RATE_HZ = 200.0  # four rotors have 400 flashes a second or more, and a grid may miss half of them
_FLASHES_A_DWELL = 6.5  # fewer may come from a rotor that does not repeat within it
_ONE_ROTOR = 0.8  # the repetition. Several rotors have up to 0.7
_ONE_ROTOR_FLASH_RATE_HZ = 400.0  # so that its period can be measured well
_STEADY_RATE = 0.004  # the median change between sweeps. Motors have 0.001, and a measured drone 0.008
_SAME_MULTIPLE = 0.03  # delays that differ by more are different numbers of blade passes
_STEADY_FLASHES = 0.25  # their mean correlation. Drones have about 0.15, and machines 0.4 or more
_PROVEN_SLACK = 2.0  # by which a proven drone may miss each of these


class _Place:
    """Where rotors were seen in a sensor's latest sweeps."""

    def __init__(self, rotor: Rotor, time: datetime) -> None:
        self.rotor = rotor  # the latest
        self.is_seen = True  # in the latest sweep
        self.is_like_drone = False
        self.is_drone = False  # proven
        self.approach_mps = 0.0  # zero while it keeps its range
        self._first_time = time
        self._kept: deque[Rotor | None] = deque([rotor], maxlen=_SWEEPS_JUDGED)
        self._kept_times = deque([time], maxlen=_SWEEPS_JUDGED)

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
        seen = [each for each in self._kept if each]
        self.is_like_drone = _is_like_drone(seen, _PROVEN_SLACK if self.is_drone else 1)
        is_present = len(seen) >= max(_FEWEST_SWEEPS, _LEAST_PRESENCE * len(self._kept))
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


def _is_like_drone(seen: list[Rotor], slack: float) -> bool:
    latest = seen[-1]
    flash_rate_hz = slack * statistics.median(each.flash_rate_hz for each in seen)
    if flash_rate_hz < max(_FLASH_RATE_HZ, _FLASHES_A_DWELL / latest.dwell_s):
        return False
    if statistics.median(each.repetition for each in seen) > _ONE_ROTOR:
        return flash_rate_hz > _ONE_ROTOR_FLASH_RATE_HZ and slack * _wander(seen) > _STEADY_RATE
    alike = [each.flash_correlations for each in seen if len(each.flashes) == len(latest.flashes)]
    means = [statistics.fmean(at_one_delay) for at_one_delay in zip(*alike, strict=False)]
    return max(means) < slack * _STEADY_FLASHES


def _wander(seen: list[Rotor]) -> float:
    """By what share a lone rotor's period differs between two sweeps, as a median."""
    changes = [abs(math.log(a.repetition_s / b.repetition_s)) for a, b in itertools.combinations(seen, 2)]
    return statistics.median([each for each in changes if each < _SAME_MULTIPLE] or [0])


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
