"""How reports or tracks compare with the truth."""

from typing import Literal

from pydantic import Field

from echosift.schemas.report import Record


class Errors(Record):
    """The sizes of errors. Each is null unless both the estimates and the truth give that quantity."""

    position_m: float | None = Field(None, description="The distance from the true position.")
    velocity_mps: float | None = Field(None, description="The length of the velocity's error.")
    range_m: float | None = Field(None, description="The error in range.")
    angle_deg: float | None = Field(None, description="The error in azimuth.")
    elevation_deg: float | None = Field(None, description="The error in elevation.")
    radial_velocity_mps: float | None = Field(None, description="The error in radial velocity.")


class Score(Record):
    """What `score --json` prints. Counts are sums over the sweeps that the truth covers, so a body that ten sweeps
    miss is missed ten times.
    """

    scored: Literal["objects", "tracks"] = Field(description="What was compared with the truth.")
    sweeps: int = Field(description="The number of sweeps that the truth covers.")
    unscored_sweeps: int = Field(description="The number of other sweeps.")
    bodies: int = Field(description="The bodies in the truth.")
    found: int = Field(description="The bodies that have an estimate of their own within cutoff_m.")
    missed: int = Field(
        description="The other bodies. When tracks are scored, a body is missed until its track is confirmed."
    )
    false: int = Field(description="The estimates that have no body of their own within cutoff_m.")
    missed_share: float | None = Field(description="The share of the bodies that were missed. Null without any body.")
    false_per_sweep: float = Field(description="The mean number of false estimates in a sweep.")
    error_p90: Errors = Field(description="The 90th percentile of each error, over the bodies found.")
    gospa_m: float = Field(description="The GOSPA metric of order 2 and with α = 2, as the mean over the sweeps.")
    cutoff_m: float = Field(description="An estimate and a body that are farther apart than this are never paired.")
    track_switches: int | None = Field(None, description="How often a body went on under another track's id.")
    right_kind_share: float | None = Field(
        None,
        description="The share of the tracked bodies that have the right kind, among those whose kind the truth gives.",
    )
    wrong_kind_share: float | None = Field(
        None, description="The share that have a wrong kind. `unknown` is never wrong."
    )
    warnings: list[str] = Field(
        [],
        description="For people, such as that sweeps were not scored, or that the truth seems to be in another frame.",
    )
