"""The tracker's tracks."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response
from pydantic import Field

from echosift.runtime.app import refusals
from echosift.runtime.uploads import RETRY
from echosift.schemas.mast_check import MastCheck
from echosift.schemas.page import Page
from echosift.schemas.track import SiteTrack, Track, TrackPicture
from echosift.streams.broker import Broker
from echosift.streams.track_pictures import request_picture
from echosift.streams.tracks import current_site_tracks, current_tracks, has_tracker, mast_checks, site_warnings
from echosift_gateway.routes.pictures import SVG, Axis, Panel, picture
from echosift_gateway.routes.track_raster import raster_of
from echosift_gateway.site_health.watch import NO_TRACKER
from echosift_gateway.store.queries import TrackQuery

_PATIENCE_S = 3.0

TrackId = Annotated[int, Path(ge=0, lt=2**63)]
_Notice = Annotated[str | None, Field(description="Says what to do if no tracker is running.")]


class TrackPage(Page[Track]):
    notice: _Notice = None


class SiteTrackPage(Page[SiteTrack]):
    notice: _Notice = None
    warnings: list[str] = Field([], description="What the site's masts get wrong, such as a clock.")
    masts: list[MastCheck] = Field([], description="What they say of each other's surveys and clocks.")


def track_routes(client: Broker) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["tracks"], responses=refusals({503: "Redis is away"}))

    @router.get("/tracks")
    def list_tracks(query: Annotated[TrackQuery, Query()]) -> TrackPage | SiteTrackPage:
        """List the current tracks.

        Without `site` they are each sensor's own. With `site` they are the site's, and `sensor_id` chooses those that
        this sensor holds. That answer also has `warnings`, which name any mast whose clock or survey is off, and
        `masts`, the masts' check of each other. If no tracker runs, `notice` says so.
        """
        sensor_id = query.sensor_id
        if query.site:
            shared = current_site_tracks(client, query.site)
            items = [each for each in shared or [] if not sensor_id or sensor_id in each.sensor_ids]
            notice = NO_TRACKER if shared is None else None
            return SiteTrackPage(
                items=items,
                next_cursor=None,
                notice=notice,
                warnings=site_warnings(client, query.site),
                masts=mast_checks(client, query.site),
            )
        tracks = current_tracks(client, sensor_id)
        return TrackPage(items=tracks or [], next_cursor=None, notice=NO_TRACKER if tracks is None else None)

    unknown = refusals({404: "No such track"})

    @router.get("/tracks/{track_id}/micro-doppler", responses=unknown)
    def get_picture(track_id: TrackId) -> TrackPicture:
        """Get the spectra of a track's last 80 detections.

        The tracker keeps them for the 1,024 tracks that it saw last, even if those have ended.
        """
        if not has_tracker(client):
            raise HTTPException(404, NO_TRACKER)
        try:
            found = request_picture(client, track_id, _PATIENCE_S)
        except TimeoutError:
            raise HTTPException(503, "the tracker is too busy to answer", RETRY) from None
        if found is None:
            raise HTTPException(404, f"the tracker knows no track {track_id}")
        return found

    @router.get("/tracks/{track_id}/micro-doppler.svg", response_class=Response, responses=SVG | unknown)
    def draw_picture(track_id: TrackId) -> Response:
        """Draw those spectra: velocity against time."""
        found = get_picture(track_id)
        title = f"Micro-Doppler of track {track_id} ({found.kind})"
        raster = raster_of(found)
        if raster is None:
            return picture(f"{title}: no sweep has shown its spectrum", [])
        times = Axis.around("Time from its latest detection (s)", raster.times_s)
        velocities = Axis.around("Velocity from its body's (m/s)", raster.velocities_mps)
        return picture(title, [Panel(times, velocities, raster.levels_db)])

    return router
