"""How the pipeline is doing: its status, its dead letters and the gauges."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import redis
from fastapi import APIRouter
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector as MetricCollector
from pydantic import BaseModel, Field

from echosift.runtime.app import refusals
from echosift.schemas.page import Page
from echosift.schemas.report import Time
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.entries import added_at, entries_of
from echosift.streams.queue.backlog import SensorBacklog, read_backlog
from echosift.streams.status import StageStatus, stage_statuses
from echosift_gateway.database import UnusableError
from echosift_gateway.disk import Disk, DiskStatus
from echosift_gateway.report_monitor import ReportMonitor
from echosift_gateway.sensor_health import SensorStatus
from echosift_gateway.sensors import Sensors


class Status(BaseModel):
    """What `GET /v1/status` gives."""

    stages: list[StageStatus] = Field(description="The three stages.")
    backlog_bytes: int = Field(description="The size of the sweeps that were accepted and have no report yet.")
    rate_hz: float = Field(description="Reports stored a second, over the last few seconds.")
    latency_s: float | None = Field(description="The mean time from acceptance to the stored report, lately.")
    sensors: list[SensorStatus] = Field(
        [],
        description="The sensors that have a backlog, or a report since the gateway started. One that is not "
        "registered shows for a minute after its last report.",
    )
    disk: DiskStatus = Field(description="The room for reports.")
    warnings: list[str] = Field(description="What this deployment does not promise, or soon will not.")


class DeadLetter(BaseModel):
    """A sweep that could not be processed."""

    entry_id: str = Field(description="Its entry on the dead-letter stream, whose `data` has the sweep's first 4 MiB.")
    time: Time = Field(description="When it was given up.")
    sensor_id: str = Field(description="The sensor that sent it.")
    sweep_id: str = Field(description="The sweep's id.")
    stage: str = Field(description="The stage that gave it up.")
    error: str = Field(description="The cause, as in its report.")
    header: str = Field(description="The header of its message.")


@dataclass(frozen=True, eq=False)
class Operation(MetricCollector):
    client: Broker
    sensors: Sensors
    monitor: ReportMonitor
    disk: Disk
    warnings: Callable[[], list[str]]

    def status(self) -> Status:
        rate_hz, latency_s = self.monitor.pace.read()
        waiting = read_backlog(self.client)
        return Status(
            stages=stage_statuses(self.client, waiting),
            backlog_bytes=waiting.byte_count,
            rate_hz=rate_hz,
            latency_s=latency_s,
            sensors=self._sensor_statuses(waiting.sensors),
            disk=self.disk.status(),
            warnings=self.warnings(),
        )

    def collect(self) -> Iterator[GaugeMetricFamily]:
        left_out = GaugeMetricFamily("echosift_left_out_share", "Of its latest sweep's samples.", labels=["sensor_id"])
        for sensor in self._sensor_statuses({}):
            left_out.add_metric([sensor.sensor_id], sensor.left_out_share)
        yield left_out
        disk = self.disk.status()
        yield GaugeMetricFamily("echosift_stored_bytes", "Of the stored reports.", disk.stored_bytes)
        if disk.lasts_s is not None:
            yield GaugeMetricFamily("echosift_disk_lasts_seconds", "Until sweeps are refused.", disk.lasts_s)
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
            """Get the state of each stage, each sensor and the disk, with any warnings."""
            return self.status()

        @router.get("/dead-letters")
        def dead_letters() -> Page[DeadLetter]:
            """List the last 32 sweeps that could not be processed, oldest first."""
            items = []
            for entry in entries_of(self.client.xrange(names.DEAD_LETTERS)):
                texts = {
                    key.decode(): text.decode(errors="replace") for key, text in entry.fields.items() if key != b"data"
                }
                items.append(DeadLetter(entry_id=entry.id, time=added_at(entry.id), **texts))
            return Page(items=items, next_cursor=None)

        return router

    def _sensor_statuses(self, backlogs: Mapping[str, SensorBacklog]) -> list[SensorStatus]:
        registered = set[str]()
        with suppress(UnusableError):  # the status outlasts the database's outage
            registered = self.sensors.names()
        return self.monitor.health.statuses(registered, backlogs)
