"""A report's objects as the filter's measurements, each with its time and its noise.

A part that an object does not have, such as a single antenna's angles, gets so wide a deviation that it moves no track
and adds nothing to a misfit.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from echosift.arrays import Index, Mask, Real
from echosift.model.link import Link
from echosift.schemas.report import Object, Report, Target
from echosift.tracking.measurement import BEARING, ELEVATION, NEAREST_M, RANGE, Geometry
from echosift.tracking.times import Times, times_of

ROW_ELEVATION_STD_DEG = 30.0  # all that a row tells of elevation is that the body is in its elements' pattern
_UNMEASURED_STD = 1e4
_CLEAR_STDS = 2.0  # by which a path must be longer than the baseline
_MEASURES = operator.attrgetter(
    *("elevation_deg", "angle_deg", "range_m", "radial_velocity_mps"),
    *("elevation_std_deg", "angle_std_deg", "range_std_m", "radial_velocity_std_mps"),
)
_UNITS = np.array([math.pi / 180, math.pi / 180, 1, 1])


@dataclass(frozen=True)
class ErrorFloor:
    """The least deviations that a detection is given. Those of a report are a point's; a real body's centre wanders."""

    angle_deg: float = 0.5
    range_m: float = 0.1
    radial_velocity_mps: float = 0.1


@dataclass(frozen=True)
class Cue:
    """A detection that is none of the report's objects, such as a hovering drone's rotors or a path of faint peaks.

    It updates a track that no object did. Only a proven one starts a track, which is then confirmed at once.
    """

    body: Object
    is_proven: bool
    is_hovering: bool = False  # its rotors prove it a drone

    def later_by(self, step: timedelta) -> "Cue":
        return replace(self, body=self.body.model_copy(update={"time": self.body.time + step}))


@dataclass(frozen=True, eq=False, slots=True)
class Detections:
    """Of one sweep, so they share a geometry. Their errors are independent."""

    geometry: Geometry
    values: Real  # (detection, 4)
    variances: Real  # (detection, 4): the diagonal of R
    times: Times  # (detection,)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Index | slice) -> "Detections":
        return Detections(self.geometry, self.values[which], self.variances[which], self.times[which])

    @property
    def have_bearing(self) -> Mask:
        return np.asarray(self.variances[:, BEARING] < _UNMEASURED_STD**2)


def detections_of(report: Report, extent_m: float) -> Detections:
    """Of its objects that have a position, strongest first. Each place is unsure by `extent_m` more."""
    return detections_from(located_in(report), Geometry.of(report), extent_m)


def located_in(report: Report) -> list[Object]:
    """The objects of `detections_of`, in its order."""
    return sorted(filter(is_trackable, report.objects), key=lambda each: each.object_id)


def measured_in(report: Report) -> list[Object]:
    """Those of `located_in`, and those that have only an ellipse to lie on."""
    nearest_m = math.inf if report.range_is_excess else Link(report.transmitter_m).baseline_m / 2

    def has_ellipse(body: Object) -> bool:
        return body.angle_deg is None and body.range_m - _CLEAR_STDS * body.range_std_m > nearest_m

    return sorted(
        (each for each in report.objects if is_trackable(each) or has_ellipse(each)), key=lambda each: each.object_id
    )


def detections_from(located: Sequence[Object], geometry: Geometry, extent_m: float) -> Detections:
    values, stds = measured(located)
    stds = floored(stds)
    lack_elevation = np.array([each.elevation_deg is None for each in located], bool)
    lack_bearing = np.array([each.angle_deg is None for each in located], bool)
    stds[lack_elevation, ELEVATION] = math.radians(ROW_ELEVATION_STD_DEG)
    stds[lack_elevation & lack_bearing, ELEVATION] = _UNMEASURED_STD
    stds[lack_bearing, BEARING] = _UNMEASURED_STD
    variances = stds**2 + _extent_variances(values, geometry, extent_m)
    return Detections(geometry, values, variances, times_of(each.time for each in located))


def measured(points: Sequence[Object] | Sequence[Target]) -> tuple[Real, Real]:
    """Each is (point, 4): the values as a detection's, and their deviations as reported. What is absent is zero."""
    rows = np.fromiter(itertools.chain.from_iterable(map(_MEASURES, points)), float, 8 * len(points))
    values, stds = np.nan_to_num(rows).reshape(-1, 2, 4).swapaxes(0, 1) * _UNITS
    return values * [1, 1, 1, -1], stds


def floored(stds: Real) -> Real:
    floor = ErrorFloor()
    return np.asarray(
        np.maximum(stds, _UNITS * [floor.angle_deg, floor.angle_deg, floor.range_m, floor.radial_velocity_mps])
    )


def is_trackable(body: Object) -> bool:
    return has_position(body) and body.range_m > 0


def has_position(body: Object) -> bool:
    return None not in (body.x_m, body.angle_deg, body.angle_std_deg)


def measurement_of(body: Object) -> list[float]:
    """Of an object that has a position. A row's elevation counts as zero."""
    elevation = math.radians(body.elevation_deg or 0)
    bearing = math.radians(body.angle_deg or 0)
    return [elevation, bearing, body.range_m, -body.radial_velocity_mps]


def deviations_of(body: Object, floor: ErrorFloor) -> list[float]:
    """Those of `measurement_of`."""
    elevation_std_deg = ROW_ELEVATION_STD_DEG if body.elevation_deg is None else body.elevation_std_deg
    return [
        math.radians(max(elevation_std_deg or 0, floor.angle_deg)),
        math.radians(max(body.angle_std_deg or 0, floor.angle_deg)),
        max(body.range_std_m, floor.range_m),
        max(body.radial_velocity_std_mps, floor.radial_velocity_mps),
    ]


def _extent_variances(values: Real, geometry: Geometry, extent_m: float) -> Real:
    """A step e at the distance d changes the range by e, the elevation θ by e/d and the azimuth by e/(d cos θ)."""
    distances = np.linalg.norm(geometry.locate(values) - geometry.pose.position_m, axis=-1)
    levels = distances * np.cos(values[:, ELEVATION])
    nearest_m = max(extent_m, NEAREST_M)
    stds = np.zeros_like(values)
    stds[:, ELEVATION] = extent_m / np.maximum(distances, nearest_m)
    stds[:, BEARING] = extent_m / np.maximum(levels, nearest_m)
    stds[:, RANGE] = extent_m
    return stds**2
