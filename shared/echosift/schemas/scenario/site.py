"""A scenario with several sensors, and the random courses over it."""

from typing import Annotated

from pydantic import Field

from echosift.schemas.base import (
    ORDERED,
    Angle,
    Description,
    Listed,
    NonNegative,
    Number,
    SensorId,
)
from echosift.schemas.radio.keys import Coordinate
from echosift.schemas.scenario.quantities import Amplitude, Extent, Speed, Vector


class Mast(Description):
    """One of the sensors that watch a site. It has the scenario's radio with these keys, and noise and clutter of
    its own.
    """

    sensor_id: SensorId = Field(description="The id under which its sweeps are sent, and the name of its folder.")
    position_m: Vector = Field(description="The [x, y, z] of the array in the site's frame.")
    heading_deg: Annotated[Number, Field(ge=-360, le=360)] = Field(
        0.0, description="Where broadside faces, counterclockwise from the site's x."
    )
    tilt_deg: Angle = Field(0.0, description="How far broadside looks up.")
    transmitter_m: Vector | None = Field(
        None, description="The [x, y, z] of its transmitter, in this sensor's frame. Absent: at the receiver."
    )
    start_s: NonNegative = Field(0.0, description="When its sweep starts, within the sweep period.")


class Drops(Description):
    """Where `evaluate` puts the movers at random: evenly in a box of the site, flying level in any direction."""

    x_m: Extent = Field(description="The interval of the site's x.")
    y_m: Extent = Field(description="The interval of the site's y.")
    z_m: Extent = Field(description="The interval of heights.")
    speed_mps: Annotated[tuple[Annotated[Speed, Field(ge=0)], Annotated[Speed, Field(gt=0)]], ORDERED] = Field(
        description="The interval of speeds."
    )
    amplitudes: Listed[Amplitude] | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="Points with these amplitudes are dropped. Absent: the scenario's movers.",
    )
    outline_m: Listed[tuple[Coordinate, Coordinate]] | None = Field(
        None, min_length=3, max_length=1000, description="The [x, y] corners of a polygon. The drops stay within it."
    )
