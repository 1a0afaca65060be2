"""One worker's share of a stage's work, and the atomic steps that finish an entry."""

import os
import socket
import time
import uuid
from collections.abc import Mapping

from echosift.schemas.report import Report
from echosift.streams import names
from echosift.streams.blobs import batch_with_blob, drop_files, pointer_for, start_of_blob
from echosift.streams.broker import Broker
from echosift.streams.capacity import require_writable
from echosift.streams.common import LaneScript, try_to_relay
from echosift.streams.entries import Entry, Ticket
from echosift.streams.skipping import is_skipped
from echosift.streams.sorter import join_sorters, sort_waiting
from echosift.streams.status import Heartbeat, beat
from echosift.streams.turns import CONSUMER, Delivery, next_in_line, patrol

ABANDONED_MS = 5000  # a live worker renews its entry every second
_PATROL_S = 0.5
_INLINE_BYTES = 2**14  # arrays this small go in the entry itself, which saves the next stage a round trip
_DEAD_LETTER_BYTES = 4 * 2**20

# Both scripts do nothing unless the input is still pending, so they publish once however often they run. Scripts do
# not roll back: whatever can fail comes before the first change.
_PREAMBLE = """
local input, input_blob, sweeps = unpack(KEYS)
local group, id = ARGV[2], ARGV[3]
local held = redis.pcall('XPENDING', input, group, id, id, 1)  -- the lane may have been closed
if held.err and not string.find(held.err, 'NOGROUP') then return held end
local pending = #held > 0
local function acknowledge(keep)
    redis.call('XACK', input, group, id)
    if not keep then
        redis.call('XDEL', input, id)
        redis.call('UNLINK', input_blob)
    end
end
"""
# A sensor goes to the back of the line when its sweep is done, and so behind any that came in the meantime.
_FORWARD = LaneScript(f"""{_PREAMBLE}
local output, blob, next_stage = KEYS[4], KEYS[5], ARGV[4]
redis.call('XLEN', output)
if not pending then
    redis.call('UNLINK', blob)
    return 0
end
if ARGV[5] == 'blob' and redis.call('PERSIST', blob) == 0 then return redis.error_reply('ERR no output stored') end
redis.call('XADD', output, '*', unpack(ARGV, 5))
acknowledge(input == sweeps)
common.line_up(next_stage)
common.to_back(group)
return 1
""")
# Skipping takes no time, so it takes no turn either.
_FINISH = LaneScript(f"""{_PREAMBLE}
local sweep_blob, placed = KEYS[4], KEYS[5]
local place, charge, skipped, origin, public_blob = unpack(ARGV, 4, 8)
if not pending then return 0 end
common.check()
local unreported = redis.call('XDEL', sweeps, place) == 1
if unreported and public_blob ~= '' then redis.call('DECR', placed) end
unreported = unreported and common.publish(unpack(ARGV, 7)) and true
if unreported then
    redis.call('UNLINK', sweep_blob)
    if charge ~= '0' and redis.call('HINCRBY', backlog, sensor, -charge) <= 0 then
        redis.call('HDEL', backlog, sensor)
    end
end
acknowledge(false)
if skipped == '1' then common.to_front(group) else common.to_back(group) end
return unreported
""")


class Inbox:
    """Replicas of a stage share its line of sensors, and take over the entries of any that stops renewing them."""

    def __init__(self, client: Broker, stage: names.StageName, abandoned_ms: int = ABANDONED_MS) -> None:
        self.client, self.stage, self.is_first = client, stage, stage == names.STAGES[0]
        self._name = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
        self._abandoned_ms, self._next_patrol = abandoned_ms, 0.0

    def join(self) -> None:
        """Raises unless Redis can write."""
        require_writable(self.client)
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
        lane = held.lane
        if data.nbytes <= _INLINE_BYTES:
            blob, batch, arrays = lane.no_blob, self.client.batch(), _flat({"data": bytes(data)})
        else:
            blob, pointer = lane.new_blob(), pointer_for(self.client, data)
            batch, arrays = batch_with_blob(self.client, blob, data, pointer), _flat({"blob": blob, "pointer": pointer})
        keys = *self._keys(held), lane.input(stage), blob
        batch.eval(*_FORWARD.for_eval(self.client, lane, keys, *self._labels(held), stage, *arrays, *_flat(fields)))
        published = bool(batch.execute()[-1])
        try_to_relay(self.client, lane)
        if published and not self.is_first:
            drop_files(self.client, held.entry.blob)
        return published

    def finish(self, held: Delivery, ticket: Ticket, report: Report, origin: Entry | None = None) -> bool:
        """Publish the report, acknowledge the entry and delete the sweep. False if another worker already has.

        A sweep that failed also leaves a dead letter, with the start of `origin`, its own entry.
        """
        skipped = is_skipped(report)
        letter = self._dead_letter(ticket, report.error, origin) if report.error and not skipped else {}
        lane, blob = held.lane, ticket.origin_blob or held.lane.no_blob
        keys = *self._keys(held), lane.no_blob if ticket.is_public else blob, lane.placed
        sweep = ticket.place, ticket.charge, int(skipped), ticket.origin, blob if ticket.is_public else ""
        outcome = ticket.sweep_id, report.model_dump_json(), *_flat(letter)
        published = bool(_FINISH.run(self.client, lane, keys, *self._labels(held), *sweep, *outcome))
        if published:
            drop_files(self.client, held.entry.blob, ticket.origin_blob)
        return published

    def discard(self, held: Delivery) -> None:
        """Drop an entry that belongs to no sweep."""
        self.client.xdel(held.lane.input(self.stage), held.entry.id)
        self.client.xack(held.lane.input(self.stage), self.stage, held.entry.id)

    def _keys(self, held: Delivery) -> tuple[str, ...]:
        lane = held.lane
        return lane.input(self.stage), held.entry.blob or lane.no_blob, lane.sweeps

    def _labels(self, held: Delivery) -> tuple[str, ...]:
        return self.stage, held.entry.id

    def _dead_letter(self, ticket: Ticket, error: str, origin: Entry | None) -> dict[str, bytes | str]:
        fields = origin.fields if origin else {}
        data = fields.get(b"data", b"")
        if origin and origin.blob:
            data = start_of_blob(self.client, origin.blob, origin.pointer, _DEAD_LETTER_BYTES)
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
