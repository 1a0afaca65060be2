"""The routes that producers use: sensors and their sweeps."""

import logging
import uuid
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from echosift.runtime.app import refusals
from echosift.runtime.uploads import RETRY, whole_body
from echosift.schemas.base import SensorId, SweepId
from echosift.schemas.page import Page
from echosift.schemas.radio import Radio
from echosift.schemas.report import Time
from echosift.streams.queue import Queue
from echosift.streams.tap import TapPosition, open_tap, read_tap
from echosift_gateway.pipeline.admission import Admission
from echosift_gateway.pipeline.sensor_health import SensorHealth
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store.queries import SparseQuery

SensorPath = Annotated[SensorId, Path()]
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_SWEEP_BODY = {
    "requestBody": {
        "required": True,
        "content": {f"application/{kind}": _BINARY for kind in ("x-npy", "x-npz", "octet-stream")},
    }
}
_log = logging.getLogger(__name__)


class Sensor(BaseModel):
    sensor_id: str
    radio: Radio


class SweepQuery(SparseQuery):
    sweep_id: SweepId | None = Field(
        None, description="An id of up to 128 characters, by which a repeat is known. Absent: a new id."
    )
    time: Time | None = Field(None, description="The start of the sweep. Absent: the present.")


class Receipt(BaseModel):
    sensor_id: str
    sweep_id: str
    status: Literal["accepted", "repeated"]


def sensor_routes(queue: Queue, sensors: Sensors, health: SensorHealth, admission: Admission) -> APIRouter:
    router = APIRouter(
        prefix="/v1/sensors",
        tags=["sensors"],
        responses=refusals({503: "Redis or the database is away", 507: "A disk is full"}),
    )
    unknown = refusals({404: "No such sensor"})

    @router.get("")
    def list_sensors() -> Page[Sensor]:
        """List the registered sensors, with their radio descriptions."""
        items = [Sensor(sensor_id=name, radio=radio) for name, radio in sorted(sensors.all().items())]
        return Page(items=items, next_cursor=None)

    @router.put("/{sensor_id}", responses=refusals({400: "Not JSON", 409: "Too many sensors"}))
    def register_sensor(sensor_id: SensorPath, radio: Radio) -> Radio:
        """Register a sensor's radio description, or replace it.

        Sweeps that were already accepted keep the old one. The id has up to 64 letters, digits, `.`, `_` and `-`.
        """
        sensors.register(sensor_id, radio)
        return radio

    @router.get("/{sensor_id}", responses=unknown)
    def get_sensor(sensor_id: SensorPath) -> Radio:
        """Get a sensor's radio description."""
        return sensors.get(sensor_id)

    @router.delete("/{sensor_id}", status_code=204, responses=unknown)
    def delete_sensor(sensor_id: SensorPath) -> None:
        """Forget a sensor's description and its memory, and skip its sweeps that still wait. Its reports stay."""
        sensors.remove(sensor_id)
        health.forget(sensor_id)

    @router.put("/{sensor_id}/tap")
    def start_tapping(sensor_id: SensorPath) -> TapPosition:
        """For `echosift record`: start copying this sensor's sweeps, and give the position to read from."""
        return open_tap(queue.client, sensor_id)

    @router.get(
        "/{sensor_id}/tap", response_class=Response, responses={200: {"content": {"application/octet-stream": {}}}}
    )
    def read_tapped(sensor_id: SensorPath, after: Annotated[TapPosition, Query()]) -> Response:
        """For `echosift record`: get the next copied sweep.

        The answer is a line of JSON header and then the arrays. It is empty if no sweep comes within half a second.
        """
        position, message = read_tap(queue, sensor_id, after)
        headers = {"tap-id": position.tap_id, "tap-number": str(position.number)}
        return Response(bytes(message), media_type="application/octet-stream", headers=headers)

    @router.post(
        "/{sensor_id}/sweeps",
        status_code=202,
        response_description="The sweep is on the disk and on any replicas of Redis, and will get exactly one report",
        openapi_extra=_SWEEP_BODY,
        responses={200: {"model": Receipt, "description": "This id was accepted before, with the same arrays"}}
        | unknown
        | refusals(
            {
                408: "The body stalled",
                409: "This id was accepted before, with other arrays",
                429: "The sensor's share of the backlog is full",
            }
        ),
    )
    async def post_sweep(
        sensor_id: SensorPath, query: Annotated[SweepQuery, Query()], request: Request, response: Response
    ) -> Receipt:
        """Send one sweep, as the bytes of an `.npy` or `.npz` file.

        An `.npz` file may also hold `symbols` and `symbol_times`. The answers 429, 503 and 507 have `Retry-After`: send
        the same id again. After ECHOSIFT_REMEMBER_IDS_S, which is an hour by default, an id counts as new.
        """
        sweep_id = query.sweep_id or uuid.uuid4().hex
        time = query.time or datetime.now(UTC)
        body = await whole_body(request)
        outcome = await run_in_threadpool(admission.take, sensor_id, sweep_id, time, body, request.state.upload)
        _log.debug(outcome, extra={"sensor_id": sensor_id, "sweep_id": sweep_id})
        if outcome == "conflict":
            raise HTTPException(409, f"the sweep id {sweep_id!r} was used for other data: give each run its own ids")
        if outcome == "full":
            raise HTTPException(429, "the backlog is full", RETRY)
        response.status_code = 202 if outcome == "accepted" else 200
        return Receipt(sensor_id=sensor_id, sweep_id=sweep_id, status=outcome)

    return router
