"""Keeps one receiver up to date, in a thread of its own, so that nothing else waits for it."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import redis

from echosift.errors import EchosiftError
from echosift.retry import Retry
from echosift.schemas.alert import Alert
from echosift.schemas.notices import Notice
from echosift.schemas.track import SiteTrack
from echosift.streams.broker import Broker
from echosift.streams.tracks import current_site_tracks
from echosift_gateway.feeds.link import STATUS_S, Link, Site, Update
from echosift_gateway.registry.sites import Sites
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.queries import PageQuery
from echosift_gateway.store.reports import Store

ROUND_S = 0.5
_ALERTS_A_ROUND = 200
_TERM_S = 30  # outlasts a round
_LONGEST_PAUSE_S = 10
_log = logging.getLogger(__name__)


class Feed:
    """Tracks are sent as they are now, so those of an outage are dropped. Alerts wait in the store, and none is.

    Of several gateways, one sends at a time. The first start begins with the next new alert.
    """

    def __init__(
        self, link: Link, client: Broker, store: Store, sites: Sites, warnings: Callable[[str], Sequence[Notice]]
    ) -> None:
        self._link = link
        self._client = client
        self._store = store
        self._sites = sites
        self._warnings_of = warnings
        self._reader = f"feed-{link.name.lower()}"
        store.position(self._reader, "alerts")
        self._known: dict[Site, list[str]] = {}  # with their warnings
        self._sent: dict[str, dict[int, SiteTrack]] = {}  # by site and id
        self._status_s = -math.inf
        self._stopping = threading.Event()
        self._round: asyncio.Task[None] | None = None
        self._retry = Retry(
            (Exception,),  # pytak raises SyntaxError and others for a certificate
            f"the {link.name} feed to {link.address} fails",
            self._stopping,
            longest_pause_s=_LONGEST_PAUSE_S,
        )

    @property
    def fault(self) -> str | None:
        if self._retry.error:
            return self._retry.fault
        complaint = self._link.complaint
        return complaint and f"the {self._link.name} receiver at {self._link.address} rejects messages: {complaint}"

    def run(self) -> None:
        with asyncio.Runner() as runner, suppress(asyncio.CancelledError):
            self._retry.repeat(lambda: runner.run(self._try_round()))
            runner.run(self._hang_up())
        with suppress(UnusableError):
            self._store.database.leads(self._reader, 0)

    def stop(self) -> None:
        self._stopping.set()
        running = self._round
        if running:
            with suppress(RuntimeError):  # its loop has ended already
                running.get_loop().call_soon_threadsafe(running.cancel)

    async def _try_round(self) -> None:
        self._round = asyncio.current_task()
        try:
            if self._store.database.leads(self._reader, _TERM_S):
                await self._send_round()
            else:
                await self._hang_up()
                await asyncio.sleep(ROUND_S)
        except BaseException:
            await self._hang_up()
            raise

    async def _hang_up(self) -> None:
        self._link.close()
        self._sent = {}
        self._status_s = -math.inf
        await asyncio.sleep(0)  # in which the sockets close

    async def _send_round(self) -> None:
        """Neither format must acknowledge an alert. So it counts as sent if the connection outlives it by a round."""
        position = self._store.position(self._reader, "alerts")
        rows, _ = self._store.select("alerts", PageQuery(cursor=str(position), limit=_ALERTS_A_ROUND))
        alerts = [Alert.model_validate_json(text) for _, text in rows]
        is_due = time.monotonic() - self._status_s >= STATUS_S
        if is_due or self._sites.names() != [site.name for site in self._known]:
            is_due = True
            self._look_at_sites()
        if not self._known:
            raise EchosiftError("no site has a file, so no track has a latitude: PUT one at /v1/sites/{name}")
        await self._link.send([self._update(site, alerts, is_due) for site in self._known])
        await asyncio.sleep(ROUND_S)
        self._link.check()
        if rows:
            self._note_expired(position, rows)
            self._store.advance(self._reader, rows[-1][0])

    def _look_at_sites(self) -> None:
        self._status_s = time.monotonic()
        files = {name: self._sites.find(name) for name in self._sites.names()}
        sites = [Site(name, file.map.origin) for name, file in files.items() if file and file.map.origin]
        self._known = {site: [notice.text for notice in self._warnings_of(site.name)] for site in sites}
        self._sent = {site.name: self._sent.get(site.name, {}) for site in sites}

    def _update(self, site: Site, alerts: list[Alert], is_due: bool) -> Update:
        try:
            current = current_site_tracks(self._client, site.name) or []
        except redis.RedisError:  # the site's warnings say so
            current = []
        before = self._sent[site.name]
        now = {track.track_id: track for track in current if track.latitude_deg is not None}
        self._sent[site.name] = now
        return Update(
            site,
            self._known[site],
            is_due,
            alerts=[alert for alert in alerts if alert.site == site.name and alert.latitude_deg is not None],
            tracks=[track for key, track in now.items() if key not in before or track.time != before[key].time],
            ended=[track for key, track in before.items() if key not in now],
        )

    def _note_expired(self, position: int, rows: list[tuple[int, str]]) -> None:
        expired = self._store.count_between(position, rows[0][0], "alerts")
        if expired > 0:
            _log.error("%d alerts passed their retention before the %s feed took them", expired, self._link.name)
