"""How the pipeline is doing: readiness, status, dead letters and the gauges."""

import shutil
from collections.abc import Iterator
from contextlib import suppress

import redis
from fastapi import APIRouter, HTTPException
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector as MetricCollector
from pydantic import BaseModel, Field

from echosift.runtime.access import RETRY
from echosift.runtime.app import refusals
from echosift.runtime.settings import Settings
from echosift.schemas.page import Page
from echosift.schemas.report import Time
from echosift.streams import names
from echosift.streams.backlog import read_backlog
from echosift.streams.broker import Broker
from echosift.streams.entries import added_at, entries_of
from echosift.streams.status import StageStatus, stage_statuses
from echosift_gateway.collector import Collector
from echosift_gateway.news import News
from echosift_gateway.sensor_health import SensorStatus


class Status(BaseModel):
    stages: list[StageStatus]
    backlog_bytes: int
    rate_hz: float = Field(description="Reports stored a second, over the last few seconds.")
    latency_s: float | None = Field(description="The mean time from acceptance to the stored report, lately.")
    sensors: list[SensorStatus] = Field([], description="Those with a backlog, or a report since the gateway started.")


class DeadLetter(BaseModel):
    entry_id: str = Field(description="Its entry on the dead-letter stream, whose `data` has the sweep's first 4 MiB.")
    time: Time
    sensor_id: str
    sweep_id: str
    stage: str
    error: str
    header: str


class Operation(MetricCollector):
    def __init__(self, client: Broker, collector: Collector, news: News, settings: Settings) -> None:
        self._client, self._collector, self._news, self._settings = client, collector, news, settings

    def checks(self) -> dict[str, bool]:
        try:
            statuses = stage_statuses(self._client, read_backlog(self._client))
        except redis.RedisError:
            return {"redis": False}
        stages = {status.stage: status.workers > 0 for status in statuses}
        return {"redis": True, "store": self._collector.storing, "disk": self.has_room(), **stages}

    def require_room(self) -> None:
        """A sweep is accepted only while its report can be stored."""
        if not self.has_room():
            raise HTTPException(507, "the gateway's disk is full", RETRY)
        if failure := self._collector.store_failure:
            raise HTTPException(failure.status, str(failure), RETRY)

    def status(self) -> Status:
        rate_hz, latency_s = self._news.pace.read()
        waiting = read_backlog(self._client)
        return Status(
            stages=stage_statuses(self._client, waiting),
            backlog_bytes=waiting.byte_count,
            rate_hz=rate_hz,
            latency_s=latency_s,
            sensors=self._news.health.statuses(waiting.sensors),
        )

    def collect(self) -> Iterator[GaugeMetricFamily]:
        left_out = GaugeMetricFamily("echosift_left_out_share", "Of its latest sweep's samples.", labels=["sensor_id"])
        for sensor in self._news.health.statuses({}):
            left_out.add_metric([sensor.sensor_id], sensor.left_out_share)
        yield left_out
        with suppress(redis.RedisError):
            status = self.status()
            yield GaugeMetricFamily("echosift_backlog_bytes", "Accepted and not yet reported.", status.backlog_bytes)
            sweeps = GaugeMetricFamily("echosift_backlog_sweeps", "Waiting for a stage, or in it.", labels=["stage"])
            workers = GaugeMetricFamily("echosift_workers", "Live workers.", labels=["stage"])
            for stage in status.stages:
                sweeps.add_metric([stage.stage], stage.backlog)
                workers.add_metric([stage.stage], stage.workers)
            waiting = GaugeMetricFamily("echosift_sensor_backlog_sweeps", "Without a report.", labels=["sensor_id"])
            delays = GaugeMetricFamily("echosift_sensor_delay_seconds", "Behind acceptance.", labels=["sensor_id"])
            for sensor in status.sensors:
                waiting.add_metric([sensor.sensor_id], sensor.backlog)
                delays.add_metric([sensor.sensor_id], sensor.delay_s)
            yield from (sweeps, workers, waiting, delays)

    def routes(self) -> APIRouter:
        router = APIRouter(prefix="/v1", tags=["operation"], responses=refusals({503: "Redis is away"}))

        @router.get("/status")
        def status() -> Status:
            """Each stage's workers, rate, backlog and latency, and each sensor's backlog, delay and losses."""
            return self.status()

        @router.get("/dead-letters")
        def dead_letters() -> Page[DeadLetter]:
            """The latest sweeps that could not be processed, oldest first."""
            items = []
            for entry in entries_of(self._client.xrange(names.DEAD_LETTERS)):
                texts = {
                    key.decode(): text.decode(errors="replace") for key, text in entry.fields.items() if key != b"data"
                }
                items.append(DeadLetter(entry_id=entry.id, time=added_at(entry.id), **texts))
            return Page(items=items, next_cursor=None)

        return router

    def has_room(self) -> bool:
        """Always, if neither the database nor Redis is kept here."""
        folder = self._settings.data_dir
        if self._settings.database_url and not (folder / "valkey").exists():
            return True
        return shutil.disk_usage(folder).free >= self._settings.min_free_bytes
