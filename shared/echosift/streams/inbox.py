"""One worker's share of a stage's stream, and the atomic steps that finish an entry."""

import os
import socket
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import redis

from echosift.schemas.report import Report
from echosift.streams import names
from echosift.streams.entries import Entry, Ticket, entries_of
from echosift.streams.status import Heartbeat, beat

ABANDONED_MS = 5000  # a live worker renews its entry every second
_INLINE_BYTES = 2**14  # arrays this small go in the entry itself, which saves the next stage a round trip
_DEAD_LETTERS_KEPT = 32
_DEAD_LETTER_BYTES = 4 * 2**20

# Both scripts do nothing unless the input is still pending, so they publish once however often they run. Scripts do
# not roll back: whatever can fail comes before the first change.
_PREAMBLE = """#!lua flags=allow-oom
local input, output, input_blob = KEYS[1], KEYS[2], KEYS[3]
local group, id = ARGV[1], ARGV[2]
local pending = #redis.call('XPENDING', input, group, id, id, 1) > 0
redis.call('XLEN', output)
local function acknowledge(keep)
    redis.call('XACK', input, group, id)
    if not keep then
        redis.call('XDEL', input, id)
        redis.call('UNLINK', input_blob)
    end
end
"""
_FORWARD = f"""{_PREAMBLE}
local blob = KEYS[4]
if not pending then
    redis.call('UNLINK', blob)
    return 0
end
if ARGV[3] == 'blob' and redis.call('PERSIST', blob) == 0 then return redis.error_reply('ERR no output stored') end
redis.call('XADD', output, '*', unpack(ARGV, 3))
acknowledge(input == '{names.SWEEPS}')
return 1
"""
_FINISH = f"""{_PREAMBLE}
local sweeps, origin_blob, backlog, dead = KEYS[4], KEYS[5], KEYS[6], KEYS[7]
local origin, sensor, charge, report = ARGV[3], ARGV[4], tonumber(ARGV[5]), ARGV[6]
if not pending then return 0 end
redis.call('XLEN', dead)
local unreported = redis.call('XDEL', sweeps, origin)
if unreported == 1 then
    redis.call('XADD', output, '*', 'sensor_id', sensor, 'origin', origin, 'report', report)
    if #ARGV > 6 then redis.call('XADD', dead, 'MAXLEN', {_DEAD_LETTERS_KEPT}, '*', unpack(ARGV, 7)) end
    redis.call('UNLINK', origin_blob)
    if charge > 0 and redis.call('HINCRBY', backlog, sensor, -charge) <= 0 then redis.call('HDEL', backlog, sensor) end
end
acknowledge(false)
return unreported
"""
_FORGET_THE_DEAD = """#!lua flags=allow-oom
for _, row in ipairs(redis.call('XINFO', 'CONSUMERS', KEYS[1], ARGV[1])) do
    if row[4] == 0 and row[6] > 60000 then redis.call('XGROUP', 'DELCONSUMER', KEYS[1], ARGV[1], row[2]) end
end
"""
# Redis times claims by its wall clock. After that steps back, a claim lies in the future and its age reads as 0 until
# the clock has caught up. Dated anew, it ages again; and one that really was just made loses nothing.
_DATE_CLAIMS_ANEW = """#!lua flags=allow-oom
for _, row in ipairs(redis.call('XPENDING', KEYS[1], ARGV[1], '-', '+', 1000)) do
    if row[3] <= 0 then redis.call('XCLAIM', KEYS[1], ARGV[1], row[2], 0, row[1], 'JUSTID') end
end
"""


@dataclass(frozen=True)
class Delivery:
    entry: Entry
    attempt: int


