"""The tracker's loop."""

import logging
import threading
import time
import uuid
from dataclasses import dataclass, field

import redis
from fastapi import FastAPI
from prometheus_client import CollectorRegistry, Counter

from echosift.runtime.app import in_background, service_app
from echosift.runtime.settings import Settings
from echosift.streams import names, tracks
from echosift.streams.entries import added_at
from echosift.streams.report_feed import ReportFeed, report_of
from echosift.streams.retry import Retry
from echosift.streams.status import Heartbeat, Pace, beat
from echosift_tracker.ordering import Orderer
from echosift_tracker.tracking import SensorTracker

GROUP = "tracker"
_STALE_S = 30  # older reports say nothing about the present, and a sensor that is silent this long has no tracks
_log = logging.getLogger(__name__)


@dataclass
class _Sensor:
    tracker: SensorTracker
    orderer: Orderer = field(default_factory=Orderer)
    heard_at: float = 0.0


class TrackerLoop:
    """Tracks are state, so one tracker works at a time. Any other stands by until its lease runs out."""

    def __init__(self, client: redis.Redis, registry: CollectorRegistry) -> None:
        self._client, self._feed, self._name = client, ReportFeed(client, GROUP), uuid.uuid4().hex
        self._sensors: dict[str, _Sensor] = {}
        self._stopping, self._pace, self._renew_at = threading.Event(), Pace(), 0.0
        self._retry, self._leading = Retry(self._join, self._stopping), False
        self._reports = Counter("echosift_tracker_reports", "Reports by outcome.", ["outcome"], registry=registry)

    @property
    def connected(self) -> bool:
        return self._retry.joined

    def run(self) -> None:
        while not self._stopping.is_set():
            self._retry.until_done(self._step)

    def stop(self) -> None:
        self._stopping.set()

    def _join(self) -> None:
        self._leading, self._renew_at = False, 0.0
        self._lead()

    def _step(self) -> None:
        if self._lead():
            self._take_reports()
            self._track()
        else:
            self._stopping.wait(0.5)

    def _lead(self) -> bool:
        if time.monotonic() >= self._renew_at:
            leading = tracks.hold_lease(self._client, self._name)
            if leading and not self._leading:
                self._feed.join()
            if leading:
                rate_hz, seconds = self._pace.read()
                beat(self._client, self._name, Heartbeat(stage=GROUP, rate_hz=rate_hz, seconds=seconds))
            else:
                self._sensors.clear()
            self._leading, self._renew_at = leading, time.monotonic() + 1
        return self._leading

    def _take_reports(self) -> None:
        entries = self._feed.read(block_ms=50 if self._sensors else names.BLOCK_MS)
        now, redis_now = time.monotonic(), self._client.time()[0] if entries else 0
        for entry in entries:
            if redis_now - added_at(entry.id).timestamp() > _STALE_S or not (report := report_of(entry)):
                self._reports.labels("stale").inc()
                continue
            if report.sensor_id not in self._sensors:
                self._sensors[report.sensor_id] = _Sensor(self._new_tracker())
            sensor = self._sensors[report.sensor_id]
            sensor.heard_at, dropped = now, sensor.orderer.dropped
            if sensor.orderer.add(report, now):
                sensor.tracker = self._new_tracker()
            self._reports.labels("late_or_repeated").inc(sensor.orderer.dropped - dropped)
        self._feed.acknowledge(entries)

    def _track(self) -> None:
        for sensor_id, sensor in list(self._sensors.items()):
            for report in sensor.orderer.due(time.monotonic()):
                started = time.perf_counter()
                try:
                    current = sensor.tracker.update(report)
                except (ValueError, ArithmeticError, RuntimeError):
                    _log.exception("starting afresh", extra={"sensor_id": sensor_id, "sweep_id": report.sweep_id})
                    sensor.tracker, current = self._new_tracker(), []
                tracks.publish(self._client, self._name, sensor_id, current)
                self._pace.add(time.perf_counter() - started)
                self._reports.labels("tracked").inc()
                if not self._lead() or self._stopping.is_set():
                    return
            if time.monotonic() - sensor.heard_at > _STALE_S:
                tracks.publish(self._client, self._name, sensor_id, [])
                del self._sensors[sensor_id]

    def _new_tracker(self) -> SensorTracker:
        return SensorTracker(lambda: tracks.new_track_id(self._client))


def tracker_app(settings: Settings) -> FastAPI:
    registry = CollectorRegistry()
    loop = TrackerLoop(names.connect(settings.redis_address), registry)
    return service_app(
        "tracker",
        settings,
        registry=registry,
        checks=lambda: {"redis": loop.connected},
        lifespan=lambda _app: in_background(loop.run, loop.stop),
    )
