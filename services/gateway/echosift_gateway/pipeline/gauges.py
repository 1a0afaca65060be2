"""The pipeline's status as metrics, which are read when Prometheus asks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import redis
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector as MetricCollector

from echosift_gateway.pipeline.status import StatusReader


@dataclass(frozen=True, eq=False)
class Gauges(MetricCollector):
    reader: StatusReader

    def collect(self) -> Iterator[GaugeMetricFamily]:
        left_out = GaugeMetricFamily("echosift_left_out_share", "Of its latest sweep's samples.", labels=["sensor_id"])
        for sensor in self.reader.sensor_statuses({}):
            left_out.add_metric([sensor.sensor_id], sensor.left_out_share)
        yield left_out
        disk = self.reader.disk.status()
        yield GaugeMetricFamily("echosift_stored_bytes", "Of the stored reports.", disk.stored_bytes)
        if disk.lasts_s is not None:
            yield GaugeMetricFamily("echosift_disk_lasts_seconds", "Until sweeps are refused.", disk.lasts_s)
        with suppress(redis.RedisError):
            status = self.reader.status()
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
