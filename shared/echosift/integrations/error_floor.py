"""Stands apart from Stone Soup, which a row's tracker does not load."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ErrorFloor:
    """The least deviations that a detection is given. Those of a report are a point's; a real body's centre wanders."""

    angle_deg: float = 0.5
    range_m: float = 0.1
    radial_velocity_mps: float = 0.1
