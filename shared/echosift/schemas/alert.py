"""An entry to a zone, or an exit from it."""

from typing import Literal

from pydantic import Field

from echosift.schemas.kind import Kind
from echosift.schemas.report import Record, Time

Event = Literal["enter", "leave"]
Cause = Literal["crossed", "appeared", "identified", "lost", "merged", "zone_changed"]


class Alert(Record):
    """An alert says that a track has entered a zone, or left it."""

    alert_id: str = Field(description="An id that stays the same however often this alert is delivered.")
    site: str = Field(description="The site's name.")
    zone: str = Field(description="The zone's name.")
    event: Event = Field(description="For each track and zone, `enter` and `leave` alternate.")
    cause: Cause = Field(
        description="`crossed`: the track passed the zone's edge. `appeared`: it began inside. `identified`: its "
        "kind became one that the zone asks for. `lost`: it ended inside, or its masts fell silent for "
        "30 s, so the body may still be there. `merged`: another track in the zone is the same body, "
        "and that visit goes on. `zone_changed`: the zone was added, edited, renamed or removed."
    )
    track_id: int = Field(description="The track's id. An exit has the id of its entry.")
    merged_into: int | None = Field(None, description="The id that this track has taken since it entered, if any.")
    kind: Kind = Field(
        description="The last known kind of the body. A track that shows no kind may be a drone, so it alerts as "
        "`unknown` even in a zone that asks for kinds."
    )
    time: Time = Field(
        description="When the track was first or last inside, between sweeps if need be. The alert itself may come "
        "later."
    )
    site_m: tuple[float, float, float] = Field(description="Where the track was then: east, north and up.")
    site_velocity_mps: tuple[float, float, float] = Field(description="Its velocity then.")
    latitude_deg: float | None = Field(None, description="Its latitude then. Null on a site without an origin.")
    longitude_deg: float | None = Field(None, description="Its longitude then. Null where latitude_deg is.")
    has_height: bool = Field(
        True, description="False if no mast measured the body's height. The zone's outline alone then decided."
    )
