"""The query parameters of the listings and of the event stream."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from echosift.schemas.alert import Event
from echosift.schemas.base import CURSOR, Description, SweepId
from echosift.schemas.report import Time, as_utc

Cursor = Annotated[str, Field(pattern=CURSOR)]
_Name = Annotated[str, Field(max_length=64)]
_Sensor = Annotated[_Name | None, Field(description="Only this sensor's.")]
_Site = Annotated[_Name | None, Field(description="Only this site's.")]
_Lowest = Annotated[float | None, Field(description="The lowest value of that field, included.")]
_Highest = Annotated[float | None, Field(description="The highest value of that field, included.")]
_Bound = Annotated[Time, AfterValidator(as_utc)]  # its year must be in range in UTC too


class SparseQuery(Description):
    """A mistyped parameter is refused by name, and an empty one counts as absent."""

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, given: object) -> object:
        return {key: value for key, value in given.items() if value != ""} if isinstance(given, dict) else given


class EventQuery(SparseQuery):
    sensor_id: _Sensor = None


class TrackQuery(SparseQuery):
    sensor_id: _Sensor = None
    site: _Site = None


class SiteEventQuery(SparseQuery):
    site: _Site = None


class PageQuery(SparseQuery):
    site: _Site = None
    since: _Bound | None = Field(None, description="Only items from this time on.")
    until: _Bound | None = Field(None, description="Only items before this time.")
    limit: int = Field(100, ge=1, le=1000, description="The most items on a page.")
    cursor: Cursor | None = Field(
        None, description="Go on after this position, which an earlier page gave as next_cursor or last_cursor."
    )
    order: Literal["asc", "desc"] = Field(
        "asc", description="`asc` is the order of storing, and `desc` gives the newest first."
    )


class ReportQuery(PageQuery):
    sensor_id: _Sensor = None
    sweep_id: SweepId | None = Field(None, description="Only this sweep's.")


class HistoryQuery(PageQuery):
    track_id: int | None = Field(None, ge=0, lt=2**63, description="Only this track's.")
    format: Literal["json", "geojson", "csv"] = Field(
        "json",
        description="`geojson` gives a point for each item, with the page's cursors, and with the height as the "
        "property site_z_m. `csv` gives a row for each item, and puts an apostrophe before a text that "
        "a spreadsheet would run. In both, the header `Link` leads to any next page.",
    )


class AlertQuery(HistoryQuery):
    zone: str | None = Field(None, max_length=1024, description="Only this zone's.")
    event: Event | None = Field(None, description="Only entries, or only exits.")


class DetectionQuery(ReportQuery):
    min_angle_deg: _Lowest = None
    max_angle_deg: _Highest = None
    min_range_m: _Lowest = None
    max_range_m: _Highest = None
    min_radial_velocity_mps: _Lowest = None
    max_radial_velocity_mps: _Highest = None
    min_snr_db: _Lowest = None
    max_snr_db: _Highest = None
    min_elevation_deg: _Lowest = None
    max_elevation_deg: _Highest = None
    min_z_m: _Lowest = None
    max_z_m: _Highest = None
    min_site_x_m: _Lowest = None
    max_site_x_m: _Highest = None
    min_site_y_m: _Lowest = None
    max_site_y_m: _Highest = None
    min_site_z_m: _Lowest = None
    max_site_z_m: _Highest = None
    multipath: bool | None = Field(None, description="True gives only reflections, and false leaves them out.")
