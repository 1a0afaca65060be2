"""The routes that consumers use: reports, detections and the event stream."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from echosift.schemas.page import Page
from echosift.schemas.report import Detection, Report
from echosift_gateway.routes.events import EVENT_STREAM, Doorbell, Feed
from echosift_gateway.store.queries import Cursor, DetectionQuery, EventQuery, ReportQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.search import Found
from echosift_gateway.store.searcher import Searcher


def report_routes(store: Store, searcher: Searcher, doorbell: Doorbell) -> APIRouter:
    """Each is a coroutine: a plain function would take one of the threads that intake uses."""
    router = APIRouter(prefix="/v1", tags=["reports"])
    feed = Feed(store, searcher, doorbell)

    @router.get("/reports", response_model=Page[Report])
    async def list_reports(request: Request, query: Annotated[ReportQuery, Query()]) -> Response:
        """List the stored reports, one for each sweep."""
        return _page(await searcher.find("reports", query, request.is_disconnected))

    @router.get("/detections", response_model=Page[Detection])
    async def list_detections(request: Request, query: Annotated[DetectionQuery, Query()]) -> Response:
        """List the stored targets, one to an item.

        A bound leaves out the targets that lack its field. A query by time, sensor, site or cursor costs the same on a
        store of any size, but one with only bounds scans the store.
        """
        return _page(await searcher.find("detections", query, request.is_disconnected))

    @router.get("/reports/stream", response_class=Response, responses=EVENT_STREAM)
    async def stream_reports(
        request: Request,
        query: Annotated[EventQuery, Query()],
        last_event_id: Annotated[Cursor | None, Header()] = None,
    ) -> Response:
        """Follow the reports as server-sent events, from now on or from after `Last-Event-ID`."""
        return await feed.response(query.sensor_id, last_event_id, request.app.state.stopping)

    return router


def _page(found: Found) -> Response:
    return Response(found.page(), media_type="application/json")
