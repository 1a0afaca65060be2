"""A small picture of one sweep."""

from pydantic import Field

from echosift.schemas.report import Record


class Preview(Record):
    """Levels are in dB over the noise, as the quietest part of the sweep shows it."""

    angles_deg: list[float] = Field(
        description="The beams in order of angle, or without a scan the receive directions."
    )
    before_db: list[float] = Field(description="Power at each angle, with the clutter.")
    after_db: list[float] = Field(description="The same after clutter removal.")
    max_range_m: float
    max_speed_mps: float
    map_db: list[list[int]] = Field(
        description="The highest level at any angle. Rows run from zero to max_range_m; columns over ±max_speed_mps."
    )
