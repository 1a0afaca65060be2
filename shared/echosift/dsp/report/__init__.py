"""From confirmed points to the report: its targets, the `objects` that they form, and any `multipath` among them."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from echosift.dsp.report.finding import Finding, Findings
from echosift.dsp.report.objects import extent_of, merge_points
from echosift.dsp.report.owners import owners_of
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.frames import Bearing, Pose
from echosift.model.link import Link
from echosift.schemas.report import Object, Report, Target, time_after


def build_report(findings: Findings, sensor_id: str, sweep_id: str, time: datetime, blanked_share: float = 0) -> Report:
    """Sort the points, strongest first, group them into objects and give them units and times."""
    aperture = findings.plan.aperture
    radio = aperture.radio
    link = Link.of(radio)

    def fields_of(found: Finding, offset_s: float, object_id: int, best: Finding) -> dict[str, Any]:
        return {
            **_measured(aperture, found),
            **(_position(aperture, found) if _has_position(aperture, found, best) else {"x_m": None, "y_m": None}),
            "snr_db": 10 * math.log10(found.snr),
            "time": time_after(time, offset_s),
            "object_id": object_id,
        }

    points = sorted(findings.points, key=lambda each: -each.snr)
    targets = []
    bodies = defaultdict(list)
    for point, (object_id, is_reflection) in zip(points, owners_of(findings.plan, points), strict=True):
        fields = fields_of(point, float(aperture.times_s[point.beam]), object_id, point)
        multipath_of = object_id if is_reflection else None
        targets.append(Target(**fields, glr=point.glr, beam_index=point.beam, multipath_of=multipath_of))
        if not is_reflection:
            bodies[object_id].append((point, fields))

    objects = []
    for object_id, body in bodies.items():
        strongest, fields = body[0]
        if len(body) > 1:
            centre, offset_s = merge_points(aperture, [point for point, _ in body])
            fields = fields_of(centre, offset_s, object_id, strongest)
        along_m, across_m = extent_of(aperture, [point for point, _ in body])
        fields |= {"range_extent_m": along_m, "cross_extent_m": across_m}
        objects.append(Object(**fields, target_count=len(body)))

    left_out = aperture.left_out + blanked_share * aperture.sample_count
    return Report(
        sensor_id=sensor_id,
        sweep_id=sweep_id,
        time=time,
        method=radio.processing.method,
        targets=targets,
        objects=objects,
        transmitter_m=link.transmitter_m,
        range_is_excess=link.range_is_excess,
        slowest_speed_mps=round(findings.plan.region.slowest_mps, 4),
        left_out_share=left_out / max(aperture.left_out + aperture.sample_count, 1),
        object_size_m=radio.processing.object_size_m,
        site=radio.site,
        position_m=radio.position_m,
        heading_deg=radio.heading_deg,
        tilt_deg=radio.tilt_deg,
        survey=radio.survey,
    )


def _measured(aperture: Aperture, found: Finding) -> dict[str, float | None]:
    azimuth, elevation, azimuth_std, elevation_std = map(math.degrees, found.bearing[:4])
    has_azimuth = aperture.gives_angle
    has_elevation = aperture.antennas.give_elevation
    return {
        "angle_deg": azimuth if has_azimuth else None,
        "elevation_deg": elevation if has_elevation else None,
        "range_m": found.point[RANGE],
        "radial_velocity_mps": found.point[VELOCITY],
        "angle_std_deg": azimuth_std if has_azimuth else None,
        "elevation_std_deg": elevation_std if has_elevation else None,
        "range_std_m": found.stds[RANGE],
        "radial_velocity_std_mps": found.stds[VELOCITY],
    }


def _has_position(aperture: Aperture, found: Finding, best: Finding) -> bool:
    """A body's extent is no reason to deny it a position, so the deviations of its `best` point decide."""
    bearing = Bearing.of(found.point[SINE], best.stds[SINE], replace(best.elevation, sine=found.elevation.sine))
    return aperture.gives_angle and Link.of(aperture.radio).locates(bearing, found.point[RANGE], best.stds[RANGE])


def _position(aperture: Aperture, found: Finding) -> dict[str, Any]:
    radio = aperture.radio
    place, covariance = Link.of(radio).position(found.bearing, found.point[RANGE], found.stds[RANGE])
    x, y, z = place.tolist()
    pose = Pose(radio.position_m, radio.heading_deg, radio.tilt_deg)
    x_std, y_std, z_std = np.sqrt(covariance.diagonal()).tolist()
    return {
        "x_m": x,
        "y_m": y,
        "x_std_m": x_std,
        "y_std_m": y_std,
        "xy_correlation": min(max(covariance[0, 1] / (x_std * y_std or 1), -1), 1),
        "site_m": None if radio.survey else pose.to_site(place).tolist(),  # see `model.survey`
        **({"z_m": z, "z_std_m": z_std} if aperture.antennas.give_elevation else {}),
    }
