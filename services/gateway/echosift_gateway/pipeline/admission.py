"""Takes one uploaded sweep in: checks it, counts what it costs, and queues it."""

from datetime import datetime

import numpy as np
from fastapi import HTTPException

from echosift.dsp.plan import Planner
from echosift.files.containers import open_upload
from echosift.files.cost import admit
from echosift.files.layout import StoredSweep, check
from echosift.runtime.settings import Settings
from echosift.runtime.uploads import RETRY, Upload
from echosift.streams.blobs import Bytes
from echosift.streams.messages import describe_sweep, pack_sweep
from echosift.streams.queue import OUTAGES, Queue
from echosift.streams.queue.intake import Outcome, submit
from echosift_gateway.pipeline.collector import Collector
from echosift_gateway.pipeline.disk import Disk
from echosift_gateway.pipeline.readiness import PipelineReadiness, explain_outage
from echosift_gateway.registry.sensors import Sensors


class Admission:
    def __init__(
        self,
        queue: Queue,
        sensors: Sensors,
        collector: Collector,
        disk: Disk,
        readiness: PipelineReadiness,
        settings: Settings,
    ) -> None:
        self._queue = queue
        self._sensors = sensors
        self._collector = collector
        self._disk = disk
        self._readiness = readiness
        self._settings = settings
        self._planner = Planner()

    def take(self, sensor_id: str, sweep_id: str, time: datetime, body: Bytes, upload: Upload) -> Outcome:
        settings = self._settings
        radio = self._sensors.get(sensor_id)
        self._require_room_for_its_report()
        packed = open_upload(body, radio, settings.max_body_bytes)
        outline = StoredSweep(np.broadcast_to(np.zeros((), packed.echo_dtype), packed.echo_shape))
        admit(outline, radio, settings.max_sweep_bytes)  # before anything is unpacked
        upload.reserve(packed.unpacked_bytes)
        stored = packed.read()
        upload.reserve(admit(stored, radio, settings.max_sweep_bytes))  # for the check
        check(stored, radio, self._planner)
        header = describe_sweep(stored, sensor_id, sweep_id, time, radio)
        try:
            outcome = submit(
                self._queue,
                header,
                pack_sweep(stored),
                backlog_bytes=settings.backlog_bytes,
                remember_s=settings.remember_ids_s,
            )
        except OUTAGES as error:
            self._readiness.note_sweep(refusal=explain_outage(error)[1])
            raise
        self._readiness.note_sweep(refusal=None)
        return outcome

    def _require_room_for_its_report(self) -> None:
        fault = self._disk.fault
        if fault:
            raise HTTPException(507, fault, RETRY)
        failure = self._collector.store_failure
        if failure:
            raise HTTPException(failure.status, str(failure), RETRY)
