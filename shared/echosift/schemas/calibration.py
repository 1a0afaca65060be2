"""What `echosift calibrate` measures."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from echosift.schemas.base import Description, Listed, Number, VersionOne


class Calibration(Description):
    """The errors of a receiver, which processing takes out. `echosift calibrate` writes this file. Antennas are
    listed in stored order.
    """

    format_version: VersionOne = Field(1, description="The version of this format.")
    range_offset_m: Annotated[Number, Field(ge=-1e7, le=1e7)] = Field(
        0.0, description="The measured range less the true range."
    )
    channel_gain_db: Listed[Annotated[Number, Field(ge=-60, le=60)]] = Field(
        (), description="The gain error of each antenna."
    )
    channel_phase_deg: Listed[Annotated[Number, Field(ge=-1e4, le=1e4)]] = Field(
        (), description="The phase error of each antenna, in echosift's sign convention."
    )
    channel_delay_s: Listed[Annotated[Number, Field(ge=-1e-3, le=1e-3)]] = Field(
        (), description="How late each antenna's channel is. This leaves the phase at the carrier alone."
    )
    leakage_range_m: Annotated[Number, Field(ge=-1e7, le=1e7)] = Field(
        0.0, description="The range of the transmitter's leakage, once the range offset was taken out."
    )
    leakage_lead_db: Annotated[Number, Field(ge=-300, le=300)] | None = Field(
        None,
        description="How far the leakage stood above the other static echoes. Absent: the leakage is not followed.",
    )

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if len({len(self.channel_gain_db), len(self.channel_phase_deg), len(self.channel_delay_s)} - {0}) > 1:
            raise ValueError("channel_gain_db, channel_phase_deg and channel_delay_s differ in length")
        return self

    @property
    def antenna_count(self) -> int | None:
        return len(self.channel_gain_db) or len(self.channel_phase_deg) or len(self.channel_delay_s) or None
