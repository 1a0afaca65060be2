"""Moves alerts and track states from the tracker's journal into the store."""

import logging
import threading
import time
from collections.abc import Callable, Iterator

import redis
from prometheus_client import CollectorRegistry, Counter

from echosift.retry import Retry
from echosift.runtime.settings import Settings
from echosift.schemas.alert import Alert
from echosift.schemas.track import SiteTrack
from echosift.streams import journal
from echosift.streams.broker import Broker
from echosift.streams.entries import Entry
from echosift.streams.journal import STREAMS, Topic
from echosift.streams.tracks import skip_track_ids_to
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.reports import Store
from echosift_gateway.store.tracks import Tracked, TrackStore

_JOB = "tracks"
_TERM_S = 4
_FOLLOW_S = 0.25
_UPKEEP_S = 1
_SIMULATED_S = 10
_LARGEST_ID = 2**53
_OUTAGES = redis.RedisError, UnusableError
_MODELS: dict[Topic, type[Alert | SiteTrack]] = {"alerts": Alert, "track_states": SiteTrack}
_log = logging.getLogger(__name__)


class TrackCollector:
    """An entry leaves the journal only after its commit, and the store ignores an item that it has: exactly once.

    Of several gateways one collects. Two that both believe to lead do no harm.
    """

    def __init__(self, client: Broker, store: Store, settings: Settings, registry: CollectorRegistry) -> None:
        self._client = client
        self._store = store
        self._tracks = TrackStore(store)
        self._settings = settings
        self._after: dict[Topic, str] = {}  # while this gateway leads
        self._upkeep_at = 0.0
        self._simulated_at = 0.0
        self._stopping = threading.Event()
        self._retry = Retry(_OUTAGES, "alerts and tracks cannot be stored", self._stopping, prepare=self._after.clear)
        self._stored = Counter("echosift_tracked_stored", "Alerts and track states.", ["table"], registry=registry)
        self.listeners: dict[Topic, list[Callable[[], None]]] = {topic: [] for topic in STREAMS}

    @property
    def fault(self) -> str | None:
        return self._retry.fault if self._retry.error else None

    @property
    def busy_s(self) -> float:
        return self._retry.busy_s

    def run(self) -> None:
        self._retry.repeat(self._step)

    def stop(self) -> None:
        self._stopping.set()

    def _step(self) -> None:
        if not self._store.database.leads(_JOB, _TERM_S):
            self._after.clear()
            self._stopping.wait(_FOLLOW_S)
            return
        if not self._after:
            self._take_over()
        for topic, entries in journal.read_journal(self._client, self._after).items():
            self._add(topic, entries)
        if time.monotonic() >= self._upkeep_at:
            self._upkeep_at = time.monotonic() + _UPKEEP_S
            self._keep_up()

    def _take_over(self) -> None:
        self._store.skip_ids_to(time.time_ns() // 1000, tuple(STREAMS))
        for topic, stream in STREAMS.items():
            self._after[topic] = journal.start_after(self._client, topic, self._store.last_entry(stream))

    def _add(self, topic: Topic, entries: list[Entry]) -> None:
        items = [item for entry in entries for item in _items_of(topic, entry)]
        self._stored.labels(topic).inc(self._tracks.add(topic, items, entries[-1].id))
        self._after[topic] = entries[-1].id
        for listener in self.listeners[topic]:
            listener()
        journal.release(self._client, topic, entries[-1].id)

    def _keep_up(self) -> None:
        skip_track_ids_to(self._client, self._tracks.highest_track_id())  # a Redis that is new would count from 1
        limits = self._settings.database_bytes, self._settings.keep_reports_s
        while self._tracks.prune(*limits) and time.monotonic() < self._upkeep_at - _UPKEEP_S / 2:
            pass
        if self._settings.keep_simulated_s and time.monotonic() >= self._simulated_at:
            self._simulated_at = time.monotonic() + _SIMULATED_S
            self._tracks.prune_simulated(self._settings.keep_simulated_s)


def _items_of(topic: Topic, entry: Entry) -> Iterator[Tracked]:
    try:
        for text, is_simulated in journal.items_of(entry):
            record = _MODELS[topic].model_validate_json(text)
            if not 0 <= record.track_id < _LARGEST_ID:
                raise ValueError("its track id is out of range")
            yield Tracked(record, is_simulated)
    except ValueError as error:
        _log.error("entry %s of %s is not a tracker's: %s", entry.id, STREAMS[topic], error)
