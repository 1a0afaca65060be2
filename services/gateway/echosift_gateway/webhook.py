"""Posts each stored report to the operator's URL: in order, at least once, and at the receiver's own pace."""

import logging
import threading
from contextlib import suppress

import httpx
from prometheus_client import CollectorRegistry, Counter

from echosift.errors import InputError
from echosift.runtime.access import is_loopback
from echosift.runtime.settings import Settings
from echosift_gateway.database import UnusableError
from echosift_gateway.queries import ReportQuery
from echosift_gateway.store import Store

_POSITION = "webhook"
_TERM_S = 15  # outlasts a post
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 30.0
_log = logging.getLogger(__name__)


class Webhook:
    """Its position is in the store, so a restart resumes. The first start begins with the next new report.

    Of several gateways, one posts at a time.
    """

    def __init__(self, url: str, store: Store, settings: Settings, registry: CollectorRegistry) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError("ECHOSIFT_WEBHOOK_URL should start with http:// or https://")
        self._store, self._headers = store, {"content-type": "application/json"}
        if settings.webhook_token:
            self._headers["authorization"] = f"Bearer {settings.webhook_token.get_secret_value()}"
        store.position(_POSITION)
        self._position: int | None = None  # while this gateway leads
        self._stopping, self.wake = threading.Event(), threading.Event()
        self._posts = Counter("echosift_webhook_reports", "Reports by outcome.", ["outcome"], registry=registry)

    def run(self) -> None:
        pause_s = _FIRST_PAUSE_S
        with httpx.Client(timeout=httpx.Timeout(10, connect=3), trust_env=not is_loopback(self._url.host)) as http:
            while not self._stopping.is_set():
                self.wake.clear()
                try:
                    if not self._deliver(http):
                        self.wake.wait(1)
                    pause_s = _FIRST_PAUSE_S
                except (httpx.HTTPError, UnusableError) as error:
                    self._posts.labels("failed").inc()
                    # The error's own text may hold the URL, and the URL a secret.
                    cause = (
                        error.response.status_code if isinstance(error, httpx.HTTPStatusError) else type(error).__name__
                    )
                    _log.warning("the webhook failed (%s); the next try is in %g s", cause, pause_s)
                    self._stopping.wait(pause_s)
                    pause_s, self._position = min(2 * pause_s, _LONGEST_PAUSE_S), None
        with suppress(UnusableError):
            self._store.database.leads(_POSITION, 0)

    def stop(self) -> None:
        self._stopping.set()
        self.wake.set()

    def _deliver(self, http: httpx.Client) -> bool:
        if (position := self._lead()) is None:
            return False
        rows, _ = self._store.select("reports", ReportQuery(cursor=str(position), limit=50))
        for number, body in rows:
            if self._stopping.is_set() or self._lead() != position:
                break
            headers = self._headers | {"echosift-report-id": str(number)}
            with http.stream("POST", self._url, content=body, headers=headers) as response:
                response.raise_for_status()
            if expired := self._store.count_between(position, number):
                self._posts.labels("expired").inc(expired)
                _log.error("%d reports passed their retention before the webhook took them", expired)
            self._posts.labels("delivered").inc()
            self._store.advance(_POSITION, number)
            self._position = position = number
        return bool(rows)

    def _lead(self) -> int | None:
        """The position, if this gateway is the one to post."""
        if not self._store.database.leads(_POSITION, _TERM_S):
            self._position = None
        elif self._position is None:
            self._position = self._store.position(_POSITION)
        return self._position
