"""Confirmed points, and the report that is made of them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from echosift.dsp.confirm.objects import Finding, group_points, merge_points
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture, Point
from echosift.schemas.report import Object, Report, Target


@dataclass(frozen=True)
class Findings:
    aperture: Aperture
    warnings: tuple[str, ...]
    points: list[Finding]


def build_report(findings: Findings, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """Sort the points, strongest first, group them into objects and give them units and times."""
    aperture, points = findings.aperture, sorted(findings.points, key=lambda each: -each.snr)
    labels = group_points(aperture, points)

    def located(point: Point, stds: Point, offset_s: float, snr: float, label: int) -> dict[str, Any]:
        return _position(aperture, point, stds) | {
            "snr_db": 10 * math.log10(snr),
            "time": time + timedelta(seconds=offset_s),
            "object_id": label,
        }

    targets, bodies = [], defaultdict(list)
    for each, label in zip(points, labels, strict=True):
        fields = located(each.point, each.stds, float(aperture.times_s[each.beam]), each.snr, label)
        targets.append(Target(**fields, glr=each.glr, beam_index=each.beam))
        bodies[label].append((each, fields))
    objects = []
    for label, body in bodies.items():
        parts, fields = [each for each, _ in body], body[0][1]
        if len(parts) > 1:
            fields = located(*merge_points(aperture, parts), sum(each.snr for each in parts), label)
        objects.append(Object(**fields, target_count=len(parts)))
    return Report(
        sensor_id=sensor_id,
        sweep_id=sweep_id,
        time=time,
        method=aperture.radio.processing.method,
        targets=targets,
        objects=objects,
        warnings=list(findings.warnings),
    )


def _position(aperture: Aperture, point: Point, std: Point) -> dict[str, float | None]:
    sine, range_m, velocity = point
    fields: dict[str, float | None] = {
        "range_m": range_m,
        "radial_velocity_mps": velocity,
        "range_std_m": std[RANGE],
        "radial_velocity_std_mps": std[VELOCITY],
    }
    if not aperture.gives_angle:
        return fields | dict.fromkeys(("angle_deg", "angle_std_deg", "x_m", "y_m"))
    angle = math.asin(sine)
    # Half the angle that one deviation either side spans: unlike std/cos(angle), it stays finite at end-fire.
    spread = (math.asin(min(sine + std[SINE], 1)) - math.asin(max(sine - std[SINE], -1))) / 2
    return fields | {
        "angle_deg": math.degrees(angle),
        "angle_std_deg": math.degrees(spread),
        "x_m": range_m * math.cos(angle),
        "y_m": range_m * sine,
    }
