"""Posts each stored report, alert or track state to a URL: in order, at least once, at the receiver's pace."""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Literal

import httpx
from prometheus_client import CollectorRegistry, Counter

from echosift.errors import EchosiftError, InputError
from echosift.retry import Retry
from echosift.runtime.access import is_loopback
from echosift.runtime.settings import Settings
from echosift.streams.journal import Topic
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.queries import PageQuery
from echosift_gateway.store.reports import Store

# By the name under which their rows are sent.
TABLES: dict[str, Literal["reports"] | Topic] = {"reports": "reports", "alerts": "alerts", "tracks": "track_states"}
_TERM_S = 15  # outlasts a post
_LONGEST_PAUSE_S = 30
_READ_AT_ONCE = 50
_REPLY_BYTES = 2**16
_REPLY_S = 0.5
_UNREAD_S = 60  # for so long after a reply without end, none is waited for
_log = logging.getLogger(__name__)


class _NotTakenError(EchosiftError):
    """In words of its own: those of httpx may hold the URL, and the URL a secret."""


class Webhook:
    """Its position is in the store, so a restart resumes. The first start begins with the next new report.

    Of several gateways, one posts at a time. Each thing that is sent has its own, so no alert waits behind reports.
    """

    def __init__(
        self, url: str, store: Store, settings: Settings, registry: CollectorRegistry, sends: str = "reports"
    ) -> None:
        self._sends = sends
        self._table = TABLES[sends]
        self._reader = "webhook" if sends == "reports" else f"webhook-{sends}"
        self._id_header = f"echosift-{sends.removesuffix('s')}-id"
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError("ECHOSIFT_WEBHOOK_URL should start with http:// or https://")
        self._headers = {"content-type": "application/json"}
        if settings.webhook_token:
            if self._url.userinfo:
                raise InputError(
                    "ECHOSIFT_WEBHOOK_URL has a user or password, and ECHOSIFT_WEBHOOK_TOKEN is set too: "
                    "a post can carry only one of them, so remove the other"
                )
            self._headers["authorization"] = f"Bearer {settings.webhook_token.get_secret_value()}"
        self._store = store
        store.position(self._reader, self._table)
        self._position: int | None = None  # while this gateway leads
        self._next: deque[tuple[int, str]] = deque()  # some of the rows after it
        self._read_replies_at = 0.0
        self._stopping = threading.Event()
        self.wake = threading.Event()
        self._retry = Retry(
            (_NotTakenError, UnusableError),
            "the webhook fails" if sends == "reports" else f"the webhook fails for {sends}",
            self._stopping,
            prepare=self._forget_position,
            longest_pause_s=_LONGEST_PAUSE_S,
        )
        self._posts = Counter(
            f"echosift_webhook_{sends}", f"{sends.title()} by outcome.", ["outcome"], registry=registry
        )

    @property
    def fault(self) -> str | None:
        """Why its posts do not reach the receiver, or None if they do. It holds nothing of the URL."""
        return self._retry.fault if self._retry.error else None

    def run(self) -> None:
        with httpx.Client(timeout=httpx.Timeout(10, connect=3), trust_env=not is_loopback(self._url.host)) as http:
            self._retry.repeat(lambda: self._deliver_one(http))
        with suppress(UnusableError):
            self._store.database.leads(self._reader, 0)

    def stop(self) -> None:
        self._stopping.set()
        self.wake.set()

    def _deliver_one(self, http: httpx.Client) -> None:
        """Or wait a while, if there is none for this gateway to post."""
        self.wake.clear()
        position = self._lead()
        if position is not None and not self._next:
            self._next += self._store.select(self._table, PageQuery(cursor=str(position), limit=_READ_AT_ONCE))[0]
        if position is None or not self._next:
            self.wake.wait(1)
            return
        number, body = self._next.popleft()
        try:
            self._post(http, number, body)
        except _NotTakenError:
            self._posts.labels("failed").inc()
            raise
        expired = self._store.count_between(position, number, self._table)
        if expired > 0:
            self._posts.labels("expired").inc(expired)
            _log.error("%d %s passed their retention before the webhook took them", expired, self._sends)
        self._posts.labels("delivered").inc()
        self._store.advance(self._reader, number)
        self._position = number

    def _post(self, http: httpx.Client, number: int, body: str) -> None:
        headers = self._headers | {self._id_header: str(number)}
        try:
            with http.stream("POST", self._url, content=body, headers=headers) as response:
                if time.monotonic() >= self._read_replies_at and not _read_to_its_end(response):
                    self._read_replies_at = time.monotonic() + _UNREAD_S
        except httpx.HTTPError as error:
            raise _NotTakenError(f"its receiver gives no answer ({type(error).__name__})") from None
        if not response.is_success:
            raise _NotTakenError(f"its receiver answers {response.status_code}")

    def _lead(self) -> int | None:
        """The position, if this gateway is the one to post."""
        if not self._store.database.leads(self._reader, _TERM_S):
            self._forget_position()
        elif self._position is None:
            self._position = self._store.position(self._reader, self._table)
        return self._position

    def _forget_position(self) -> None:
        """Another gateway may have gone on meanwhile."""
        self._position = None
        self._next.clear()


def _read_to_its_end(response: httpx.Response) -> bool:
    """Only then can its connection be used again. A long or slow reply is given up: its status is all that counts."""
    response.request.extensions["timeout"]["read"] = _REPLY_S
    deadline = time.monotonic() + _REPLY_S
    with suppress(httpx.HTTPError):
        for _ in response.iter_raw():
            if response.num_bytes_downloaded > _REPLY_BYTES or time.monotonic() > deadline:
                return False
        return True
    return False
