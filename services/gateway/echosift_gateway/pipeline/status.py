"""How the pipeline is doing: each stage, each sensor and the disk."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from pydantic import BaseModel, Field

from echosift.streams.broker import Broker
from echosift.streams.queue.backlog import SensorBacklog, read_backlog
from echosift.streams.status import StageStatus, stage_statuses
from echosift_gateway.pipeline.disk import Disk, DiskStatus
from echosift_gateway.pipeline.report_monitor import ReportMonitor
from echosift_gateway.pipeline.sensor_health import SensorStatus
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store.database import UnusableError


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


@dataclass(frozen=True)
class StatusReader:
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
            sensors=self.sensor_statuses(waiting.sensors),
            disk=self.disk.status(),
            warnings=self.warnings(),
        )

    def sensor_statuses(self, backlogs: Mapping[str, SensorBacklog]) -> list[SensorStatus]:
        registered = set[str]()
        with suppress(UnusableError):  # the status outlasts the database's outage
            registered = self.sensors.names()
        return self.monitor.health.statuses(registered, backlogs)
