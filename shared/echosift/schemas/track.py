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
    z_m: float | None = Field(None, description="Null on an array without height, whose tracks lie in its plane.")
    vz_mps: float | None = None
    elevation_deg: float | None = None


class SiteTrack(Record):
    """A confirmed body in the site's frame, at `time`, whichever sensors see it."""

    site: str
    track_id: int
    status: Literal["confirmed", "coasting"] = Field(description="Coasting: no sensor's latest sweep saw it.")
    time: Time
    site_m: tuple[float, float, float] = Field(description="[x, y, z]: east, north and up.")
    site_velocity_mps: tuple[float, float, float]
    sensor_ids: list[str] = Field(description="The sensors that have seen it lately.")
    covariance: list[list[float]] = Field(description="Of [x, vx, y, vy, z, vz].")
    update_count: int
    trail: list[tuple[float, float, float]] = Field(description="Its latest places, oldest first.")
