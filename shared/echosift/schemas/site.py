"""The words of a site's file, and what the gateway says of a site."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from echosift.schemas.notices import ExplainedCode

ROLES = {
    "origin": "One point, which is required. The site's frame starts here, on the ground.",
    "zone": ("A Polygon or MultiPolygon, with any holes. A track that enters or leaves it raises an alert."),
    "ignore": "A Polygon or MultiPolygon in which no track starts.",
    "building": "A Polygon or MultiPolygon that hides what lies behind it, and whose walls reflect.",
}
PROPERTIES = {
    "role": "What the feature is. A feature without a role is passed over, and named in a warning.",
    "name": "The name of a zone or an area. No two zones may share one.",
    "min_height_m": "The floor of a zone or an area to ignore, above the ground. Without it there is no floor.",
    "max_height_m": "The top of a zone or an area to ignore, above the ground. Without it there is no top.",
    "height_m": "The height of a building's roof above the ground. A building requires it.",
    "kinds": (
        "The kinds that a zone or an area to ignore applies to: any of `drone`, `bird`, `person`, `vehicle` and "
        "`unknown`. Without it, it applies to all. In a zone, a track that shows no kind alerts "
        "after a wait of up to 10 s, or at once if `unknown` is listed."
    ),
    "ellipsoid_height_m": (
        "The height of the origin above WGS 84's ellipsoid, as a GNSS receiver gives it. Only SAPIENT and "
        "Cursor-on-Target use it."
    ),
}


class SiteCode(ExplainedCode):
    """`GET /v1/sites/{name}` has these in `warning_codes`. They say why the site may not be guarded. Its masts are the
    registered sensors that name it.
    """

    NO_TRACKER = (
        "no_tracker",
        "No tracker runs, or Redis is away, so there are no alerts.",
        "Start `echosift serve tracker`, or `up` without `--no-tracker`.",
    )
    TRACKER_LAGGING = (
        "tracker_lagging",
        "A report was stored over 5 s ago, and the tracker has not reached it.",
        "Give the tracker a core of its own, or send fewer sweeps.",
    )
    REPORTS_MISSED = (
        "reports_missed",
        "In the last 24 hours, some reports were never tracked. The warning gives the times and the cause.",
        "Look at the stored reports of those times, or run `echosift track` on them.",
    )
    MASTS_DISAGREE = (
        "masts_disagree",
        "The tracker has found that a mast's clock or survey is off.",
        "Correct what the warning names.",
    )
    NO_MAST = (
        "no_mast",
        "No registered sensor names this site.",
        "Give each mast's radio the key `site`, and register it.",
    )
    MAST_SILENT = (
        "mast_silent",
        "A mast has no report yet, or none for 5 s and three of its intervals. The interval is `sweep_interval_s`, "
        "or else its latest pace.",
        "Check the radio, its bridge and the network.",
    )
    MAST_LAGGING = (
        "mast_lagging",
        "One of a mast's sweeps has waited over 5 s for its report.",
        "Add workers, narrow the search, or set `max_age_s`.",
    )
    MAST_FAILING = (
        "mast_failing",
        "A mast's latest four sweeps all failed, were skipped, had no echo, or had the same time.",
        "Read the `error` and the warnings of its reports.",
    )
    MAST_MISPLACED = (
        "mast_misplaced",
        "A mast is too far from the origin, or its survey has no bearing.",
        "Correct its survey, or the site's origin.",
    )
    ZONE_UNCOVERED = (
        "zone_uncovered",
        "No mast can see any part of a zone.",
        "Check the masts' poses and searched ranges, or add a mast.",
    )
    ZONE_PARTLY_COVERED = (
        "zone_partly_covered",
        "Over a tenth of a zone is seen by no mast.",
        "Turn or add a mast. `echosift coverage` shows the gaps.",
    )
    ZONE_UNWATCHED = (
        "zone_unwatched",
        "Over a tenth of a zone's covered part is seen only by masts that are silent, lagging or failing.",
        "Bring those masts back.",
    )
    MOVER_HIDDEN = (
        "mover_hidden",
        "In the last minute, a mast saw a mover under the ground or behind a building, and no body that it could be "
        "a reflection of. It got no track.",
        "Check the mast's height and tilt, and the building's outline.",
    )
    NOT_IGNORED = (
        "not_ignored",
        "In the last minute, a track started in an area to ignore that has heights, because only masts without "
        "elevation saw it.",
        "Remove the area's heights, or watch it with a panel.",
    )
    LINKS_PLACE_NOTHING = (
        "links_place_nothing",
        "Links without angles see movers that get no track, or a link has only excess ranges. The warning says why.",
        "Give each link its `transmitter_m`, and cover the area with at least three links.",
    )
    PASSED_OVER = (
        "passed_over",
        "The site's file has a feature or a property that is not used.",
        "Give the feature a `role`, or correct the property's name.",
    )


class _Warned(BaseModel):
    name: str = Field(description="The site's name.")
    sensor_ids: list[str] = Field([], description="The registered sensors that name this site.")
    warnings: list[str] = Field(
        [], description="Why the site may not be guarded, in words for people. The wording may change."
    )
    warning_codes: list[str] = Field(
        [], description="A stable code for each of `warnings`, in the same order, for programs."
    )


class SiteSummary(_Warned):
    """A site, as `GET /v1/sites` lists it. `GET /v1/sites/{name}` gives its GeoJSON in place of `zones`."""

    zones: list[str] = Field(description="The names of its zones.")


class Site(_Warned):
    """The site's GeoJSON as it was given, with its warnings. It can be edited, and put again."""

    model_config = ConfigDict(extra="allow")

    type: Literal["FeatureCollection"] = "FeatureCollection"
    format_version: Literal[1] = 1
    features: list[dict[str, Any]]
