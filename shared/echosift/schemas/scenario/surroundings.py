"""What fills a scene as a whole: random clutter, wind, rain, walls and the ground."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from echosift.schemas.base import (
    ORDERED,
    Angle,
    Description,
    NonNegative,
    Number,
    Whole,
)
from echosift.schemas.scenario.bodies import Share
from echosift.schemas.scenario.quantities import ALWAYS_S, Amplitude, Distance, Period, Vector


class Wind(Description):
    """The wind shakes the trees, carries the rain and points the turbines."""

    speed_mps: Annotated[NonNegative, Field(le=100)] = Field(7.0, description="The mean speed.")
    heading_deg: Annotated[Number, Field(ge=-360, le=360)] = Field(
        135.0, description="Where it blows to, counterclockwise from the site's x."
    )
    gust_share: Share = Field(
        0.2,
        description="The RMS of the gusts, as a share of the mean speed. They last about 3 s, and each tree has its "
        "own.",
    )


class Rain(Description):
    """Drops that fill a part of each mast's view evenly. Their spectrum is Gaussian about the wind and the fall."""

    amplitude: Amplitude = Field(
        1.0,
        description="The root of the mean power of all the rain. With a link budget it is the root of its whole "
        "cross-section.",
    )
    range_m: Annotated[tuple[Distance, Distance], ORDERED] = Field(description="The ranges that it fills.")
    angle_deg: Annotated[tuple[Angle, Angle], ORDERED] = Field((-60.0, 60.0), description="The azimuths that it fills.")
    elevation_deg: Annotated[tuple[Angle, Angle], ORDERED] = Field(
        (0.0, 15.0), description="The elevations that it fills."
    )
    fall_mps: Annotated[NonNegative, Field(le=100)] = Field(
        6.0, description="How fast the drops fall. Drizzle has 2, and a downpour 9."
    )
    spread_mps: Annotated[NonNegative, Field(le=100)] = Field(
        1.0, description="The RMS speed of the turbulence, along any line."
    )
    during_s: Period = Field(ALWAYS_S, description="The [from, to] of the time for which it rains. Absent: always.")


class Clutter(Description):
    """Static scatterers drawn once from the seed. The defaults are the paper's distributions."""

    count: Annotated[Whole, Field(le=100_000)] = Field(0, description="The number of scatterers.")
    angle_deg: Annotated[tuple[Angle, Angle], ORDERED] = Field(
        (-60.0, 60.0), description="The interval of their azimuths."
    )
    elevation_deg: Annotated[tuple[Angle, Angle], ORDERED] = Field(
        (0.0, 0.0), description="The interval of their elevations."
    )
    range_m: Annotated[tuple[Distance, Distance], ORDERED] = Field(
        (1.0, 7.0), description="The interval of their ranges."
    )
    variance: Annotated[NonNegative, Field(le=1e18)] = Field(
        0.5,
        description="The variance of each reflection coefficient. With a link budget it is the mean cross-section "
        "in m².",
    )
    sway_mps: Annotated[NonNegative, Field(le=1e5)] = Field(
        0.0, description="The RMS radial speed of the scatterers, drawn for each of them anew in every sweep."
    )


class Plane(Description):
    """A wall or the ground, in the site's frame. It adds three echoes to each mover on the radio's side: two with
    one bounce, and one with two. It has no edges and hides nothing. It mirrors no tree, fan or rain.
    """

    point_m: Vector = Field((0.0, 0.0, 0.0), description="Any point of the plane.")
    normal: Vector = Field(description="A vector at right angles to it, of any length. The ground has [0, 0, 1].")
    gain: Annotated[Number, Field(ge=-1, le=1)] = Field(description="What one bounce multiplies an amplitude by.")

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        if max(map(abs, self.normal)) < 1e-9:
            raise ValueError("normal has no length")
        return self
