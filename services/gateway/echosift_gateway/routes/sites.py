"""The sites: their GeoJSON, and their warnings."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Request
from fastapi.concurrency import run_in_threadpool

from echosift.files.sites import parse_site
from echosift.runtime.app import refusals
from echosift.schemas.base import SensorId
from echosift.schemas.page import Page
from echosift.schemas.site import Site, SiteSummary
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.site_health.watch import SiteWatch

SitePath = Annotated[SensorId, Path()]
_GEOJSON = {"schema": {"type": "object", "description": "A GeoJSON FeatureCollection."}}
_BODY = {"requestBody": {"required": True, "content": {"application/json": _GEOJSON, "application/geo+json": _GEOJSON}}}


def site_routes(sensors: Sensors, watch: SiteWatch) -> APIRouter:
    router = APIRouter(
        prefix="/v1/sites",
        tags=["sites"],
        responses=refusals({503: "Redis or the database is away", 507: "A disk is full"}),
    )
    unknown = refusals({404: "No such site"})
    sites = sensors.sites

    def state_of(name: str) -> dict[str, Any]:
        notices = watch.warnings(name)
        return {
            "name": name,
            "sensor_ids": list(watch.masts_of(name)),
            "warnings": [notice.text for notice in notices],
            "warning_codes": [notice.code for notice in notices],
        }

    @router.get("")
    def list_sites() -> Page[SiteSummary]:
        """List the sites that have a file, each with its warnings."""
        found = {name: site for name in sites.names() if (site := sites.find(name))}
        zones = {name: [zone.name for zone in site.map.zones] for name, site in found.items()}
        return Page(items=[SiteSummary(**state_of(name), zones=own) for name, own in zones.items()], next_cursor=None)

    @router.put("/{name}", openapi_extra=_BODY, responses=refusals({409: "Too many sites"}))
    async def put_site(name: SitePath, request: Request) -> Site:
        """Store a site's GeoJSON: its origin, zones, areas to ignore and buildings. The tracker follows at once."""
        return await run_in_threadpool(store, name, await request.body())

    def store(name: str, body: bytes) -> Site:
        sensors.put_site(name, parse_site(body, f"the site {name!r}"))
        return get_site(name)

    @router.get("/{name}", responses=unknown)
    def get_site(name: SitePath) -> Site:
        """Get a site's GeoJSON as it was put, with the warnings that say why the site may not be guarded."""
        return Site.model_validate({**sites.get(name).geojson, **state_of(name)})

    @router.delete("/{name}", status_code=204, responses=unknown)
    def delete_site(name: SitePath) -> None:
        """Forget a site's file. Its sensors, tracks and alerts stay."""
        sites.remove(name)

    return router
