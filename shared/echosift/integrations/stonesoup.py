"""Reports as Stone Soup detections. Needs the `track` extra. The names in `__all__` are public.

A detection is [bearing in radians, range, range rate] over the state [x, vx, y, vy]. Range rate is positive when
receding: the negative of a report's radial velocity. Where the transmitter lies apart, the range is half the path.
"""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import ValidationError

from echosift.client import DEFAULT_URL, Client
from echosift.errors import InputError
from echosift.extras import require_extra
from echosift.model.link import Link
from echosift.schemas.base import explain
from echosift.schemas.report import Report
from echosift.streams import names
from echosift.streams.report_feed import ReportFeed

require_extra("track", "echosift.integrations.stonesoup")

from stonesoup.base import Property  # noqa: E402
from stonesoup.buffered_generator import BufferedGenerator  # noqa: E402
from stonesoup.models.base import ReversibleModel  # noqa: E402
from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D, NonLinearGaussianMeasurement  # noqa: E402
from stonesoup.reader.base import DetectionReader  # noqa: E402
from stonesoup.types.angle import Bearing  # noqa: E402
from stonesoup.types.array import StateVector, StateVectors  # noqa: E402
from stonesoup.types.detection import Detection  # noqa: E402

__all__ = ["BistaticBearingRangeRate", "ErrorFloor", "ReportReader", "ReversibleBearingRangeRate", "to_detections"]


@dataclass(frozen=True)
class ErrorFloor:
    """The least deviations that a detection is given. Those of a report are a point's; a real body's centre wanders."""

    angle_deg: float = 0.5
    range_m: float = 0.1
    radial_velocity_mps: float = 0.1


class ReversibleBearingRangeRate(CartesianToBearingRangeRate2D, ReversibleModel):
    """Stone Soup's model with the inverse that its initiators need. The inverse has no tangential velocity."""

    def inverse_function(self, detection: Any, **_options: Any) -> Any:
        bearing, range_m, range_rate = (float(each) for each in detection.state_vector.ravel())
        direction = self.rotation_matrix[:2, :2].T @ np.array([[math.cos(bearing)], [math.sin(bearing)]])
        state = StateVector(np.zeros(self.ndim_state))
        state[self.mapping, :] = range_m * direction + self.translation_offset
        state[self.velocity_mapping, :] = range_rate * direction + self.velocity
        return state


class BistaticBearingRangeRate(NonLinearGaussianMeasurement, ReversibleModel):
    """The bearing at a receiver in the origin, half the path from the transmitter, and the rate of that half.

    The inverse has no velocity along the ellipse.
    """

    transmitter_m: tuple[float, float, float] = Property(doc="The transmitter's [x, y, z].")
    velocity_mapping: tuple[int, int] = Property(default=(1, 3), doc="Where the state has vx and vy.")

    @property
    def ndim_meas(self) -> int:
        return 3

    def function(self, state: Any, noise: Any = False, **options: Any) -> Any:
        vectors = np.asarray(state.state_vector, float)
        places, velocities = (vectors[list(rows)].T @ np.eye(2, 3) for rows in (self.mapping, self.velocity_mapping))
        _, ranges, approaches = Link(self.transmitter_m).points(places, velocities).T
        if noise is None or isinstance(noise, bool):
            noise = self.rvs(num_samples=len(places), **options) if noise else 0
        return (
            StateVectors([[Bearing(each) for each in np.arctan2(places[:, 1], places[:, 0])], ranges, -approaches])
            + noise
        )

    def inverse_function(self, detection: Any, **_options: Any) -> Any:
        bearing, range_m, range_rate = (float(each) for each in detection.state_vector.ravel())
        link = Link(self.transmitter_m)
        located = link.places(np.array([math.cos(bearing), math.sin(bearing), 0]), range_m)
        place, gradient = complex(*located[:2]), complex(*link.ranges(located)[1][:2])
        velocity = range_rate / gradient.conjugate() if gradient else 0j
        state = StateVector(np.zeros(self.ndim_state))
        state[self.mapping, 0] = place.real, place.imag
        state[self.velocity_mapping, 0] = velocity.real, velocity.imag
        return state


def to_detections(report: Report, floor: ErrorFloor | None = None) -> set[Detection]:
    """One detection for each object with a position, with its own time and covariance."""
    least, detections = floor or ErrorFloor(), set()
    for each in report.objects:
        if each.x_m is None or each.angle_deg is None or each.angle_std_deg is None:
            continue
        stds = [
            math.radians(max(each.angle_std_deg, least.angle_deg)),
            max(each.range_std_m, least.range_m),
            max(each.radial_velocity_std_mps, least.radial_velocity_mps),
        ]
        keys = {"ndim_state": 4, "mapping": (0, 2), "noise_covar": np.diag(np.square(stds))}
        model = (
            BistaticBearingRangeRate(transmitter_m=report.transmitter_m, **keys)
            if Link(report.transmitter_m).is_bistatic
            else ReversibleBearingRangeRate(**keys)
        )
        vector = StateVector([Bearing(math.radians(each.angle_deg)), each.range_m, -each.radial_velocity_mps])
        about = {"sensor_id": report.sensor_id, "sweep_id": report.sweep_id, "object_id": each.object_id}
        detections.add(Detection(vector, each.time, measurement_model=model, metadata=about | {"snr_db": each.snr_db}))
    return detections


class ReportReader(DetectionReader):
    """Yields (time, set of detections) for every sweep of one sensor, empty ones too.

    Stone Soup needs time to advance, so a report that is no later than the one before it is passed over.
    """

    reports: Iterable[Report] = Property(doc="Any reports.")
    sensor_id: str | None = Property(default=None, doc="Whose to read. It may be left out if there is only one sensor.")
    floor: ErrorFloor | None = Property(default=None, doc="The least deviations.")

    @classmethod
    def from_json_lines(cls, path: str | os.PathLike[str], **options: Any) -> Self:
        """What `echosift detect --json` prints, in order of time."""
        return cls(sorted(_read_lines(Path(path)), key=lambda report: report.time), **options)

    @classmethod
    def from_gateway(
        cls, url: str = DEFAULT_URL, *, follow: bool = False, token: str | None = None, **options: Any
    ) -> Self:
        """The stored reports in order of time, or with `follow` the new ones, without end."""
        client, sensor_id = Client(url, token=token), options.get("sensor_id")
        if follow:
            return cls(client.follow(sensor_id), **options)
        with client:
            return cls(sorted(client.reports(sensor_id), key=lambda report: report.time), **options)

    @classmethod
    def from_stream(cls, redis_url: str, group: str, **options: Any) -> Self:
        """The reports stream, without end, as the one reader of a consumer group. A restart resumes."""
        return cls(ReportFeed(names.connect(redis_url), group).follow(), **options)

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime, set[Detection]]]:
        last: Report | None = None
        for report in self.reports:
            if self.sensor_id not in (None, report.sensor_id):
                continue
            if last and last.sensor_id != report.sensor_id:
                raise InputError(f"the reports come from {last.sensor_id!r} and {report.sensor_id!r}: give sensor_id")
            if last is None or report.time > last.time:
                last = report
                yield report.time, to_detections(report, self.floor)


def _read_lines(path: Path) -> Iterator[Report]:
    with path.open("rb") as file:
        is_utf16 = file.read(2) in (b"\xff\xfe", b"\xfe\xff")  # as PowerShell redirects output
    with path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace") as lines:
        for number, line in enumerate(lines, start=1):
            try:
                if line.strip():
                    yield Report.model_validate_json(line)
            except ValidationError as error:
                raise InputError(f"{path}, line {number}: {explain(error.errors())}") from None
