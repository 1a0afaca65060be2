"""The report: exactly one for each sweep."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainSerializer, WithJsonSchema, model_validator

from echosift.schemas.display import html_list, html_table, rounded
from echosift.schemas.micro_doppler import Rotor, Spectrum
from echosift.schemas.notices import Code, Notice
from echosift.schemas.survey import Survey

# The years 2 to 9998 in any zone. The limits are instants, so that a time passes or fails however it is written.
EARLIEST = datetime(1, 12, 31, tzinfo=UTC)
LATEST = datetime(9999, 1, 2, tzinfo=UTC)


def as_utc(time: datetime) -> datetime:
    """A time without a zone is taken as UTC."""
    if time.tzinfo is None:
        time = time.replace(tzinfo=UTC)
    if not EARLIEST <= time <= LATEST:
        raise ValueError("the year is out of range")
    return time.astimezone(UTC)


def time_after(start: datetime, seconds: float) -> datetime:
    """So much later, but no later than a report can hold."""
    start = as_utc(start)
    room = LATEST - start
    return start + timedelta(seconds=seconds) if seconds < room.total_seconds() else LATEST


def format_time(time: datetime) -> str:
    """Fixed-width RFC 3339, so that text order is time order."""
    return as_utc(time).isoformat(timespec="microseconds").replace("+00:00", "Z")


Time = Annotated[
    datetime,
    AfterValidator(as_utc),
    PlainSerializer(format_time, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]


class Record(BaseModel):
    """Unknown keys are ignored, so that a reader keeps working when a later release adds some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, json_schema_serialization_defaults_required=True)


_MEASURES = "angle_deg", "elevation_deg", "range_m", "radial_velocity_mps", "snr_db"


class _Located(Record):
    angle_deg: float | None = Field(
        description="The azimuth, from broadside towards +y. Null if neither the array nor a scan gives one."
    )
    range_m: float = Field(description="Half the path from the transmitter over the target to the receiver.")
    radial_velocity_mps: float = Field(description="Positive when approaching. A tracker's range rate is its negative.")
    angle_std_deg: float | None = Field(description="The standard deviation of angle_deg.")
    range_std_m: float = Field(description="The standard deviation of range_m.")
    radial_velocity_std_mps: float = Field(description="The standard deviation of radial_velocity_mps.")
    x_m: float | None = Field(
        description="The position along broadside. Null without an angle, near a link's baseline, or with "
        "range_is_excess."
    )
    y_m: float | None = Field(description="The position across broadside. Null where x_m is.")
    x_std_m: float | None = Field(None, description="The standard deviation of x_m.")
    y_std_m: float | None = Field(None, description="The standard deviation of y_m.")
    xy_correlation: float | None = Field(
        None, description="The correlation of the errors of x_m and y_m, from -1 to 1."
    )
    elevation_deg: float | None = Field(
        None, description="The angle above the x-y plane. Null on an array without height."
    )
    elevation_std_deg: float | None = Field(None, description="The standard deviation of elevation_deg.")
    z_m: float | None = Field(None, description="The height in the sensor's frame. Null where x_m or elevation_deg is.")
    z_std_m: float | None = Field(None, description="The standard deviation of z_m.")
    site_m: tuple[float, float, float] | None = Field(
        None, description="The [x, y, z] in the site's frame. Null where x_m is. Without an elevation, z_m counts as 0."
    )
    snr_db: float = Field(
        description="Its energy in its best dwell, after clutter removal, over the noise variance there. The paper "
        "method counts other movers in the dwell as noise."
    )
    time: Time = Field(description="When it had this position and velocity: the middle of its best dwell.")
    object_id: int = Field(description="The index of its object in the report's `objects`.")

    def __repr_args__(self) -> Iterator[tuple[str, object]]:
        """The main fields. `model_dump()` has them all."""
        return ((name, rounded(getattr(self, name))) for name in _MEASURES if getattr(self, name) is not None)


class Target(_Located):
    """A target is one moving point that the GLR test has confirmed. A large body gives several."""

    glr: float = Field(
        description="The test statistic: the energy that only this point explains, over the noise variance."
    )
    beam_index: int = Field(description="The dwell that saw it best, counted in the order sent.")
    multipath_of: int | None = Field(
        None,
        description="If this is a reflection, the object that it mirrors. object_id is then the same, but the point "
        "is no part of that object.",
    )


