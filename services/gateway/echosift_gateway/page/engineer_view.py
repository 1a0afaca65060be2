"""The page, and the internal route that feeds the engineer's views."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import redis
from fastapi import FastAPI, HTTPException, Query
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from echosift.runtime.settings import Settings
from echosift.schemas.memory import SensorMemory
from echosift.schemas.preview import Preview
from echosift.schemas.radio import Radio
from echosift.schemas.report import Report
from echosift.schemas.scenario import MoverTruth
from echosift.schemas.simulation import SimulatorStatus
from echosift.schemas.track import Track
from echosift.streams.broker import Broker
from echosift.streams.memory import read_memory
from echosift.streams.previews import request_preview
from echosift.streams.track_pictures import request_picture
from echosift.streams.tracks import current_tracks
from echosift_gateway.page.body_ids import body_ids
from echosift_gateway.page.site_view import SiteView, SiteViews
from echosift_gateway.pipeline.status import Status, StatusReader
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.routes.simulator import SimulatorLink
from echosift_gateway.routes.track_raster import TrackRaster, raster_of
from echosift_gateway.site_health.watch import NO_TRACKER

_STATIC = Path(__file__).with_name("static")
_POLICY = "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"


class View(BaseModel):
    """All that the page shows. Whatever cannot be had just now is null."""

    sensors: list[str]
    sensor_id: str | None
    report: Report | None = None
    max_range_m: float | None = None
    searched_speed_mps: float | None = None
    beam_angles_deg: tuple[float, ...] | None = None
    preview: Preview | None = None
    tracks: list[Track] | None = None
    body_ids: dict[int, int] = {}  # for each of those tracks, the id of the site's track of the same body
    track_id: int | None = None  # the one whose picture this is
    picture: TrackRaster | None = None
    memory: SensorMemory | None = None
    site: SiteView | None = None
    tracker_notice: str = NO_TRACKER
    truth: list[MoverTruth] = []
    status: Status | None = None
    simulator: SimulatorStatus | None = None


def add_page(
    app: FastAPI,
    client: Broker,
    views: SiteViews,
    sensors: Sensors,
    status_reader: StatusReader,
    simulator: SimulatorLink,
    settings: Settings,
) -> None:
    policy = f"{_POLICY}; img-src 'self' {settings.tile_origin}" if settings.tile_origin else _POLICY
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(
            _STATIC / "index.html", headers={"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
        )

    @app.get("/view", include_in_schema=False)
    def view(sensor_id: Annotated[str | None, Query(max_length=64)] = None, track_id: int | None = None) -> View:
        newest = views.latest(None)
        radios = sensors.all()
        sensor_id = sensor_id or (newest.sensor_id if newest else min(radios, default=None))
        names = {*radios, *([newest.sensor_id] if newest else []), *([sensor_id] if sensor_id else [])}
        shown = View(sensors=sorted(names), sensor_id=sensor_id, report=views.latest(sensor_id))
        radio = radios.get(sensor_id or "")
        if radio:
            _add_search(shown, radio)
        placed = radio or shown.report
        if sensor_id and placed and placed.site:
            shown.site = views.of(placed.site, sensor_id)
            shown.sensors = sorted({*names, *(mast.sensor_id for mast in shown.site.masts)})
        with suppress(redis.RedisError):
            shown.status = status_reader.status()
            shown.preview = request_preview(client, sensor_id) if sensor_id else None
            shown.memory = read_memory(client, sensor_id) if sensor_id else None
            _add_tracks(shown, client, track_id)
        with suppress(HTTPException):
            _add_simulator(shown, simulator)
        return shown


def _add_search(shown: View, radio: Radio) -> None:
    shown.max_range_m = radio.max_range_m
    shown.beam_angles_deg = radio.beam_angles_deg
    searched = radio.processing.speed_interval_mps
    if searched:
        shown.searched_speed_mps = min(searched[1], radio.fastest_mps)


def _add_tracks(shown: View, client: Broker, chosen_id: int | None) -> None:
    """The sensor's tracks, with the picture of the chosen one, or else of the oldest."""
    shown.tracks = current_tracks(client, shown.sensor_id)
    tracks = shown.tracks or []
    shown.body_ids = body_ids(tracks, shown.site) if shown.site else {}
    track_ids = [track.track_id for track in tracks]
    shown.track_id = chosen_id if chosen_id in track_ids else min(track_ids, default=None)
    picture = None if shown.track_id is None else request_picture(client, shown.track_id)
    shown.picture = raster_of(picture) if picture else None


def _add_simulator(shown: View, simulator: SimulatorLink) -> None:
    shown.simulator = simulator.status()
    if shown.report and shown.sensor_id in shown.simulator.sensor_ids:
        truths = simulator.truth(shown.report.sweep_id).items
        shown.truth = [mover for each in truths if each.sensor_id == shown.sensor_id for mover in each.movers]
