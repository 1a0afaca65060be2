"""The tracker's tracks."""

from typing import Annotated

import redis
from fastapi import APIRouter, Query
from pydantic import Field

from echosift.runtime.app import refusals
from echosift.schemas.page import Page
from echosift.schemas.track import Track
from echosift.streams.tracks import current_tracks

NO_TRACKER = "No tracker is running. To have one: pip install 'echosift[track]', then start `echosift up` again."


class TrackPage(Page[Track]):
    notice: str | None = Field(None, description="Says what to do if no tracker is running.")


def track_routes(client: redis.Redis) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["reports"], responses=refusals({503: "Redis is away"}))

    @router.get("/tracks")
    def list_tracks(sensor_id: Annotated[str | None, Query(max_length=64)] = None) -> TrackPage:
        """The current confirmed tracks."""
        tracks = current_tracks(client, sensor_id or None)
        return TrackPage(items=tracks or [], next_cursor=None, notice=NO_TRACKER if tracks is None else None)

    return router
