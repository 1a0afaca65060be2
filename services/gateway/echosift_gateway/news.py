"""What follows from each newly stored report, whichever gateway has stored it: figures, and the waking of readers."""

from collections.abc import Callable, Sequence

from prometheus_client import CollectorRegistry, Histogram

from echosift.streams.status import SECONDS_BUCKETS, Pace
from echosift_gateway.published import Stored
from echosift_gateway.sensor_health import SensorHealth
from echosift_gateway.store import Store


class News:
    def __init__(self, store: Store, sensor_limit: int, registry: CollectorRegistry) -> None:
        self._store, self._heard = store, store.newest_id()
        self.listeners: list[Callable[[], None]] = []
        self.pace, self.health = Pace(), SensorHealth(sensor_limit)
        self._latency = Histogram(
            "echosift_latency_seconds",
            "From acceptance to the stored report.",
            buckets=SECONDS_BUCKETS,
            registry=registry,
        )

    def tell(self, added: Sequence[Stored]) -> None:
        if not added:
            return
        self._heard = added[-1].id
        self.health.note((each.report, each.delay_s) for each in added)
        for each in added:
            self._latency.observe(each.delay_s)
            self.pace.add(each.delay_s)
        for listener in self.listeners:
            listener()

    def follow(self) -> None:
        """Of what another gateway has stored."""
        self.tell(self._store.stored_after(self._heard))
