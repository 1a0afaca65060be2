"""Runs users' queries apart from intake, and by turns."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

from starlette.requests import ClientDisconnect

from echosift_gateway.store.database import Database, Listing
from echosift_gateway.store.queries import PageQuery
from echosift_gateway.store.search import Found, Search

_THREADS = 2
TURN_S = 0.02
_SHORTEST_REST_S = 0.005  # for the request around a turn, which the event loop has to parse and answer


class Searcher:
    """After each turn a query goes to the back of the line, so a slow one does not keep a quick one waiting long.

    A thread then rests for as long as the turn took. One query alone goes on in the other thread, but however many
    there are, they take one core at most.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._threads = ThreadPoolExecutor(_THREADS, "query")
        self._rested = asyncio.Semaphore(_THREADS)

    async def find(
        self, table: Listing, query: PageQuery, is_abandoned: Callable[[], Awaitable[bool]] | None = None
    ) -> Found:
        """A query that is abandoned, or whose task is cancelled, gets no further turn."""
        search = Search(self._database, self._database.querying, table, query)
        while not await self._take_turn(search):
            if is_abandoned and await is_abandoned():
                raise ClientDisconnect
        return search.found()

    async def _take_turn(self, search: Search) -> bool:
        loop = asyncio.get_running_loop()
        await self._rested.acquire()
        started = loop.time()
        try:
            return await loop.run_in_executor(self._threads, search.advance, TURN_S)
        finally:
            rest_s = max(min(loop.time() - started, 2 * TURN_S), _SHORTEST_REST_S)
            loop.call_later(rest_s, self._rested.release)
