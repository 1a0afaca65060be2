"""Puts a sweep on the stream, once.

A sweep travels in a key of its own, and its stream entry only names it: a large argument makes a script slow. A blob
is written with an expiry, and the script that publishes its entry makes it permanent in the same atomic step.
"""

from typing import Literal

import redis
import xxhash

from echosift.files.containers import TooLargeError
from echosift.streams import names
from echosift.streams.capacity import exceeded_setting, is_logged
from echosift.streams.messages import SweepHeader

Outcome = Literal["accepted", "repeated", "conflict", "full"]

# A sensor may hold as many bytes as are still free, so a flood leaves room for the others. An empty queue takes any
# sweep, and settles the account in case someone deleted entries.
_ACCEPT = """#!lua
local sweeps, backlog, seen, blob = unpack(KEYS)
local header, sensor, digest = ARGV[1], ARGV[2], ARGV[3]
local size, limit = tonumber(ARGV[4]), tonumber(ARGV[5])
local function refuse(outcome)
    redis.call('DEL', blob)
    return outcome
end
local before = redis.call('GET', seen)
if before then return refuse(before == digest and 'repeated' or 'conflict') end
if redis.call('XLEN', sweeps) == 0 then
    redis.call('DEL', backlog)
else
    local free = limit
    for _, bytes in ipairs(redis.call('HVALS', backlog)) do free = free - tonumber(bytes) end
    if tonumber(redis.call('HGET', backlog, sensor) or 0) + size > free then return refuse('full') end
end
if redis.call('PERSIST', blob) == 0 then return redis.error_reply('ERR the sweep was not stored') end
redis.call('XADD', sweeps, '*', 'header', header, 'blob', blob, 'charge', ARGV[4])
redis.call('HINCRBY', backlog, sensor, ARGV[4])
redis.call('SET', seen, digest, 'EX', ARGV[6])
return 'accepted'
"""


def submit(
    client: redis.Redis, header: SweepHeader, data: memoryview, *, backlog_bytes: int, remember_s: int
) -> Outcome:
    """Queue a sweep, unless its id was seen in the last `remember_s` seconds or the backlog is full.

    A sweep that is accepted or repeated is in the server's log. After a Redis error it may be queued or not.
    """
    # Digests outlive an upgrade, so that of a sweep without times must not name them.
    arrays = {"echo", "symbols", "symbol_times"} if header.symbol_times else {"echo", "symbols"}
    digest = xxhash.xxh3_128(header.model_dump_json(include=arrays).encode())
    digest.update(data)
    text, blob = header.model_dump_json(exclude_none=True), names.new_blob_key()
    seen = names.seen_key(header.sensor_id, header.sweep_id)
    keys = names.SWEEPS, names.BACKLOG, seen, blob
    arguments = text, header.sensor_id, digest.hexdigest(), data.nbytes + len(text), backlog_bytes, remember_s
    pipeline = client.pipeline(transaction=False)
    pipeline.set(blob, data, ex=names.UNCLAIMED_BLOB_S)
    pipeline.eval(_ACCEPT, len(keys), *keys, *arguments)
    try:
        outcome: Outcome = pipeline.execute()[-1].decode()
    except redis.RedisError:
        size = max(data.nbytes, len(text))
        if setting := exceeded_setting(client, size):
            raise TooLargeError(f"the sweep has {size} bytes, which is more than Redis's {setting} allows") from None
        raise
    if outcome in ("accepted", "repeated") and not is_logged(client, seen):
        raise redis.ConnectionError("Redis restarted, and has lost the sweep")
    return outcome
