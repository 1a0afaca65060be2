"""One worker's share of a stage's work, and the atomic steps that finish an entry."""

import os
import socket
import time
import uuid
from collections.abc import Mapping
from typing import cast

import redis

from echosift.schemas.report import Report
from echosift.streams import names
from echosift.streams.capacity import is_logged
from echosift.streams.entries import Entry, Ticket
from echosift.streams.skipping import is_skipped
from echosift.streams.sorter import join_sorters, sort_waiting
from echosift.streams.status import Heartbeat, beat
from echosift.streams.turns import CONSUMER, LINE_FUNCTIONS, Delivery, next_in_line, patrol

ABANDONED_MS = 5000  # a live worker renews its entry every second
_PATROL_S = 0.5
_INLINE_BYTES = 2**14  # arrays this small go in the entry itself, which saves the next stage a round trip
_DEAD_LETTERS_KEPT = 32
_DEAD_LETTER_BYTES = 4 * 2**20

# Both scripts do nothing unless the input is still pending, so they publish once however often they run. Scripts do
# not roll back: whatever can fail comes before the first change.
_PREAMBLE = f"""#!lua flags=allow-oom
{LINE_FUNCTIONS}
local input, input_blob, turns, sweeps, output = unpack(KEYS)
local group, id, sensor = unpack(ARGV, 1, 3)
local held = redis.pcall('XPENDING', input, group, id, id, 1)  -- the lane may have been closed
if held.err and not string.find(held.err, 'NOGROUP') then return held end
local pending = #held > 0
redis.call('XLEN', output)
local function acknowledge(keep)
    redis.call('XACK', input, group, id)
    if not keep then
        redis.call('XDEL', input, id)
        redis.call('UNLINK', input_blob)
    end
end
"""
# A sensor goes to the back of the line when its sweep is done, and so behind any that came in the meantime.
_FORWARD = f"""{_PREAMBLE}
local blob, next_turns = KEYS[6], KEYS[7]
if not pending then
    redis.call('UNLINK', blob)
    return 0
end
if ARGV[4] == 'blob' and redis.call('PERSIST', blob) == 0 then return redis.error_reply('ERR no output stored') end
redis.call('XADD', output, '*', unpack(ARGV, 4))
acknowledge(input == sweeps)
line_up(next_turns, sensor)
to_back(turns, sensor)
return 1
"""
# Skipping takes no time, so it takes no turn either.
_FINISH = f"""{_PREAMBLE}
local origin_stream, origin_blob, backlog, lanes, dead = unpack(KEYS, 6)
local origin, lane_entry, charge, skipped, report = unpack(ARGV, 4, 8)
if not pending then return 0 end
redis.call('XLEN', dead)
local unreported = redis.call('XDEL', origin_stream, origin)
if unreported == 1 then
    redis.call('XADD', output, '*', 'sensor_id', sensor, 'origin', origin, 'report', report)
    if #ARGV > 8 then redis.call('XADD', dead, 'MAXLEN', {_DEAD_LETTERS_KEPT}, '*', unpack(ARGV, 9)) end
    redis.call('UNLINK', origin_blob)
    if charge ~= '0' and redis.call('HINCRBY', backlog, sensor, -charge) <= 0 then
        redis.call('HDEL', backlog, sensor)
    end
end
if origin_stream ~= sweeps and redis.call('XDEL', sweeps, lane_entry) == 1 then
    redis.call('HINCRBY', lanes, sensor, -1)
end
acknowledge(false)
if skipped == '1' then to_front(turns, sensor) else to_back(turns, sensor) end
return unreported
"""


class Inbox:
    """Replicas of a stage share its line of sensors, and take over the entries of any that stops renewing them."""

    def __init__(self, client: redis.Redis, stage: names.StageName, abandoned_ms: int = ABANDONED_MS) -> None:
        self.client, self.stage, self.is_first = client, stage, stage == names.STAGES[0]
        self._name = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
        self._abandoned_ms, self._next_patrol = abandoned_ms, 0.0

    def join(self) -> None:
        """Raises unless Redis can write."""
        is_logged(self.client, names.NO_BLOB)
        if self.is_first:
            join_sorters(self.client)

    def receive(self) -> Delivery | None:
        """An abandoned entry, or else a new one, or None after a short wait."""
        if time.monotonic() >= self._next_patrol:
            if self.is_first:
                sort_waiting(self.client)
            if delivery := patrol(self.client, self.stage, self._abandoned_ms):
                return delivery
            self._next_patrol = time.monotonic() + _PATROL_S
        return next_in_line(self.client, self.stage)

    def renew(self, held: Delivery | None, heartbeat: Heartbeat) -> None:
        """Say that this stage is alive, and that the entry in hand is not abandoned."""
        beat(self.client, self._name, heartbeat)
        if held is not None:
            self.client.xclaim(held.lane.input(self.stage), self.stage, CONSUMER, 0, [held.entry.id], justid=True)

    def forward(self, held: Delivery, stage: names.StageName, fields: Mapping[str, str], data: memoryview) -> bool:
        """Publish the input of `stage`, and acknowledge the entry. False if another worker already has."""
        pipeline, inline = self.client.pipeline(transaction=False), data.nbytes <= _INLINE_BYTES
        blob = held.lane.no_blob if inline else held.lane.new_blob()
        if not inline:
            pipeline.set(blob, data, ex=names.UNCLAIMED_BLOB_S)
        keys = *self._keys(held), held.lane.input(stage), blob, names.turns_key(stage)
        arrays = ("data", bytes(data)) if inline else ("blob", blob)
        pipeline.eval(_FORWARD, len(keys), *keys, *self._labels(held), *arrays, *_flat(fields))
        return bool(pipeline.execute()[-1])

    def finish(self, held: Delivery, ticket: Ticket, report: Report, origin: Entry | None = None) -> bool:
        """Publish the report, acknowledge the entry and delete the sweep. False if another worker already has.

        A sweep that failed also leaves a dead letter, with the start of `origin`, its own entry.
        """
        skipped = is_skipped(report)
        letter = self._dead_letter(ticket, report.error, origin) if report.error and not skipped else {}
        sweep_keys = ticket.origin_stream, ticket.origin_blob or held.lane.no_blob
        keys = *self._keys(held), names.REPORTS, *sweep_keys, names.BACKLOG, names.LANES, names.DEAD_LETTERS
        arguments = ticket.origin, ticket.place, ticket.charge, int(skipped), report.model_dump_json()
        return bool(self.client.eval(_FINISH, len(keys), *keys, *self._labels(held), *arguments, *_flat(letter)))

    def discard(self, held: Delivery) -> None:
        """Drop an entry that belongs to no sweep."""
        self.client.xdel(held.lane.input(self.stage), held.entry.id)
        self.client.xack(held.lane.input(self.stage), self.stage, held.entry.id)

    def _keys(self, held: Delivery) -> tuple[str, ...]:
        lane = held.lane
        return lane.input(self.stage), held.entry.blob or lane.no_blob, names.turns_key(self.stage), lane.sweeps

    def _labels(self, held: Delivery) -> tuple[str, ...]:
        return self.stage, held.entry.id, held.lane.sensor_id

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
