"""What the reference tracker publishes."""

from typing import Literal

from pydantic import Field

from echosift.schemas.report import Record, Time


class Track(Record):
    """A confirmed body, at `time`."""

    sensor_id: str
    track_id: int
    status: Literal["confirmed", "coasting"] = Field(description="Coasting: the latest sweep did not see it.")
    time: Time
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    angle_deg: float
    range_m: float = Field(description="Half the path from the transmitter, as in reports.")
    radial_velocity_mps: float = Field(description="Positive when approaching, as in reports.")
    covariance: list[list[float]] = Field(description="Of [x, vx, y, vy].")
    update_count: int
    trail: list[tuple[float, float]] = Field(description="Its latest places (x, y), oldest first.")
