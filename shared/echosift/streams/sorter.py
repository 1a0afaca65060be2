"""Gives each sweep of the public stream a place in its sensor's lane.

The sweep itself stays where it is until its report is out, so the stream's length still tells a producer its backlog.
Releases without lanes kept all their unreported sweeps on that stream too, so this takes over whatever they left.
"""

from typing import Any, cast

from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.capacity import secure
from echosift.streams.common import LaneScript
from echosift.streams.entries import entries_of, ticket_for

_GROUP = "sorter"
_EARLIER_PRODUCTS = "echosift:candidates", "echosift:estimates"

# Two workers may hold one entry, so it leaves a mark. Placed twice all the same, it is still reported once.
_SORT = LaneScript("""
local sweeps, placed, mark = unpack(KEYS)
if not redis.call('SET', mark, 1, 'NX', 'EX', 60) then return end
redis.call('XADD', sweeps, '*', 'ticket', ARGV[2])
redis.call('INCR', placed)
common.open()
common.line_up('filter_scan')
""")
# A stream and its blobs go in one step, so that a worker of that release cannot report a blob as missing.
_DROP_PRODUCTS = """#!lua flags=allow-oom
for _, key in ipairs(KEYS) do redis.call('UNLINK', key) end
"""


def join_sorters(client: Broker) -> None:
    """Also drops the half-done work of a release without lanes: its sweeps are started again."""
    client.ensure_group(names.SWEEPS, _GROUP)
    for stream in _EARLIER_PRODUCTS:
        if client.exists(stream):
            keys = stream, *(entry.blob for entry in entries_of(client.xrange(stream)) if entry.blob)
            client.eval(_DROP_PRODUCTS, len(keys), *keys)


def sort_next(client: Broker, start: str = ">", block_ms: int | None = names.BLOCK_MS) -> bool:
    """Whether there was a sweep to sort. From the start "0", it is one that was read before and never placed."""
    reply = cast(Any, client.xreadgroup(_GROUP, _GROUP, {names.SWEEPS: start}, count=1, block=block_ms))
    entries = entries_of(reply[0][1]) if reply else []
    for entry in entries:
        if entry.fields:  # or else it has been reported meanwhile
            ticket = ticket_for(entry).model_copy(update={"is_public": True})
            lane = names.Lane(ticket.sensor_id)
            mark = f"{lane.key('sorted')}:{entry.id}"
            client.eval(*_SORT.for_eval(client, lane, (lane.sweeps, lane.placed, mark), ticket.model_dump_json()))
            secure(client, lane, mark)
        client.xack(names.SWEEPS, _GROUP, entry.id)
    return bool(entries)


def sort_waiting(client: Broker) -> None:
    """Sort what the stream has now, without waiting for more."""
    if count := client.xlen(names.SWEEPS):
        client.ensure_group(names.SWEEPS, _GROUP)
    for start in ("0", ">"):
        while count and sort_next(client, start, None):
            count -= 1
