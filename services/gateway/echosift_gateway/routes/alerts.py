"""The stored alerts and track states: as pages, as files, and as event streams."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from echosift.schemas.alert import Alert
from echosift.schemas.page import Page
from echosift.schemas.track import SiteTrack
from echosift.streams.journal import Topic
from echosift_gateway.routes import exports
from echosift_gateway.routes.events import EVENT_STREAM, Doorbell, Feed
from echosift_gateway.store.queries import AlertQuery, Cursor, HistoryQuery, SiteEventQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.searcher import Searcher

_FILES = {"geojson": ("application/geo+json", exports.as_geojson), "csv": ("text/csv", exports.as_csv)}
_FORMATS: dict[int | str, dict[str, Any]] = {200: {"content": {kind: {} for kind, _ in _FILES.values()}}}
_LastId = Annotated[Cursor | None, Header()]


def alert_routes(store: Store, searcher: Searcher, alerts_bell: Doorbell, states_bell: Doorbell) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["sites"])
    alerts = Feed(store, searcher, alerts_bell, "alerts")
    states = Feed(store, searcher, states_bell, "track_states")

    async def page(table: Topic, request: Request, query: HistoryQuery) -> Response:
        found = await searcher.find(table, query, request.is_disconnected)
        if query.format == "json":
            return Response(found.page(), media_type="application/json")
        media_type, write = _FILES[query.format]
        headers = {"Content-Disposition": f'attachment; filename="{table}.{query.format}"'}
        if found.more:
            headers["Link"] = f'<?{request.url.include_query_params(cursor=found.cursor).query}>; rel="next"'
        return Response(await asyncio.to_thread(write, table, found), media_type=media_type, headers=headers)

    @router.get("/alerts", response_model=Page[Alert], responses=_FORMATS)
    async def list_alerts(request: Request, query: Annotated[AlertQuery, Query()]) -> Response:
        """List the stored alerts: one for each entry of a track to a zone, and one for each exit."""
        return await page("alerts", request, query)

    @router.get("/tracks/history", response_model=Page[SiteTrack], responses=_FORMATS)
    async def list_track_states(request: Request, query: Annotated[HistoryQuery, Query()]) -> Response:
        """List the stored states of the sites' tracks.

        A track's first and last states are stored, and one for each 0.5 s. They have no trail and no spectrum.
        """
        return await page("track_states", request, query)

    @router.get("/alerts/stream", response_class=Response, responses=EVENT_STREAM)
    async def stream_alerts(
        request: Request, query: Annotated[SiteEventQuery, Query()], last_event_id: _LastId = None
    ) -> Response:
        """Follow the alerts as server-sent events, from now on or from after `Last-Event-ID`."""
        return await alerts.response(query.site, last_event_id, request.app.state.stopping)

    @router.get("/tracks/stream", response_class=Response, responses=EVENT_STREAM)
    async def stream_track_states(
        request: Request, query: Annotated[SiteEventQuery, Query()], last_event_id: _LastId = None
    ) -> Response:
        """Follow the stored states of tracks as server-sent events, from now on or from after `Last-Event-ID`."""
        return await states.response(query.site, last_event_id, request.app.state.stopping)

    return router
