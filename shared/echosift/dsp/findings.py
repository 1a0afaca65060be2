"""Confirmed points, and the report that is made of them."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from echosift.arrays import Index, Real
from echosift.dsp.objects import group_points, merge_points
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.schemas.report import Object, Report, Target


@dataclass(frozen=True)
class Findings:
    """One row a confirmed point: (sine, range, velocity) at the time of its beam, and their standard deviations."""

    aperture: Aperture
    warnings: tuple[str, ...]
    beams: Index
    points: Real
    stds: Real
    energies: Real
    snrs: Real
    glrs: Real


def limit_warning(aperture: Aperture) -> str:
    return f"max_targets = {aperture.radio.processing.max_targets} was reached: weaker targets may be missing"


def unlit_warning(sine: float, beam: int) -> str:
    return (
        f"the strongest echo comes from {math.degrees(math.asin(sine)):.1f} degrees, where beam {beam} does not point: "
        "it is outside the scan, or the beam angles or the antenna order are not as described"
    )


def build_report(findings: Findings, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """Sort the points, strongest first, group them into objects and give them units and times."""
    aperture, order = findings.aperture, np.argsort(-findings.snrs, kind="stable")
    beams, points, stds, snrs = (
        findings.beams[order],
        findings.points[order],
        findings.stds[order],
        findings.snrs[order],
    )
    energies, offsets_s = findings.energies[order], aperture.dwell_times_s[beams]
    labels = group_points(aperture, points, stds, energies, offsets_s)

    def located(point: Real, std: Real, snr: float, offset_s: float, label: int) -> dict[str, Any]:
        return _position(aperture, point.tolist(), std.tolist()) | {
            "snr_db": 10 * math.log10(snr),
            "time": time + timedelta(seconds=offset_s),
            "object_id": label,
        }

    numbers = labels.tolist()
    rows = [located(*row) for row in zip(points, stds, snrs.tolist(), offsets_s.tolist(), numbers, strict=True)]
    targets = [
        Target(**row, glr=glr, beam_index=beam)
        for row, glr, beam in zip(rows, findings.glrs[order].tolist(), beams.tolist(), strict=True)
    ]
    objects = []
    for label in range(len(set(numbers))):
        row, count = rows[numbers.index(label)], numbers.count(label)
        if count > 1:
            own = labels == label
            point, std, offset_s = merge_points(aperture, points[own], stds[own], energies[own], offsets_s[own])
            row = located(point, std, snrs[own].sum(), offset_s, label)
        objects.append(Object(**row, target_count=count))
    return Report(
        sensor_id=sensor_id,
        sweep_id=sweep_id,
        time=time,
        method=aperture.radio.processing.method,
        targets=targets,
        objects=objects,
        warnings=list(findings.warnings),
    )


def _position(aperture: Aperture, point: list[float], std: list[float]) -> dict[str, float | None]:
    sine, range_m, velocity = point
    fields: dict[str, float | None] = {
        "range_m": range_m,
        "radial_velocity_mps": velocity,
        "range_std_m": std[RANGE],
        "radial_velocity_std_mps": std[VELOCITY],
    }
    if not (aperture.has_array or aperture.has_scan):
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
