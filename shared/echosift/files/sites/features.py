"""A GeoJSON document's features, each with its role."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from echosift.errors import InputError
from echosift.schemas.site import PROPERTIES, ROLES

KEYS = tuple(PROPERTIES)
# Editors change a key's case and separators, and a shapefile cuts it to ten characters.
_SPELLINGS = {spelling.replace("_", ""): key for key in KEYS for spelling in (key, key[:10])}
# Google Earth has no table of properties, so they are typed into the description, as "role: zone".
_DESCRIBED = re.compile(r"(?:^|[\n;>])[ \t]*([A-Za-z_ ]{4,20})[:=]([^\n;<]*)")
_LONGEST_DESCRIPTION = 4000


@dataclass(frozen=True)
class Feature:
    number: int  # in the file, from 1
    geometry: object
    keys: Mapping[str, Any]  # those of `KEYS` that have a value
    other_keys: tuple[str, ...] = ()  # that have one
    role: str | None = None

    @property
    def label(self) -> str:
        name = self.keys.get("name")
        return f"feature {self.number}" + ("" if name is None else f" ({str(name)[:60]!r})")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Puts its label before the errors."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None


def type_of(item: object) -> str:
    """A GeoJSON object's, in lower case."""
    return str(item.get("type", "")).lower() if isinstance(item, Mapping) else ""


def features_of(collection: Mapping[str, Any]) -> list[Feature]:
    return [_feature(number, item) for number, item in enumerate(collection["features"], start=1)]


def as_collection(geojson: Mapping[str, Any]) -> dict[str, Any]:
    """One FeatureCollection, with any other members that it has."""
    if type_of(geojson) == "feature":
        return {"type": "FeatureCollection", "features": [geojson]}
    layers = geojson.get("layers") if type_of(geojson) == "umap" else [geojson]  # uMap's full backup
    if not isinstance(layers, list) or any(type_of(layer) != "featurecollection" for layer in layers):
        raise InputError(f"should be a GeoJSON FeatureCollection, but its type is {geojson.get('type')!r:.40}")
    if not all(isinstance(layer.get("features"), list | tuple) for layer in layers):
        raise InputError('a FeatureCollection needs a list named "features"')
    members = geojson if type_of(geojson) == "featurecollection" else {}
    return {**members, "type": "FeatureCollection", "features": [item for each in layers for item in each["features"]]}


def spelling_of(key: str) -> str | None:
    """Which of `KEYS` a property's name stands for."""
    return _SPELLINGS.get(_plain(key))


def _feature(number: int, item: object) -> Feature:
    if not isinstance(item, Mapping) or not isinstance(item.get("properties") or {}, Mapping):
        raise InputError(f"feature {number}: should be an object with a geometry and properties")
    given = [(str(key), value) for key, value in (item.get("properties") or {}).items() if not _is_empty(value)]
    keys: dict[str, Any] = {}
    for spelling, value in given:
        key = spelling_of(spelling)
        if key and keys.setdefault(key, value) != value and key != "name":
            raise InputError(f"feature {number}: {key} is given twice, as {keys[key]!r:.40} and {value!r:.40}")
    others = tuple(spelling for spelling, _ in given if _plain(spelling) not in _SPELLINGS)
    feature = Feature(number, item.get("geometry"), keys, others)
    if "role" not in keys:
        feature = _described(feature, next((value for key, value in given if _plain(key) == "description"), ""))
    with feature.blamed():
        return replace(feature, role=_role(feature.keys.get("role")))


def _described(feature: Feature, description: object) -> Feature:
    text = str(description.get("value", "") if isinstance(description, Mapping) else description)
    lines = _DESCRIBED.findall(text[:_LONGEST_DESCRIPTION].replace("&nbsp;", " "))
    keys = {_SPELLINGS[_plain(key)]: value.strip() for key, value in lines if _plain(key) in _SPELLINGS}
    others = tuple(key.strip() for key, _ in lines if _plain(key) not in _SPELLINGS)
    filled = {key: value for key, value in keys.items() if value}
    return replace(feature, keys=filled | dict(feature.keys), other_keys=feature.other_keys + others)


def _role(given: object) -> str | None:
    if given is None:
        return None
    role = str(given).strip().lower()[:60]
    if role not in ROLES:
        nearest = difflib.get_close_matches(role, ROLES, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else "leave it empty to have the feature passed over"
        raise InputError(f"the role {role!r} is none of {', '.join(ROLES)}: {hint}")
    return role


def _plain(key: str) -> str:
    return re.sub(r"[\s_()-]", "", key).lower()


def _is_empty(value: object) -> bool:
    """An editor's table gives each feature every column."""
    if isinstance(value, str):
        return value.strip().lower() in ("", "null")
    return value is None or (isinstance(value, float) and math.isnan(value))