class Object(_Located):
    """An object joins the targets that belong to one body."""

    target_count: int = Field(description="The number of its targets.")
    range_extent_m: float = Field(
        0.0, description="The distance from its nearest point to its farthest, beyond what their noise explains."
    )
    cross_extent_m: float | None = Field(None, description="The same across the line of sight. Null without an angle.")
    spectrum: Spectrum | None = Field(
        None,
        description="Its micro-Doppler spectrum. Null with under 32 symbols, and where a stronger body shares its "
        "place.",
    )


class Detection(Target):
    """A target together with the sweep and the site that it came from."""

    sensor_id: str = Field(description="The sensor of its report.")
    sweep_id: str = Field(description="The sweep of its report.")
    site: str | None = Field(None, description="The site of its report.")


class Report(Record):
    """A report says what moved during one sweep. Every sweep gets exactly one, even if nothing moved."""

    schema_version: Literal[1] = Field(1, description="The version of this format.")
    sensor_id: str = Field(description="The sensor that made the sweep.")
    sweep_id: str = Field(description="The sweep's id: the one that it was sent with, or its number in its file.")
    time: Time = Field(description="The start of the sweep.")
    method: str = Field(description="The processing method: `coherent` or `paper`.")
    targets: list[Target] = Field([], description="The moving points, strongest first.")
    objects: list[Object] = Field([], description="The bodies that those points belong to.")
    rotors: list[Rotor] = Field(
        [],
        description="The places where something rotates, strongest first. The tracker decides which of them are "
        "drones.",
    )
    warnings: list[str] = Field(
        [], description="What may make this report wrong or incomplete, in words for people. The wording may change."
    )
    warning_codes: list[str] = Field(
        [], description="A stable code for each of `warnings`, in the same order, for programs."
    )
    error: str | None = Field(
        None,
        description="Why an accepted sweep could not be processed. It starts with `skipped:` if the sweep was skipped.",
    )
    transmitter_m: tuple[float, float, float] | None = Field(
        None, description="The radio's transmitter_m, in the sensor's frame. Null if it has none."
    )
    range_is_excess: bool = Field(
        False,
        description="True if ranges are half the path in excess of the direct one, as with a free clock and no "
        "transmitter_m.",
    )
    left_out_share: float = Field(
        0.0,
        description="The share of the samples sent that were left out, because they were zero, clipped, or unlike "
        "their neighbours.",
    )
    slowest_speed_mps: float | None = Field(
        None,
        description="The slowest radial speed that could be seen. A slower mover loses over 3 dB to the clutter "
        "filter.",
    )
    object_size_m: float | None = Field(
        None, description="The radio's object_size_m. Null if the bodies' sizes were left open."
    )
    site: str | None = Field(None, description="The radio's site.")
    position_m: tuple[float, float, float] = Field(
        (0.0, 0.0, 0.0), description="The sensor's position in the site's frame."
    )
    heading_deg: float = Field(0.0, description="The sensor's heading in the site's frame.")
    tilt_deg: float = Field(0.0, description="The sensor's tilt.")
    survey: Survey | None = Field(
        None, description="The radio's latitude_deg, longitude_deg, height_m and bearing_deg, if it is placed by them."
    )
    origin_deg: tuple[float, float] | None = Field(
        None,
        description="The [latitude, longitude] of the origin by which the survey was put into the site's frame. "
        "While a survey has no origin, every site_m is null, and position_m has only the height.",
    )

    @model_validator(mode="after")
    def _code_earlier_warnings(self) -> Self:
        """Those of a report that was stored before there were codes."""
        self.warning_codes.extend([Code.UNCODED.value] * (len(self.warnings) - len(self.warning_codes)))
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._summary()})"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        """For a notebook."""
        columns = *_MEASURES, "x_m", "y_m", "z_m", "object_id", "multipath_of"
        return html_table(self._summary(), columns, self.targets) + html_list(self.warnings)

    def _summary(self) -> str:
        parts = [f"sweep {self.sweep_id!r} of {self.sensor_id!r}"]
        if self.error:
            return f"{parts[0]}, error: {self.error}"
        parts += [_counted(len(self.targets), "target"), _counted(len(self.objects), "object")]
        if self.warning_codes:
            parts.append(f"warnings: {' '.join(dict.fromkeys(self.warning_codes))}")
        return ", ".join(parts)

    def with_notices(self, notices: Iterable[Notice]) -> Self:
        """With these as its warnings, each once."""
        codes = {notice.text: str(notice.code) for notice in notices}
        return self.model_copy(update={"warnings": list(codes), "warning_codes": list(codes.values())})


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"
