"""What the page changes in a site's GeoJSON. Every other feature, property and member stays as the user gave it."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from echosift.errors import InputError
from echosift.files.sites import SiteFile
from echosift.files.sites.features import features_of, spelling_of
from echosift.model.site_map import REACH_M
from echosift.schemas.base import NOT_BLANK, Description, Number
from echosift.schemas.track import Kind

_GeoJson = dict[str, Any]
_Metres = Annotated[Number, Field(ge=-1e7, le=1e7)]
_DIGITS = 8  # of a degree: a millimetre


class NewOrigin(Description):
    action: Literal["origin"]
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)]


class NewZone(Description):
    action: Literal["add"]
    name: Annotated[str, Field(pattern=NOT_BLANK)]
    corners_m: list[tuple[_Metres, _Metres]] = Field(min_length=3, max_length=1000)
    min_height_m: Number | None = None
    max_height_m: Number | None = None
    kinds: list[Kind] | None = None


class Renaming(Description):
    action: Literal["rename"]
    name: str
    new_name: Annotated[str, Field(pattern=NOT_BLANK)]


class Deletion(Description):
    action: Literal["delete"]
    name: str


Edit = Annotated[NewOrigin | NewZone | Renaming | Deletion, Field(discriminator="action")]


def edited(site: SiteFile | None, edit: Edit) -> _GeoJson:
    """Raises `InputError` if the edit does not fit the site as it is now."""
    if isinstance(edit, NewOrigin):
        if site is not None:
            raise InputError("this site has an origin already")
        point = _feature({"role": "origin"}, "Point", [edit.longitude_deg, edit.latitude_deg])
        return {"type": "FeatureCollection", "features": [point]}
    if site is None:
        raise InputError("this site has no origin yet: set one first")

    features = list(site.geojson["features"])
    indices = [feature.number - 1 for feature in features_of(site.geojson) if feature.role == "zone"]
    zones = dict(zip((zone.name for zone in site.map.zones), indices, strict=True))
    if isinstance(edit, NewZone):
        features.append(_zone(site, edit))
    elif edit.name not in zones:
        raise InputError(f"this site has no zone {edit.name[:100]!r} any more")
    elif isinstance(edit, Renaming):
        features[zones[edit.name]] = _named(features[zones[edit.name]], edit.new_name)
    else:
        features = _without(site, zones, edit.name)
    return {**site.geojson, "features": features}


def _zone(site: SiteFile, zone: NewZone) -> _GeoJson:
    corners = np.array([*zone.corners_m, zone.corners_m[0]])
    if site.map.origin is None or np.linalg.norm(corners, axis=1).max() > REACH_M:
        raise InputError(f"a zone's corners must lie within {REACH_M / 1000:g} km of the site's origin")
    ring = site.map.origin.to_degrees(corners)[:, ::-1].round(_DIGITS)
    keys = zone.model_dump(exclude={"action", "corners_m"}, exclude_none=True)
    return _feature({"role": "zone", **keys}, "Polygon", [ring.tolist()])


def _without(site: SiteFile, zones: dict[str, int], name: str) -> list[_GeoJson]:
    """A zone without a name goes by its place in the file. Those that move up are given the names that they had."""
    features = list(site.geojson["features"])
    parsed = features_of(site.geojson)
    for other, index in zones.items():
        if index > zones[name] and "name" not in parsed[index].keys:
            features[index] = _named(features[index], other)
    del features[zones[name]]
    return features


def _named(feature: _GeoJson, name: str) -> _GeoJson:
    properties = feature.get("properties") or {}
    keys = [key for key in properties if spelling_of(key) == "name"] or ["name"]
    return {**feature, "properties": {**properties, **dict.fromkeys(keys, name)}}


def _feature(properties: dict[str, Any], kind: str, coordinates: list[Any]) -> _GeoJson:
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
