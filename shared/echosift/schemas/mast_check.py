"""What a site's masts say of each other's surveys and clocks."""

from typing import Literal

from pydantic import Field

from echosift.schemas.report import Record


class MastErrors(Record):
    """The errors of one mast's survey and clock."""

    heading_deg: float = Field(description="Add it to the radio's heading_deg, or take it from its bearing_deg.")
    tilt_deg: float = Field(description="Add it to the radio's tilt_deg.")
    position_m: tuple[float, float, float] = Field(
        description="How far east, north and up the mast is from where the radio places it."
    )
    clock_s: float = Field(
        description="How far its time stamps are ahead, besides any offset that a warning allows for."
    )


class MastCheck(Record):
    """What the other masts of a site say of one mast, from the bodies that they share. An error that all masts have
    alike does not show.
    """

    sensor_id: str = Field(description="The mast.")
    status: Literal["unchecked", "agrees", "corrected", "gross"] = Field(
        "unchecked",
        description="`unchecked`: it has shared no body. `agrees`: no error beyond that of a good survey shows. "
        "`corrected`: the site's tracks allow for its errors. `gross`: it is off by over 5°, 10 m or "
        "0.5 s, so it is not corrected, and a warning names it.",
    )
    compared_with: list[str] = Field([], description="The masts with which it has shared bodies.")
    errors: MastErrors | None = Field(None, description="Its estimated errors.")
    stds: MastErrors | None = Field(None, description="The standard deviations of those errors.")
