"""The internal routes of the operator's side of the page. Alerts, history and whole files go by the public ones."""

import hashlib
import math
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Self

import redis
import shapely
from fastapi import APIRouter, Body, Query
from pydantic import BaseModel

from echosift.files.sites import load_site
from echosift.model.site_map import Area, SiteMap
from echosift.runtime.settings import Settings
from echosift.schemas.notices import Notice
from echosift.schemas.site import SiteCode
from echosift_gateway.page.site_view import SiteView, SiteViews
from echosift_gateway.page.zone_edits import Edit, edited
from echosift_gateway.pipeline.status import StatusReader
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.routes.sites import SitePath
from echosift_gateway.site_health.watch import SiteWatch

_MOST_KEPT = 16
_Name = Annotated[str | None, Query(max_length=64)]
_ENGINEERS_ONLY = {
    "site": {"masts": {"__all__": {"targets"}}, "tracks": {"__all__": {"covariance", "spectrum", "kind_features"}}}
}


class Shape(BaseModel):
    """An area in the site's metres. A height that is null is open."""

    name: str
    rings: list[list[tuple[float, float]]]
    label_m: tuple[float, float]
    min_height_m: float | None
    max_height_m: float | None
    kinds: tuple[str, ...]

    @classmethod
    def of(cls, area: Area) -> Self:
        rings = shapely.get_rings(shapely.get_parts(area.outline))
        inside = area.outline.representative_point()
        return cls(
            name=area.name,
            rings=[shapely.get_coordinates(ring).round(2).tolist() for ring in rings],
            label_m=(inside.x, inside.y),
            min_height_m=area.min_height_m if math.isfinite(area.min_height_m) else None,
            max_height_m=area.max_height_m if math.isfinite(area.max_height_m) else None,
            kinds=area.kinds,
        )


class Layout(BaseModel):
    origin_deg: tuple[float, float] | None
    zones: list[Shape]
    ignored: list[Shape]
    buildings: list[Shape]


class Tiles(BaseModel):
    url: str
    credit: str
    max_zoom: int


class Caution(BaseModel):
    text: str
    is_grave: bool  # an intruder may go unreported


class OperatorView(BaseModel):
    sites: list[str]
    site: SiteView | None = None
    working: list[str] = []  # the masts that are watching
    cautions: list[Caution] = []
    layout_version: str = ""
    layout: Layout | None = None  # it may be large, so it is left out if the page has this version
    tiles: Tiles | None = None


@lru_cache(maxsize=_MOST_KEPT)
def _layout(site_map: SiteMap) -> tuple[Layout, str]:
    origin = site_map.origin
    layout = Layout(
        origin_deg=(origin.latitude_deg, origin.longitude_deg) if origin else None,
        zones=[Shape.of(area) for area in site_map.zones],
        ignored=[Shape.of(area) for area in site_map.ignored],
        buildings=[Shape.of(area) for area in site_map.buildings],
    )
    return layout, hashlib.sha256(layout.model_dump_json().encode()).hexdigest()[:16]


def _caution(notice: Notice) -> Caution:
    return Caution(text=notice.text, is_grave=notice.code not in (SiteCode.PASSED_OVER, SiteCode.ZONE_PARTLY_COVERED))


def operator_routes(
    sensors: Sensors, views: SiteViews, watch: SiteWatch, status_reader: StatusReader, settings: Settings
) -> APIRouter:
    router = APIRouter(prefix="/view/site", include_in_schema=False)
    url = settings.tile_url
    tiles = Tiles(url=url, credit=settings.tile_credit, max_zoom=settings.tile_max_zoom) if url else None

    @router.get("", response_model_exclude=_ENGINEERS_ONLY)
    def view(name: _Name = None, layout_version: _Name = None) -> OperatorView:
        """Of the site with this name, or else of the first. One with a file comes before those without."""
        with_file = sensors.sites.names()
        names = [*with_file, *sorted({radio.site for radio in sensors.all().values() if radio.site} - {*with_file})]
        name = name or next(iter(names), None)
        if name is None:
            return OperatorView(sites=[])

        file = sensors.sites.find(name)
        layout, version = _layout(file.map if file else SiteMap())
        notices, working = watch.review(name)
        cautions = [_caution(notice) for notice in notices]
        with suppress(redis.RedisError):  # the site's own warnings say so
            cautions += [Caution(text=text, is_grave=False) for text in status_reader.status().warnings]
        return OperatorView(
            sites=list(dict.fromkeys([*names, name])),
            site=views.of(name),
            working=sorted(working),
            cautions=cautions,
            layout_version=version,
            layout=None if version == layout_version else layout,
            tiles=tiles,
        )

    @router.post("/{name}/edits", status_code=204)
    def edit_site(name: SitePath, edit: Annotated[Edit, Body()]) -> None:
        """Make one edit. If the page put the whole file instead, it could undo another operator's edit."""
        sensors.sites.change(name, lambda site: sensors.checked_site(name, load_site(edited(site, edit))))

    return router
