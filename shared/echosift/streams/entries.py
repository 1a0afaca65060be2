"""Reads stream entries: whose they are, and the sweep or product that they carry."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, cast

from pydantic import BaseModel, TypeAdapter, ValidationError

from echosift.errors import InputError
from echosift.files.descriptions import parse_text
from echosift.schemas.base import SensorId, SweepId
from echosift.schemas.radio import Radio
from echosift.schemas.report import Time
from echosift.streams import names
from echosift.streams.blobs import read_blob
from echosift.streams.broker import Broker
from echosift.streams.messages import SweepHeader, radio_of

UNKNOWN = "unknown"
_LAST_MILLISECOND = 2 * 10**14  # a producer may choose an entry id that is no date
_LABELS: dict[str, TypeAdapter[Any]] = {
    "sensor_id": TypeAdapter(SensorId),
    "sweep_id": TypeAdapter(SweepId),
    "time": TypeAdapter(Time),
}


class NoDataError(InputError):
    """An entry's arrays are gone."""


@dataclass(frozen=True)
class Entry:
    id: str
    fields: Mapping[bytes, bytes]

    @cached_property
    def header(self) -> dict[str, Any]:
        """The keys of an entry that holds a sweep."""
        if b"header" not in self.fields:
            raise InputError("the entry has no header")
        return parse_text(self.fields[b"header"], "header.json")

    @cached_property
    def blob(self) -> str:
        """The key that holds this entry's arrays, or an empty string if they are in the entry itself."""
        key = self.fields.get(b"blob", b"").decode(errors="replace")
        return key if re.fullmatch(names.BLOB_PREFIX + r"(\{[\w.-]+\}:)?[0-9a-f]{32}", key) else ""

    @property
    def pointer(self) -> bytes:
        """Empty unless its blob was meant for a spool."""
        return self.fields.get(b"pointer", b"")

    def data(self, client: Broker) -> bytes | memoryview:
        data = read_blob(client, self.blob, self.pointer) if self.blob else self.fields.get(b"data")
        if data is None:
            cause = ": it was deleted or damaged, as by a power cut" if self.blob else ""
            raise NoDataError(f"the entry has no data{cause}")
        return data


def entries_of(rows: Any) -> list[Entry]:
    """From redis-py's (id, fields) pairs. An entry that was deleted while pending has no fields."""
    return [Entry(entry_id.decode(), fields or {}) for entry_id, fields in rows]


def id_order(entry_id: str) -> tuple[int, ...]:
    """The millisecond, and the number within it."""
    return tuple(map(int, entry_id.split("-")))


def added_at(entry_id: str) -> datetime:
    return datetime.fromtimestamp(min(int(entry_id.partition("-")[0]), _LAST_MILLISECOND) / 1000, UTC)


class Ticket(BaseModel):
    """Follows a sweep through the stages. Later releases may add keys with defaults, and must keep these."""

    sensor_id: str
    sweep_id: str
    time: Time
    method: str
    origin: str  # the entry that holds the sweep: in its lane, or on the public stream
    origin_blob: str
    charge: int  # bytes counted against the sensor's backlog
    is_public: bool = False
    place: str = ""  # its entry on its lane's first stream
    max_age_s: float | None = None

    @property
    def origin_stream(self) -> str:
        return names.SWEEPS if self.is_public else names.Lane(self.sensor_id).sweeps


def ticket_for(entry: Entry) -> Ticket:
    """The ticket of any entry that holds a sweep, with as much as can be read if it is malformed."""
    header: dict[str, Any] = {}
    with suppress(InputError):
        header = entry.header
    labels = {"sensor_id": UNKNOWN, "sweep_id": entry.id, "time": added_at(entry.id)}
    for name, adapter in _LABELS.items():
        with suppress(ValidationError):
            labels[name] = adapter.validate_python(header.get(name))
    charge = entry.fields.get(b"charge", b"")
    return Ticket.model_validate(
        labels
        | {
            "method": UNKNOWN,
            "origin": entry.id,
            "origin_blob": entry.blob,
            "charge": int(charge) if charge.isdigit() and len(charge) < 15 else 0,
        }
    )


def read_header(client: Broker, entry: Entry) -> tuple[SweepHeader, Radio]:
    """The labels and arrays of an entry that holds a sweep, and its radio."""
    if isinstance(own := entry.header.get("radio"), dict):
        with suppress(InputError, RecursionError):  # the header's own check says where the fault is
            radio = radio_of(json.dumps(own))
            return SweepHeader.parse(entry.header | {"radio": None}, "header"), radio
    header = SweepHeader.parse(entry.header, "header")
    if header.radio is not None:
        return header, header.radio
    if (registered := cast(bytes | None, client.hget(names.SENSORS, header.sensor_id))) is None:
        raise InputError(f"the sensor {header.sensor_id!r} is not registered, and the header has no radio")
    return header, radio_of(registered)
