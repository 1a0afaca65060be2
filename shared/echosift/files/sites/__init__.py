"""A site's GeoJSON file, as a map editor saves it.

`features` finds what each feature is meant to be, `properties` reads its keys, and `shapes` puts its coordinates into
the site's frame.
"""

import json
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from echosift.errors import InputError
from echosift.files.descriptions import decode_text, parse_text
from echosift.files.sites import properties, shapes
from echosift.files.sites.features import Feature, as_collection, features_of
from echosift.model.site_map import Area, SiteMap

FORMAT_VERSION = 1
MAX_BYTES = 4 * 2**20
MAX_ZONES = 200  # with the areas to ignore
MAX_BUILDINGS = 2000
_NAMED = 3  # of the features that are passed over


@dataclass(frozen=True)
class SiteFile:
    geojson: Mapping[str, Any]  # as it was given, so that an editor finds its own features and styles again
    map: SiteMap
    notes: tuple[str, ...]  # on what was passed over


SiteLike = SiteFile | Mapping[str, Any] | str | os.PathLike[str]


def load_site(source: SiteLike) -> SiteFile:
    """From a GeoJSON file, or the same as a mapping. Raises `InputError`, which names the feature at fault."""
    if isinstance(source, SiteFile):
        return source
    given = getattr(source, "__geo_interface__", source)  # such as a GeoDataFrame
    if isinstance(given, Mapping):
        return _site_of(given)
    try:
        with Path(given).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    return parse_site(content, str(source))


def parse_site(content: bytes, source: str) -> SiteFile:
    if len(content) > MAX_BYTES:
        raise InputError(f"{source}: a site's file may have {MAX_BYTES // 2**20} MiB: keep only what is near the masts")
    if not content.strip():
        raise InputError(f"{source}: is empty")
    if not decode_text(content[:4096]).lstrip().startswith("{"):
        raise InputError(f"{source}: GeoJSON starts with a brace. Export the map as that, not as KML or a shapefile")
    geojson = parse_text(content, source)
    try:
        return _site_of(geojson)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def site_text(site: SiteFile) -> str:
    """What is stored and sent, in ASCII. `parse_site` reads it."""
    try:
        text = json.dumps({**site.geojson, "format_version": FORMAT_VERSION}, separators=(",", ":"), default=str)
        plain = json.loads(text, parse_constant=lambda _name: None)  # pandas has NaN for an empty cell
    except RecursionError:
        raise InputError("the site's properties are nested too deeply") from None
    text = json.dumps(plain, separators=(",", ":"))
    if len(text) > MAX_BYTES:
        raise InputError(f"a site may have {MAX_BYTES // 2**20} MiB as JSON: keep only what is near the masts")
    return text


def _site_of(geojson: Mapping[str, Any]) -> SiteFile:
    version = geojson.get("format_version", FORMAT_VERSION)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(f"format_version is {version!r:.20}, and this release reads {FORMAT_VERSION}: upgrade")
    shapes.require_degrees(geojson.get("crs"))
    geojson = as_collection(geojson)
    features = features_of(geojson)
    _require_within_limits(features)
    point = _only_origin(features)
    origin = replace(shapes.origin_of(point), ellipsoid_height_m=properties.ellipsoid_height_m(point))

    areas: dict[str | None, list[Area]] = {"zone": [], "ignore": [], "building": []}
    notes = _passed_over([feature for feature in features if feature.role is None])
    for feature in features:
        if feature.role in areas:
            with feature.blamed():
                areas[feature.role].append(properties.area_of(feature, shapes.outline_of(feature.geometry, origin)))
                notes += properties.doubts(feature)
    _require_distinct(areas["zone"])
    site_map = SiteMap(origin, tuple(areas["zone"]), tuple(areas["ignore"]), tuple(areas["building"]))
    return SiteFile(geojson, site_map, tuple(notes))


def _require_within_limits(features: list[Feature]) -> None:
    counts = Counter(feature.role for feature in features)
    corners = sum(shapes.corner_count(feature.geometry) for feature in features if feature.role)
    for things, count, limit in (
        ("zones and areas to ignore", counts["zone"] + counts["ignore"], MAX_ZONES),
        ("buildings", counts["building"], MAX_BUILDINGS),
        ("corners", corners, shapes.MAX_CORNERS),
    ):
        if count > limit:
            raise InputError(f"it has {count:,} {things}, and a site may have {limit:,}: keep what is near the masts")


def _only_origin(features: list[Feature]) -> Feature:
    origins = [feature for feature in features if feature.role == "origin"]
    if not origins:
        raise InputError('it has no origin: add a point near the masts, and give it the property "role": "origin"')
    if len(origins) > 1:
        raise InputError(f"{origins[0].label} and {origins[1].label} both have the role origin: keep one")
    return origins[0]


def _require_distinct(zones: list[Area]) -> None:
    for name, count in Counter(zone.name for zone in zones).items():
        if count > 1:
            raise InputError(
                f"{count} zones are named {name!r}, so their alerts could not be told apart: rename them, or join "
                "them into one MultiPolygon"
            )


def _passed_over(others: list[Feature]) -> list[str]:
    if not others:
        return []
    named = ", ".join(feature.label for feature in others[:_NAMED])
    more = f" and {len(others) - _NAMED} more" if len(others) > _NAMED else ""
    return [f'passed over, for want of a property "role": {named}{more}']
