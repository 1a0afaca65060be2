"""Where the simulated movers really were."""

from pydantic import Field

from echosift.schemas.report import Record, Time
from echosift.schemas.scenario.bodies import BodyKind


class MoverTruth(Record):
    """A simulated mover at the middle of the dwell that lights it best, as a report would give it."""

    angle_deg: float = Field(description="The true azimuth.")
    range_m: float = Field(description="Half the path from the transmitter over the mover to the receiver.")
    radial_velocity_mps: float = Field(description="Positive when approaching.")
    x_m: float = Field(description="The position in the sensor's frame, along broadside.")
    y_m: float = Field(description="The position across broadside.")
    amplitude: float = Field(description="The amplitude of its echo.")
    beam_index: int = Field(description="The dwell that lights it best.")
    time_s: float = Field(0.0, description="The moment for which these values hold, from the start of the sweep.")
    elevation_deg: float = Field(0.0, description="The true elevation, whether or not the array can measure it.")
    z_m: float = Field(0.0, description="The height in the sensor's frame.")
    site_m: tuple[float, float, float] | None = Field(None, description="The position in the site's frame.")
    site_velocity_mps: tuple[float, float, float] | None = Field(None, description="The velocity in the site's frame.")
    kind: BodyKind | None = Field(
        None, description="The kind of a body, whose position is that of its middle. Null for a point."
    )
    extent_m: float = Field(0.0, description="A body's largest horizontal size.")


class SweepTruth(Record):
    """The movers of one sweep that the simulator service sent."""

    sensor_id: str
    sweep_id: str
    time: Time
    movers: list[MoverTruth]
