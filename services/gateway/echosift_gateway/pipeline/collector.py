"""Moves reports from their stream into the store."""

import logging
import re
import threading
import time
from contextlib import suppress

import redis
from prometheus_client import CollectorRegistry, Counter

from echosift.retry import Retry
from echosift.runtime.settings import Settings
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.capacity import trim
from echosift.streams.entries import Entry, added_at
from echosift.streams.queue.backlog import read_backlog
from echosift.streams.queue.common import DEAD_LETTERS_KEPT
from echosift.streams.report_feed import ReportFeed, report_of
from echosift_gateway.pipeline.report_monitor import ReportMonitor
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.published import Published
from echosift_gateway.store.reports import Store

GROUP = "gateway"
_DRAIN_S = 4
_UPKEEP_S = 1
_MIRROR_S = 10
_TERM_S = 4
_FOLLOW_S = 0.05
_GATHER_SHARE = 0.2
_LONGEST_GATHER_S = 0.05
_OUTAGES = redis.RedisError, UnusableError
_log = logging.getLogger(__name__)


class Collector:
    """A report is committed before it is acknowledged, and the store ignores a sweep that it has: exactly once.

    Of several gateways one collects, which keeps the stream's order, and the others follow the store. Two that both
    believe to lead do no harm.
    """

    def __init__(
        self,
        client: Broker,
        store: Store,
        sensors: Sensors,
        monitor: ReportMonitor,
        settings: Settings,
        registry: CollectorRegistry,
    ) -> None:
        self._client = client
        self._store = store
        self._sensors = sensors
        self._settings = settings
        self._monitor = monitor
        self._feed = ReportFeed(client, GROUP)
        self._leading = False
        self._stop_at: float | None = None
        self._stopping = threading.Event()
        self._next_upkeep = self._next_mirror = 0.0
        self._retry = Retry(_OUTAGES, "reports cannot be stored", self._stopping, prepare=self._join)
        self._stored = Counter("echosift_reports_stored", "Reports that this gateway has stored.", registry=registry)

    @property
    def fault(self) -> str | None:
        return self._retry.fault

    @property
    def store_failure(self) -> UnusableError | None:
        error = self._retry.error
        return error if isinstance(error, UnusableError) else None

    @property
    def busy_s(self) -> float:
        return self._retry.busy_s

    def run(self) -> None:
        with suppress(*_OUTAGES):  # when it is stopping
            while self._stop_at is None or time.monotonic() < self._stop_at:
                if not self._retry.until_done(self._step):
                    break
            self._store.database.leads(GROUP, 0)

    def stop(self) -> None:
        """Store the reports of the sweeps in flight, for a few seconds at most. The rest wait in Redis."""
        self._stop_at = time.monotonic() + _DRAIN_S
        self._stopping.set()

    def _join(self) -> None:
        self._feed.join()  # first, so that a gateway that is cut off from Redis does not stay the leader
        self._leading = False
        self._lead()

    def _lead(self) -> bool:
        led = self._leading
        self._leading = self._store.database.leads(GROUP, _TERM_S)
        if self._leading and not led:
            self._store.database.require_same_place()
            self._monitor.catch_up()
            # Ids are cursors, and outlive the database that gave them. Counted from the microsecond, none comes twice.
            self._store.skip_ids_to(time.time_ns() // 1000)
            self._feed.join()
            self._sensors.mirror()
            self._catch_up()
            self._collect(None)  # what was read before a crash or an outage
            _log.info("storing reports")
        return self._leading

    def _step(self) -> bool:
        """False once it has been stopped, and nothing is in flight or another gateway leads."""
        if not self._lead():
            self._monitor.catch_up()
            return not self._stopping.wait(_FOLLOW_S)
        draining = self._stop_at is not None and read_backlog(self._client).sweeps == 0
        entries = self._collect(None if draining else names.BLOCK_MS)
        if not entries and draining:
            return False
        if entries:
            self._stopping.wait(_pause_s(entries[-1]))
        self._keep_up()
        return True

    def _collect(self, block_ms: int | None) -> list[Entry]:
        entries = self._feed.read(block_ms)
        self._store.database.require_same_place()
        if entries:
            self._add(entries)
            self._feed.acknowledge(entries)
        return entries

    def _catch_up(self) -> None:
        """After a power cut, or from a backup, the database lacks reports that Redis has seen acknowledged."""
        after = self._store.last_entry()
        while after and (entries := self._feed.kept_after(after)):
            self._add(entries)
            after = entries[-1].id

    def _add(self, entries: list[Entry]) -> None:
        published = [Published(each.id, report, _origin(each)) for each in entries if (report := report_of(each))]
        added = self._store.add_reports(published)
        self._stored.inc(len(added))
        self._monitor.note_stored(added)

    def _keep_up(self) -> None:
        if self._client.is_cluster and time.monotonic() >= self._next_mirror:  # a failover elsewhere goes unnoticed
            self._next_mirror = time.monotonic() + _MIRROR_S
            self._sensors.mirror()
        if time.monotonic() >= self._next_upkeep:
            self._next_upkeep = time.monotonic() + _UPKEEP_S
            self._trim_streams()
            limits = self._settings.database_bytes, self._settings.keep_reports_s
            while self._store.prune(*limits) and time.monotonic() < self._next_upkeep - _UPKEEP_S / 2:
                pass
            while self._store.summarise() and time.monotonic() < self._next_upkeep - _UPKEEP_S / 2:
                pass

    def _trim_streams(self) -> None:
        """Keep the newest reports for other groups. One that is not stored yet is never dropped."""
        most_bytes = self._settings.stream_bytes
        trim(self._client, names.REPORTS, self._settings.stream_reports, most_bytes, self._store.last_entry() or "0-0")
        trim(self._client, names.DEAD_LETTERS, DEAD_LETTERS_KEPT, 2 * most_bytes)


def _pause_s(entry: Entry) -> float:
    """Reports that gather share one transaction. The pause is short beside the time that this one's sweep took."""
    took = added_at(entry.id) - added_at(_origin(entry) or entry.id)
    return min(_GATHER_SHARE * took.total_seconds(), _LONGEST_GATHER_S)


def _origin(entry: Entry) -> str | None:
    """The entry of the sweep that this one reports on."""
    origin = entry.fields.get(b"origin", b"")
    return origin.decode() if re.fullmatch(rb"\d{1,20}-\d{1,20}", origin) else None
