"""How sweeps are processed."""

from typing import Annotated, Literal

from pydantic import Field

from echosift.schemas.base import ORDERED, Angle, Count, Description, NonNegative, Number, Positive

MethodName = Literal["coherent", "paper"]


class Processing(Description):
    """How sweeps are processed. Every key is optional, and an option on the command line replaces what the file
    says.
    """

    method: MethodName = Field(
        "coherent", description="The processing chain. `paper` is the method of the paper that echosift started from."
    )
    pfa: Annotated[Number, Field(ge=1e-15, lt=1)] = Field(
        0.001, description="The probability that a whole sweep without movers yields any target."
    )
    range_interval_m: Annotated[tuple[NonNegative, NonNegative], ORDERED] | None = Field(
        None,
        description="The lowest and the highest range to search. A smaller region has a lower threshold. Absent: all.",
    )
    speed_interval_mps: Annotated[tuple[NonNegative, NonNegative], ORDERED] | None = Field(
        None,
        description="The lowest and the highest radial speed to search, approaching or receding. The coherent "
        "method reaches up to 8 times the Doppler alias, and cuts a higher end to that. Absent: up to "
        "the alias, λ/4T.",
    )
    angle_interval_deg: Annotated[tuple[Angle, Angle], ORDERED] | None = Field(
        None,
        description="The lowest and the highest azimuth to search. It also chooses between grating lobes. Absent: "
        "all that the beams light.",
    )
    elevation_interval_deg: Annotated[tuple[Angle, Angle], ORDERED] | None = Field(
        None, description="The same for the elevation, on an array with height. Absent: all."
    )
    clutter_speed_mps: NonNegative = Field(
        0.0,
        description="Clutter that sways up to this radial speed is removed, and so are slower movers. Coherent "
        "method only.",
    )
    remove_jitter: bool = Field(
        True, description="Remove phase and timing jitter where it shows. Coherent method only."
    )
    max_targets: Annotated[Count, Field(le=256)] = Field(
        32,
        description="The most points that are fitted in one sweep, inside the search region or not. A report that "
        "reaches this limit has a warning.",
    )
    object_size_m: Positive | None = Field(
        None,
        description="Only points within this distance of each other can be one object, and the tracker joins no "
        "objects. Absent: their motion decides.",
    )
    find_multipath: bool = Field(
        True,
        description="Mark echoes that come by way of a wall or the ground, and make no objects of them. Coherent "
        "method only.",
    )
    max_age_s: Positive | None = Field(
        None,
        description="The services skip a sweep that has waited longer than this since it was accepted. Absent: "
        "every sweep is processed.",
    )
    filter_order: Annotated[Count, Field(le=8)] = Field(
        2, description="The order of the paper method's Butterworth clutter filter."
    )
    filter_cutoff_cycles: Annotated[Number, Field(ge=1e-4, lt=0.5)] = Field(
        0.04, description="The cut-off of that high-pass filter, in cycles a symbol."
    )
    clutter_subspace: Literal["static", "grid"] = Field(
        "static",
        description="What the paper method's GLR test takes as clutter: anything static, or the paper's grid of "
        "points within the beam.",
    )

    @property
    def sway_mps(self) -> float:
        """Up to this speed, clutter is projected out."""
        return self.clutter_speed_mps if self.method == "coherent" else 0.0