class Inbox:
    """Replicas of a stage share a consumer group, and take over the entries of any that stops renewing them."""

    def __init__(self, client: redis.Redis, stage: names.StageName, abandoned_ms: int = ABANDONED_MS) -> None:
        self.client, self.stage, self._stream = client, stage, names.STAGE_INPUTS[stage]
        self._consumer = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
        self._abandoned_ms, self._next_claim, self._claim_cursor = abandoned_ms, 0.0, b"0-0"

    def join(self) -> None:
        names.ensure_group(self.client, self._stream, self.stage)
        self.client.eval(_FORGET_THE_DEAD, 1, self._stream, self.stage)

    def receive(self) -> Delivery | None:
        """An abandoned entry, or else a new one, or None after a short wait."""
        if time.monotonic() >= self._next_claim:
            if delivery := self._reclaim():
                return delivery
            self._next_claim = time.monotonic() + 0.5
        reply = self.client.xreadgroup(self.stage, self._consumer, {self._stream: ">"}, count=1, block=names.BLOCK_MS)
        return Delivery(entries_of(cast(Any, reply)[0][1])[0], attempt=1) if reply else None

    def renew(self, entry_id: str | None, heartbeat: Heartbeat) -> None:
        """Say that this stage is alive, and that the entry in hand is not abandoned."""
        if entry_id is not None:
            self.client.xclaim(self._stream, self.stage, self._consumer, 0, [entry_id], justid=True)
        beat(self.client, self._consumer, heartbeat)

    def forward(self, entry: Entry, stream: str, fields: Mapping[str, str], data: memoryview) -> bool:
        """Publish the next stage's input and acknowledge `entry`. False if another worker already has."""
        pipeline, inline = self.client.pipeline(transaction=False), data.nbytes <= _INLINE_BYTES
        blob = names.NO_BLOB if inline else names.new_blob_key()
        if not inline:
            pipeline.set(blob, data, ex=names.UNCLAIMED_BLOB_S)
        keys = self._stream, stream, entry.blob or names.NO_BLOB, blob
        arrays = ("data", bytes(data)) if inline else ("blob", blob)
        pipeline.eval(_FORWARD, len(keys), *keys, self.stage, entry.id, *arrays, *_flat(fields))
        return bool(pipeline.execute()[-1])

    def finish(self, entry: Entry, ticket: Ticket, report: Report, origin: Entry | None = None) -> bool:
        """Publish the report, acknowledge `entry` and delete the sweep. False if another worker already has.

        A report with an error also leaves a dead letter, with the start of `origin`, the sweep's own entry.
        """
        letter = self._dead_letter(ticket, report.error, origin) if report.error else {}
        blob, origin_blob = entry.blob or names.NO_BLOB, ticket.origin_blob or names.NO_BLOB
        keys = self._stream, names.REPORTS, blob, names.SWEEPS, origin_blob, names.BACKLOG
        arguments = self.stage, entry.id, ticket.origin, ticket.sensor_id, ticket.charge, report.model_dump_json()
        return bool(self.client.eval(_FINISH, len(keys) + 1, *keys, names.DEAD_LETTERS, *arguments, *_flat(letter)))

    def discard(self, entry: Entry) -> None:
        """Drop an entry that belongs to no sweep."""
        self.client.xdel(self._stream, entry.id)
        self.client.xack(self._stream, self.stage, entry.id)

    def _reclaim(self) -> Delivery | None:
        self.client.eval(_DATE_CLAIMS_ANEW, 1, self._stream, self.stage)
        reply = self.client.xautoclaim(
            self._stream, self.stage, self._consumer, self._abandoned_ms, self._claim_cursor, count=1
        )
        self._claim_cursor, rows, *_ = cast(Any, reply)
        for entry in entries_of(rows):
            for row in cast(Any, self.client.xpending_range(self._stream, self.stage, entry.id, entry.id, 1)):
                return Delivery(entry, max(row["times_delivered"], 2))
        return None

    def _dead_letter(self, ticket: Ticket, error: str, origin: Entry | None) -> dict[str, bytes | str]:
        fields = origin.fields if origin else {}
        data = fields.get(b"data", b"")
        if origin and origin.blob:
            data = cast(bytes, self.client.getrange(origin.blob, 0, _DEAD_LETTER_BYTES - 1))
        return {
            "sensor_id": ticket.sensor_id,
            "sweep_id": ticket.sweep_id,
            "stage": self.stage,
            "error": error,
            "header": fields.get(b"header", b"")[: _DEAD_LETTER_BYTES // 16],
            "data": data[:_DEAD_LETTER_BYTES],
        }


def _flat(fields: Mapping[str, bytes | str]) -> list[bytes | str]:
    return [part for pair in fields.items() for part in pair]
