"""A report that also says what is not in it."""

from pydantic import Field

from echosift.schemas.display import html_table
from echosift.schemas.report import Record, Report


class DroppedPeak(Record):
    """A peak that did not become a target, as `detect --explain --json` lists it under `dropped`. Its place is rough
    unless it was fitted.
    """

    angle_deg: float | None = Field(description="The azimuth.")
    elevation_deg: float | None = Field(description="The elevation.")
    range_m: float = Field(description="The range.")
    radial_velocity_mps: float = Field(description="Positive when approaching.")
    snr_db: float = Field(description="Its level over the noise there, as for a target.")
    beam_index: int = Field(description="The dwell that showed it.")
    veto: str = Field(description="The code of the veto that dropped it. Later releases may have other vetoes.")
    reason: str = Field(description="The same in words.")


class ExplainedReport(Report):
    dropped: list[DroppedPeak] = Field([], description="Strongest first.")
    search: str = Field("", description="In words: where a mover shows no peak at all.")

    def _repr_html_(self) -> str:
        columns = "angle_deg", "range_m", "radial_velocity_mps", "snr_db", "veto", "reason"
        return super()._repr_html_() + html_table(f"Dropped peaks. {self.search}", columns, self.dropped)
