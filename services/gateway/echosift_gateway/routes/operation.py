"""The routes that operators use: the status and the dead letters."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from echosift.runtime.app import refusals
from echosift.schemas.page import Page
from echosift.schemas.report import Time
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.entries import added_at, entries_of
from echosift_gateway.pipeline.status import Status, StatusReader


class DeadLetter(BaseModel):
    """A sweep that could not be processed."""

    entry_id: str = Field(description="Its entry on the dead-letter stream, whose `data` has the sweep's first 4 MiB.")
    time: Time = Field(description="When it was given up.")
    sensor_id: str = Field(description="The sensor that sent it.")
    sweep_id: str = Field(description="The sweep's id.")
    stage: str = Field(description="The stage that gave it up.")
    error: str = Field(description="The cause, as in its report.")
    header: str = Field(description="The header of its message.")


def operation_routes(client: Broker, reader: StatusReader) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["operation"], responses=refusals({503: "Redis is away"}))

    @router.get("/status")
    def status() -> Status:
        """Get the state of each stage, each sensor and the disk, with any warnings."""
        return reader.status()

    @router.get("/dead-letters")
    def dead_letters() -> Page[DeadLetter]:
        """List the last 32 sweeps that could not be processed, oldest first."""
        items = []
        for entry in entries_of(client.xrange(names.DEAD_LETTERS)):
            texts = {
                key.decode(): text.decode(errors="replace") for key, text in entry.fields.items() if key != b"data"
            }
            items.append(DeadLetter(entry_id=entry.id, time=added_at(entry.id), **texts))
        return Page(items=items, next_cursor=None)

    return router
