"""Gives each sweep of the public stream a place in its sensor's lane.

The sweep itself stays where it is until its report is out, so the stream's length still tells a producer its backlog.
Releases without lanes kept all their unreported sweeps on that stream too, so this takes over whatever they left.
"""

from typing import Any, cast

import redis

from echosift.streams import names
from echosift.streams.entries import entries_of, ticket_for
from echosift.streams.turns import LINE_FUNCTIONS

_GROUP = "sorter"
_EARLIER_PRODUCTS = "echosift:candidates", "echosift:estimates"

_SORT = f"""#!lua flags=allow-oom
{LINE_FUNCTIONS}
local public, sweeps, turns, lanes = unpack(KEYS)
if #redis.call('XPENDING', public, '{_GROUP}', ARGV[1], ARGV[1], 1) == 0 then return end
redis.call('XADD', sweeps, '*', 'ticket', ARGV[3])
redis.call('HINCRBY', lanes, ARGV[2], 1)
line_up(turns, ARGV[2])
redis.call('XACK', public, '{_GROUP}', ARGV[1])
"""
# A stream and its blobs go in one step, so that a worker of that release cannot report a blob as missing.
_DROP_PRODUCTS = """#!lua flags=allow-oom
for _, key in ipairs(KEYS) do redis.call('UNLINK', key) end
"""


def join_sorters(client: redis.Redis) -> None:
    """Also drops the half-done work of a release without lanes: its sweeps are started again."""
    names.ensure_group(client, names.SWEEPS, _GROUP)
    for stream in _EARLIER_PRODUCTS:
        if client.exists(stream):
            keys = stream, *(entry.blob for entry in entries_of(client.xrange(stream)) if entry.blob)
            client.eval(_DROP_PRODUCTS, len(keys), *keys)


def sort_next(client: redis.Redis, start: str = ">", block_ms: int | None = names.BLOCK_MS) -> bool:
    """Whether there was a sweep to sort. From the start "0", it is one that was read before and never placed."""
    reply = cast(Any, client.xreadgroup(_GROUP, _GROUP, {names.SWEEPS: start}, count=1, block=block_ms))
    entries = entries_of(reply[0][1]) if reply else []
    for entry in entries:
        ticket = ticket_for(entry).model_copy(update={"is_public": True})
        keys = names.SWEEPS, names.Lane(ticket.sensor_id).sweeps, names.turns_key("filter_scan"), names.LANES
        client.eval(_SORT, len(keys), *keys, entry.id, ticket.sensor_id, ticket.model_dump_json())
    return bool(entries)


def sort_waiting(client: redis.Redis) -> None:
    """Sort what the stream has now, without waiting for more."""
    if count := client.xlen(names.SWEEPS):
        names.ensure_group(client, names.SWEEPS, _GROUP)
    for start in ("0", ">"):
        while count and sort_next(client, start, None):
            count -= 1
