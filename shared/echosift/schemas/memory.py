"""What can be seen of a sensor's memory."""

from pydantic import Field

from echosift.schemas.report import Record, Time


class ClutterPicture(Record):
    """The clutter map from two sides, in dB over the noise. Each cell has the highest level that it covers."""

    ranges_m: list[float] = Field(description="The middle range of each row.")
    velocities_mps: list[float] = Field(description="The radial velocity of each column, positive when approaching.")
    angles_deg: list[float] = Field(
        description="The angle of each receive beam, as a row of antennas would measure it."
    )
    range_velocity_db: list[list[int]] = Field(description="The highest level at any angle.")
    range_angle_db: list[list[int]] = Field(description="The highest level at any velocity.")
    covered_share: float = Field(description="The share of all cells in which the threshold is raised.")


class SensorMemory(Record):
    """What a sensor has learned from its earlier sweeps. Its next sweep is searched with this. It is forgotten when
    the radio changes, or after a day without sweeps.
    """

    sensor_id: str = Field(description="The sensor.")
    sweep_count: int = Field(0, description="The number of sweeps learned since the last reset or change of radio.")
    time: Time | None = Field(None, description="The time of the last of them.")
    knows_static_scene: bool = Field(
        False, description="True if the static scene is known well enough to correct a jump in range."
    )
    clutter_map: ClutterPicture | None = Field(
        None,
        description="The map of trees, fans and rain. Null while all clutter is still, and always on a free clock.",
    )
