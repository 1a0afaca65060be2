"""What the reference tracker publishes."""

from typing import Annotated, Literal

from pydantic import Field

from echosift.schemas.alert import Alert
from echosift.schemas.kind import Kind as Kind
from echosift.schemas.mast_check import MastCheck
from echosift.schemas.micro_doppler import Spectrum
from echosift.schemas.report import Record, Time


class KindFeatures(Record):
    """What a track's kind rests on. The values are medians over its latest sweeps, and a part that does not show has
    -60 dB.
    """

    sweep_count: int = Field(description="The number of those sweeps.")
    speed_mps: float = Field(description="The body's speed.")
    radial_speed_mps: float = Field(description="Its speed along the line of sight.")
    extent_m: float = Field(description="Its size in range. This is the upper quartile, not the median.")
    rotor_db: float = Field(
        description="The level of the spectrum's floor beyond the reach of limbs and wheels, over the body's own line."
    )
    parts_db: float = Field(
        description="The power of limbs, wings or wheels, which stands above that floor, over the body's line."
    )
    parts_mps: float = Field(description="How far from the line 90% of that power reaches.")
    hover_share: float = Field(description="The share of the sweeps in which it was found hovering, by its rotors.")


_Confidence = Annotated[
    float, Field(description="About the share of its latest sweeps that give the same kind. It is no probability.")
]
_Features = Annotated[
    KindFeatures | None, Field(description="What the kind rests on. Null until a sweep has shown the body's spectrum.")
]
_Spectrum = Annotated[Spectrum | None, Field(description="The spectrum of its latest detection.")]


class Track(Record):
    """A body that one sensor follows, in that sensor's frame."""

    sensor_id: str = Field(description="The sensor that follows it.")
    track_id: int = Field(description="The track's id.")
    status: Literal["confirmed", "coasting"] = Field(
        description="`coasting` means that the latest sweep did not see it."
    )
    time: Time = Field(description="The time for which these values hold.")
    x_m: float = Field(description="The position along broadside.")
    y_m: float = Field(description="The position across broadside.")
    vx_mps: float = Field(description="The velocity along x.")
    vy_mps: float = Field(description="The velocity along y.")
    angle_deg: float = Field(description="The azimuth.")
    range_m: float = Field(description="Half the path from the transmitter, as in reports.")
    radial_velocity_mps: float = Field(description="Positive when approaching, as in reports.")
    covariance: list[list[float]] = Field(description="The covariance of [x, vx, y, vy].")
    update_count: int = Field(description="The number of its detections so far.")
    trail: list[tuple[float, float]] = Field(description="Its latest places (x, y), oldest first.")
    z_m: float | None = Field(
        None, description="The height. Null on an array without height, whose tracks lie in its plane."
    )
    vz_mps: float | None = Field(None, description="The velocity along z. Null where z_m is.")
    elevation_deg: float | None = Field(None, description="The elevation. Null where z_m is.")
    kind: Kind = Field("unknown", description="What the body is, judged by its micro-Doppler, its size and its speed.")
    kind_confidence: _Confidence = 0.0
    kind_features: _Features = None
    spectrum: _Spectrum = None


class SiteTrack(Record):
    """A body in the site's frame, whichever of the site's sensors see it."""

    site: str = Field(description="The site's name.")
    track_id: int = Field(description="The track's id, which is not that of any sensor's own track.")
    status: Literal["confirmed", "coasting"] = Field(
        description="`coasting` means that no sensor's latest sweep saw it."
    )
    time: Time = Field(
        description="The time for which these values hold: the site's latest sweep, or the body's latest detection "
        "if that is later. It is on the clock of the mast that serves as the reference."
    )
    site_m: tuple[float, float, float] = Field(description="The position: east, north and up.")
    site_velocity_mps: tuple[float, float, float] = Field(description="The velocity: east, north and up.")
    latitude_deg: float | None = Field(
        None, description="The latitude on WGS 84. Null unless the site has a file with an origin."
    )
    longitude_deg: float | None = Field(None, description="The longitude. Null where latitude_deg is.")
    sensor_ids: list[str] = Field(description="The sensors that have seen it lately.")
    has_height: bool = Field(True, description="False while none of those sensors measures elevation.")
    former_ids: list[int] = Field([], description="The ids of the latest tracks that have proved to be this same body.")
    covariance: list[list[float]] = Field(description="The covariance of [x, vx, y, vy, z, vz].")
    update_count: int = Field(description="The number of its detections so far.")
    trail: list[tuple[float, float, float]] = Field(
        description="Up to 40 of its latest places, at least 0.2 s apart and oldest first."
    )
    kind: Kind = Field("unknown", description="What the body is, judged by its micro-Doppler, its size and its speed.")
    kind_confidence: _Confidence = 0.0
    kind_features: _Features = None
    spectrum: _Spectrum = None


class PictureColumn(Record):
    """One sweep's spectrum of a track."""

    time: Time = Field(description="When the sweep saw the body.")
    spectrum: Spectrum = Field(description="Its spectrum then.")


class TrackPicture(Record):
    """A track's micro-Doppler: its spectrum in each sweep that showed one, oldest first."""

    track_id: int = Field(description="The track's id.")
    kind: Kind = Field(description="What the body is.")
    columns: list[PictureColumn] = Field(description="One for each sweep.")


class TrackedSweep(Record):
    """The tracks after one sweep: one line of `track --json`. A sensor without a site counts as a site that is named
    by its id.
    """

    time: float = Field(description="The seconds since the first sweep.")
    tracks: list[SiteTrack] = Field(
        description="The confirmed and the coasting tracks of every site. Each is at its own time."
    )
    alerts: list[Alert] = Field([], description="The entries to zones and the exits that this sweep has shown.")
    sensor_id: str = Field(description="The sensor that made the sweep.")
    sweep_id: str = Field(description="The sweep's id.")
    sweep_time: Time = Field(description="The start of the sweep, as in its report.")
    site: str = Field(description="The site whose tracks this sweep has changed.")
    has_height: bool = Field(True, description="False while no sensor of that site has measured an elevation.")
    position_m: tuple[float, float, float] = Field(
        (0.0, 0.0, 0.0), description="The sensor's position, as in its report."
    )
    heading_deg: float = Field(0.0, description="The sensor's heading, as in its report.")
    tilt_deg: float = Field(0.0, description="The sensor's tilt, as in its report.")
    transmitter_m: tuple[float, float, float] | None = Field(
        None, description="The sensor's transmitter, as in its report."
    )
    warnings: list[str] = Field([], description="The warnings of its report.")
    warning_codes: list[str] = Field([], description="A code for each of `warnings`.")
    site_warnings: list[str] = Field(
        [], description="The tracker's warnings about the site, as far as they are known by now."
    )
    mast_check: MastCheck | None = Field(None, description="What the other masts of its site say of this sensor.")
    error: str | None = Field(None, description="Why the sweep could not be processed. It counts as a miss.")

    @property
    def site_tracks(self) -> list[SiteTrack]:
        """Those of this sweep's site."""
        return [track for track in self.tracks if track.site == self.site]
