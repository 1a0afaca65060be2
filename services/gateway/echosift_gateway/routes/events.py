"""The event streams. Each new row of a table is read and framed once, for all subscribers who are up to date."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from itertools import takewhile
from typing import Any, NamedTuple

from fastapi.sse import EventSourceResponse, format_sse_event
from pydantic_core import from_json

from echosift_gateway.store.database import Listing, UnusableError
from echosift_gateway.store.queries import PageQuery, ReportQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.searcher import Searcher

EVENT_STREAM: dict[int | str, dict[str, Any]] = {200: {"content": {"text/event-stream": {}}}}
KEPT_BYTES = 2**23
_LOOK_S = 0.5
_KEEP_ALIVE_S = 5
# A write to a subscriber takes some of the event loop's time, so requests get theirs between each few.
_WOKEN_AT_ONCE = 4
_PAUSE_S = 0.001
_log = logging.getLogger(__name__)


class Doorbell:
    """Wakes the feed from the collector's thread."""

    def __init__(self) -> None:
        self.rung = asyncio.Event()
        self.loop: asyncio.AbstractEventLoop | None = None

    def ring(self) -> None:
        if self.loop is not None:
            self.loop.call_soon_threadsafe(self.rung.set)


class _Event(NamedTuple):
    id: int
    label: str  # that subscribers choose by: the sensor of a report, and else the site
    frame: bytes


class Feed:
    """Keeps the latest events while anyone listens. Who is further behind reads the store, and holds nobody up."""

    def __init__(self, store: Store, searcher: Searcher, doorbell: Doorbell, table: Listing = "reports") -> None:
        self._table = table
        self._label = "sensor_id" if table == "reports" else "site"
        self._store = store
        self._searcher = searcher
        self._doorbell = doorbell
        self._events: deque[_Event] = deque()  # of all rows after `_kept_after`
        self._kept_after = 0
        self._kept_bytes = 0
        self._waiting: list[asyncio.Event] = []
        self._subscribers = 0
        self._reader: asyncio.Task[None] | None = None

    async def response(self, label: str | None, last_id: str | None, stopping: threading.Event) -> EventSourceResponse:
        """The events from now on, or from after `last_id`."""
        newest = await asyncio.to_thread(self._store.newest_id, self._table)
        cursor = newest if last_id is None else int(last_id)
        if cursor > newest:  # it comes from a database that has since been replaced: all of this one is new
            cursor = 0
        # A route that yields would have each event framed anew for each subscriber.
        return EventSourceResponse(
            self.subscribe(label, cursor, newest, stopping),
            headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"},
        )

    async def subscribe(
        self, label: str | None, cursor: int, newest: int, stopping: threading.Event
    ) -> AsyncIterator[bytes]:
        """The events after `cursor`. `newest` is the store's newest id, just now."""
        yield format_sse_event(id=str(cursor), retry=1000)  # so that a browser resumes from here even if no report came
        if self._reader is None or self._reader.done():
            self._events.clear()
            self._kept_bytes = 0
            self._kept_after = newest
            self._reader = asyncio.create_task(self._read(stopping))
        reader = self._reader
        sent_at = time.monotonic()
        self._subscribers += 1
        try:
            while not reader.done():
                if cursor < self._kept_after:
                    frames, cursor = await self._catch_up(label, cursor)
                else:
                    frames, cursor = await self._keep_up(label, cursor)
                if frames or time.monotonic() - sent_at >= _KEEP_ALIVE_S:
                    yield b"".join(frames) or format_sse_event(comment="waiting")
                    sent_at = time.monotonic()
        finally:
            self._subscribers -= 1

    @property
    def _newest(self) -> int:
        return self._events[-1].id if self._events else self._kept_after

    async def _catch_up(self, label: str | None, cursor: int) -> tuple[list[bytes], int]:
        query = ReportQuery.model_validate({self._label: label, "cursor": str(cursor)})
        try:
            found = await self._searcher.find(self._table, query)
        except UnusableError:  # the stream outlasts an outage
            await asyncio.sleep(_LOOK_S)
            return [], cursor
        if found.cursor <= cursor:  # the database has fallen back, and its ids are about to skip ahead
            await asyncio.sleep(_LOOK_S)
            return [], cursor
        return [_frame(*row) for row in found.rows], found.cursor

    async def _keep_up(self, label: str | None, cursor: int) -> tuple[list[bytes], int]:
        if cursor >= self._newest:
            woken = asyncio.Event()
            self._waiting.append(woken)
            await woken.wait()
            return [], cursor
        new = list(takewhile(lambda event: event.id > cursor, reversed(self._events)))
        return [event.frame for event in reversed(new) if label in (None, event.label)], self._newest

    async def _read(self, stopping: threading.Event) -> None:
        woken_at = time.monotonic()
        try:
            while self._subscribers and not stopping.is_set():
                self._doorbell.rung.clear()
                events, more = await asyncio.to_thread(self._stored_after, self._newest)
                self._keep(events)
                if events or time.monotonic() - woken_at >= _KEEP_ALIVE_S:
                    woken_at = time.monotonic()
                    await self._wake_subscribers()
                if not more:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._doorbell.rung.wait(), _LOOK_S)
        except Exception:
            _log.exception("the event streams end, and their clients will come again")
        finally:
            while self._waiting:
                self._waiting.pop().set()

    def _stored_after(self, cursor: int) -> tuple[list[_Event], bool]:
        try:
            rows, more = self._store.select(self._table, PageQuery(cursor=str(cursor)))
        except UnusableError:
            return [], False
        if rows and rows[0][0] <= cursor:  # fallen back, as in `_catch_up`
            return [], False
        return [_Event(row_id, from_json(text)[self._label], _frame(row_id, text)) for row_id, text in rows], more

    def _keep(self, events: list[_Event]) -> None:
        """Room is made first, so that these stay however large they are."""
        while events and self._kept_bytes > KEPT_BYTES:
            oldest = self._events.popleft()
            self._kept_after = oldest.id
            self._kept_bytes -= len(oldest.frame)
        self._events.extend(events)
        self._kept_bytes += sum(len(event.frame) for event in events)

    async def _wake_subscribers(self) -> None:
        for count in range(len(self._waiting)):
            if count and count % _WOKEN_AT_ONCE == 0:
                await asyncio.sleep(_PAUSE_S)
            self._waiting.pop(0).set()


def _frame(row_id: int, text: str) -> bytes:
    """JSON may hold these three characters as they are, but some clients split lines at them."""
    for character in "\x85\u2028\u2029":
        text = text.replace(character, f"\\u{ord(character):04x}")
    return format_sse_event(data_str=text, id=str(row_id))
