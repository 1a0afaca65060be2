"""Confirmed points, and the report that is made of them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from echosift.dsp.confirm.objects import Finding, group_points, merge_points
from echosift.model.aperture import RANGE, VELOCITY, Aperture, Point
from echosift.model.link import Link, Position, angle_of
from echosift.schemas.report import Object, Report, Target

NEAR_BASELINE = (
    "a target has no position, because it lies too near the baseline between the transmitter and the receiver, or its "
    "path is no longer than that: its angle, range and velocity stand. If nothing moves there, check transmitter_m"
)


@dataclass(frozen=True)
class Findings:
    aperture: Aperture
    warnings: tuple[str, ...]
    points: list[Finding]


def build_report(findings: Findings, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """Sort the points, strongest first, group them into objects and give them units and times."""
    aperture, points = findings.aperture, sorted(findings.points, key=lambda each: -each.snr)
    labels, link = group_points(aperture, points), Link.of(aperture.radio)

    def located(point: Point, stds: Point, offset_s: float, snr: float, label: int, best: Finding) -> dict[str, Any]:
        # A body's extent is no reason to deny it a position, so its best point's deviations decide.
        placed = aperture.gives_angle and link.locates(point, best.stds)
        position = link.position(point, stds)._asdict() if placed else dict.fromkeys(Position._fields)
        return {
            **_measured(aperture, point, stds),
            **position,
            "snr_db": 10 * math.log10(snr),
            "time": time + timedelta(seconds=offset_s),
            "object_id": label,
        }

    targets, bodies = [], defaultdict(list)
    for each, label in zip(points, labels, strict=True):
        fields = located(each.point, each.stds, float(aperture.times_s[each.beam]), each.snr, label, each)
        targets.append(Target(**fields, glr=each.glr, beam_index=each.beam))
        bodies[label].append((each, fields))
    objects = []
    for label, body in bodies.items():
        parts, fields = [each for each, _ in body], body[0][1]
        if len(parts) > 1:
            fields = located(*merge_points(aperture, parts), sum(each.snr for each in parts), label, parts[0])
        objects.append(Object(**fields, target_count=len(parts)))
    unplaced = link.is_bistatic and aperture.gives_angle and any(each.x_m is None for each in (*targets, *objects))
    return Report(
        sensor_id=sensor_id,
        sweep_id=sweep_id,
        time=time,
        method=aperture.radio.processing.method,
        targets=targets,
        objects=objects,
        warnings=[*findings.warnings, *[NEAR_BASELINE] * unplaced],
        transmitter_m=link.transmitter_m,
        range_is_excess=link.range_is_excess,
    )


def _measured(aperture: Aperture, point: Point, stds: Point) -> dict[str, float | None]:
    angle, angle_std = map(math.degrees, angle_of(point, stds)) if aperture.gives_angle else (None, None)
    return {
        "angle_deg": angle,
        "range_m": point[RANGE],
        "radial_velocity_mps": point[VELOCITY],
        "angle_std_deg": angle_std,
        "range_std_m": stds[RANGE],
        "radial_velocity_std_mps": stds[VELOCITY],
    }
