"""What a scenario lists one by one: points, bodies, trees and rotors."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from echosift.schemas.base import (
    Angle,
    Description,
    Listed,
    NonNegative,
    Number,
    Positive,
)
from echosift.schemas.scenario.bodies import BladeCount, Body, RotorRate
from echosift.schemas.scenario.link_budget import RCS_DBSM, CrossSection
from echosift.schemas.scenario.quantities import ALWAYS_S, Amplitude, Distance, Period, Speed, Vector


class Scatterer(Description):
    """A static point. Place it either as seen from the receiver, or by site_m."""

    _SEEN: ClassVar[tuple[str, ...]] = ("angle_deg", "range_m")
    _SEEN_IF_WANTED: ClassVar[tuple[str, ...]] = ("elevation_deg",)
    _IN_SITE: ClassVar[tuple[str, ...]] = ("site_m",)

    angle_deg: Angle | None = Field(None, description="The azimuth, as seen from the receiver.")
    elevation_deg: Angle = Field(0.0, description="The elevation, as seen from the receiver.")
    range_m: Distance | None = Field(None, description="The distance from the receiver, wherever the transmitter is.")
    site_m: Vector | None = Field(
        None, description="The [x, y, z] in the site's frame, in place of the three keys above."
    )
    amplitude: Amplitude = Field(
        1.0,
        description="The magnitude of the reflection coefficient. With a link budget it multiplies the root of the "
        "cross-section.",
    )
    phase_deg: Number = Field(0.0, description="The phase of the reflection coefficient.")
    rcs_dbsm: CrossSection | None = Field(
        None,
        description="The radar cross-section, from all sides. It needs a link budget. For a body it is that of the "
        "hull. Absent: −12.81 for a drone or a moving point, −20 for a bird, −1.37 for a person, 11.25 "
        "for a vehicle, and 0 for all else.",
    )

    @property
    def usual_rcs_dbsm(self) -> float:
        return 0.0

    @model_validator(mode="after")
    def _is_placed_once(self) -> Self:
        seen, in_site = (
            [key for key in keys if getattr(self, key) is not None] for keys in (self._SEEN, self._IN_SITE)
        )
        seen += [key for key in self._SEEN_IF_WANTED if getattr(self, key)]
        choice = f"give either {', '.join(self._SEEN)} or {', '.join(self._IN_SITE)}"
        if seen and in_site:
            raise ValueError(f"{seen[0]} and {in_site[0]} do not go together: {choice}")
        missing = [key for key in (self._IN_SITE if in_site else self._SEEN) if getattr(self, key) is None]
        if missing:
            raise ValueError(f"{missing[0]} is required: {choice}")
        return self


class Mover(Scatterer):
    """A point or a body on a straight path or a circle, described at time zero. A body faces along its course, and
    its amplitude is the root of its hull's mean power.
    """

    _SEEN = (*Scatterer._SEEN, "radial_velocity_mps")
    _SEEN_IF_WANTED = (*Scatterer._SEEN_IF_WANTED, "tangential_velocity_mps", "vertical_velocity_mps")
    _IN_SITE = (*Scatterer._IN_SITE, "site_velocity_mps")

    radial_velocity_mps: Speed | None = Field(None, description="The speed towards the receiver.")
    tangential_velocity_mps: Speed = Field(
        0.0, description="The speed across the line of sight, towards larger azimuths."
    )
    vertical_velocity_mps: Speed = Field(
        0.0, description="The speed across the line of sight, towards larger elevations."
    )
    site_velocity_mps: tuple[Speed, Speed, Speed] | None = Field(
        None, description="The velocity in the site's frame. It goes with site_m, in place of the three keys above."
    )
    turn_rate_dps: Annotated[Number, Field(ge=-1e4, le=1e4)] = Field(
        0.0,
        description="How fast its heading turns, in degrees a second from the site's x towards y. Any rate but 0 "
        "makes a circle.",
    )
    fluctuation: Literal["none", "sweep", "dwell"] = Field(
        "none", description="How often the reflection is drawn anew from a circular Gaussian (Swerling 1 and 2)."
    )
    spread_db: Annotated[NonNegative, Field(le=20)] = Field(
        0.0,
        description="The RMS of a log-normal factor of mean 1 on its power, drawn for each sweep and mast. TR "
        "38.901 has 3.74 for a small drone.",
    )
    body: Body | None = Field(
        None,
        description="A kind, or a table with a `kind` and that kind's keys. A body needs a scene that is not "
        "frozen. Absent: a point.",
    )
    stops_s: Listed[Period] = Field(
        (), max_length=100, description="The [from, to] of each time for which it stands still."
    )
    braking_s: Annotated[Number, Field(ge=1e-3, le=1e6)] = Field(
        2.0, description="How long it slows down before a stop, and speeds up after it."
    )

    @property
    def usual_rcs_dbsm(self) -> float:
        return RCS_DBSM[self.body.kind if self.body else "drone"]

    @model_validator(mode="after")
    def _stops_leave_time_to_move(self) -> Self:
        for (_, leaves_s), (halts_s, _) in pairwise(self.stops_s):
            if halts_s - leaves_s < 2 * self.braking_s:
                raise ValueError(f"stops_s must be in order, and twice braking_s apart: {2 * self.braking_s:g} s")
        return self


class Tree(Scatterer):
    """A crown in the wind. It has Billingsley's spectrum: a steady part, and Gaussian echoes with exponential
    flanks. The wind sets their width, and together with the carrier their share. The amplitude is the root of the
    whole mean power.
    """

    crown_m: Annotated[NonNegative, Field(le=1000)] = Field(6.0, description="The diameter of the crown.")


class Fan(Scatterer):
    """Thin blades that turn at a steady rate, which gives Doppler lines `blades` × rotor_hz apart. The amplitude is
    the root of their mean power, seen edge-on.
    """

    blades: BladeCount = Field(5, description="The number of blades.")
    blade_m: Annotated[Positive, Field(le=150)] = Field(
        0.3, description="The length of a blade, from the hub to the tip."
    )
    rotor_hz: RotorRate = Field(12.0, description="Turns a second.")
    axis: Vector | None = Field(
        (0.0, 0.0, 1.0),
        description="The direction of its axis in the site's frame, of any length. Null points it along the wind.",
    )
    during_s: Period = Field(ALWAYS_S, description="The [from, to] of the time for which it turns. Absent: always.")

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        if self.axis and max(map(abs, self.axis)) < 1e-9:
            raise ValueError("axis has no length")
        return self


class Turbine(Fan):
    """A wind turbine's rotor, which is a fan with other defaults. Its blades span many range cells. Add the tower as
    a scatterer.
    """

    blades: BladeCount = Field(3, description="The number of blades.")
    blade_m: Annotated[Positive, Field(le=150)] = Field(
        30.0, description="The length of a blade, from the hub to the tip."
    )
    rotor_hz: RotorRate = Field(0.35, description="Turns a second.")
    axis: Vector | None = Field(
        None, description="The direction of its axis in the site's frame, of any length. Absent: along the wind."
    )
