"""Watches the stored reports, whichever gateway has stored them: it keeps the figures, and wakes the readers."""

from collections.abc import Callable, Sequence

from prometheus_client import CollectorRegistry, Histogram

from echosift.streams.status import SECONDS_BUCKETS, Pace
from echosift_gateway.pipeline.sensor_health import SensorHealth
from echosift_gateway.store.published import Stored
from echosift_gateway.store.reports import Store


class ReportMonitor:
    def __init__(self, store: Store, sensor_limit: int, registry: CollectorRegistry) -> None:
        self._store = store
        self._newest_id = store.newest_id()
        self.listeners: list[Callable[[], None]] = []
        self.pace = Pace()
        self.health = SensorHealth(sensor_limit)
        self._latency = Histogram(
            "echosift_latency_seconds",
            "From acceptance to the stored report.",
            buckets=SECONDS_BUCKETS,
            registry=registry,
        )

    def note_stored(self, added: Sequence[Stored]) -> None:
        if not added:
            return
        self._newest_id = added[-1].id
        self.health.note((each.report, each.delay_s) for each in added)
        for each in added:
            self._latency.observe(each.delay_s)
            self.pace.add(each.delay_s)
        for listener in self.listeners:
            listener()

    def catch_up(self) -> None:
        """Note what another gateway has stored since."""
        self.note_stored(self._store.stored_after(self._newest_id))
