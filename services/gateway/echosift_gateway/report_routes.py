"""The routes that consumers use: reports, detections and the event stream."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from echosift.schemas.page import Page
from echosift.schemas.report import Detection, Report
from echosift_gateway.database import UnusableError
from echosift_gateway.queries import Cursor, DetectionQuery, ReportQuery
from echosift_gateway.store import Store

# JSON may hold these as they are, but some clients split lines at them.
_LINE_BREAKS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}
_WAKE_S = 0.5
_KEEP_ALIVE_WAKES = 10


class Doorbell:
    """Wakes the event streams from the collector's thread. Each reads the store at its own pace, holding nobody up."""

    def __init__(self) -> None:
        self.rung = asyncio.Event()
        self.loop: asyncio.AbstractEventLoop | None = None

    def ring(self) -> None:
        if self.loop is not None:
            self.loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        self.rung.set()
        self.rung = asyncio.Event()


def report_routes(store: Store, doorbell: Doorbell) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["reports"])

    @router.get("/reports", response_model=Page[Report])
    def list_reports(query: Annotated[ReportQuery, Query()]) -> Response:
        """The stored reports, one for each sweep."""
        return _page(*store.select("reports", query))

    @router.get("/detections", response_model=Page[Detection])
    def list_detections(query: Annotated[DetectionQuery, Query()]) -> Response:
        """One item a target. Bounds include their ends."""
        return _page(*store.select("detections", query))

    async def events(sensor_id: str | None, cursor: str, stopping: threading.Event) -> AsyncIterator[str]:
        yield f"retry: 1000\nid: {cursor}\n\n"  # so that a browser resumes from here even if no report came
        quiet = 0
        while not stopping.is_set():
            rung = doorbell.rung
            try:
                query = ReportQuery(sensor_id=sensor_id, cursor=cursor)
                rows, more = await run_in_threadpool(store.select, "reports", query)
            except UnusableError:  # the stream outlasts an outage
                rows, more = [], False
            if rows:
                cursor = str(rows[-1][0])
                yield "".join(f"id: {row_id}\ndata: {body.translate(_LINE_BREAKS)}\n\n" for row_id, body in rows)
            quiet = 0 if rows else quiet + 1
            if quiet % _KEEP_ALIVE_WAKES == _KEEP_ALIVE_WAKES - 1:
                yield ": waiting\n\n"
            if not more:
                with suppress(TimeoutError):
                    await asyncio.wait_for(rung.wait(), _WAKE_S)

    @router.get(
        "/reports/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
    )
    def stream_reports(
        request: Request,
        sensor_id: Annotated[str | None, Query(max_length=64)] = None,
        last_event_id: Annotated[Cursor | None, Header()] = None,
    ) -> Response:
        """Server-sent events, one a report, from now on or from after `Last-Event-ID`."""
        newest = max((row[0] for row in store.select("reports", ReportQuery(order="desc", limit=1))[0]), default=0)
        # An id beyond the newest comes from a database that has since been replaced: all of this one is new.
        start = newest if last_event_id is None else int(last_event_id) if int(last_event_id) <= newest else 0
        return StreamingResponse(
            events(sensor_id, str(start), request.app.state.stopping),
            media_type="text/event-stream",
            headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"},
        )

    return router


def _page(rows: list[tuple[int, str]], more: bool) -> Response:
    """The stored JSON goes out as it is."""
    last = str(rows[-1][0]) if rows else None
    cursors = json.dumps({"next_cursor": last if more else None, "last_cursor": last})
    return Response(f'{{"items": [{",".join(body for _, body in rows)}], {cursors[1:]}', media_type="application/json")
