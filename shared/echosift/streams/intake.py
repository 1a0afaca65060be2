"""Puts a sweep in its sensor's lane, once.

A sweep travels in a key of its own, and its stream entry only names it: a large argument makes a script slow. A blob
is written with an expiry, and the script that publishes its entry makes it permanent in the same atomic step. Without
a spool, that script first runs once by itself, so that a sweep which is refused costs the server and its log nothing.
"""

from typing import Literal, cast

import redis
import xxhash

from echosift.files.containers import TooLargeError
from echosift.streams import names
from echosift.streams.blobs import batch_with_blob, drop_files, pointer_for
from echosift.streams.broker import Broker
from echosift.streams.capacity import exceeded_setting, secure
from echosift.streams.common import LaneScript
from echosift.streams.messages import SweepHeader

Outcome = Literal["accepted", "repeated", "conflict", "full"]
_WANTED = b"wanted"  # all is well, but the blob is not there

# A sensor may hold as many bytes as are still free, so a flood leaves room for the others. One that holds nothing gets
# a sweep of any size in, unless the rest fill the backlog even without the one that holds most.
_ACCEPT = LaneScript(
    """
local sweeps, blob, seen, seen_earlier = unpack(KEYS)
local header, digest, size, limit = ARGV[2], ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])
local function refuse(outcome)
    redis.call('DEL', blob)
    return outcome
end
local before = redis.call('GET', seen) or redis.call('GET', seen_earlier)
if before then return refuse(before == digest and 'repeated' or 'conflict') end
common.settle(sweeps)
local own, free, most = tonumber(redis.call('HGET', backlog, sensor) or 0), limit, 0
for _, bytes in ipairs(redis.call('HVALS', backlog)) do free, most = free - bytes, math.max(most, bytes) end
if own + size > free and (own > 0 or free + most <= 0) then return refuse('full') end
if redis.call('PERSIST', blob) == 0 then return 'wanted' end
redis.call('XADD', sweeps, '*', 'header', header, 'blob', blob, 'charge', ARGV[4], 'pointer', ARGV[7])
common.open()
common.line_up('filter_scan')
redis.call('HINCRBY', backlog, sensor, ARGV[4])
redis.call('SET', seen, digest, 'EX', ARGV[6])
return 'accepted'
""",
    flags="",
)


def submit(client: Broker, header: SweepHeader, data: memoryview, *, backlog_bytes: int, remember_s: int) -> Outcome:
    """Queue a sweep, unless its id was seen in the last `remember_s` seconds or the backlog is full.

    A sweep that is accepted or repeated is secure. After a Redis error it may be queued or not.
    """
    # Digests outlive an upgrade, so that of a sweep without times must not name them.
    arrays = {"echo", "symbols", "symbol_times"} if header.symbol_times else {"echo", "symbols"}
    digest = xxhash.xxh3_128(header.model_dump_json(include=arrays).encode())
    digest.update(data)
    lane = names.Lane(header.sensor_id)
    text, blob = header.model_dump_json(exclude_none=True), lane.new_blob()
    # Where a release without lanes noted the id. It knew no cluster.
    earlier = lane.no_blob if client.is_cluster else f"echosift:seen:{header.sensor_id}:{header.sweep_id}"
    seen = lane.seen(header.sweep_id), earlier
    pointer = pointer_for(client, data)
    arguments = text, digest.hexdigest(), data.nbytes + len(text), backlog_bytes, remember_s, pointer
    accept = _ACCEPT.for_eval(client, lane, (lane.sweeps, blob, *seen), *arguments)
    try:
        if (reply := _WANTED if pointer else cast(bytes, client.eval(*accept))) == _WANTED:
            batch = batch_with_blob(client, blob, data, pointer)
            batch.eval(*accept)
            reply = batch.execute()[-1]
    except redis.RedisError:
        size = max(data.nbytes, len(text))
        if setting := exceeded_setting(client, size):
            raise TooLargeError(f"the sweep has {size} bytes, which is more than Redis's {setting} allows") from None
        raise
    if reply == _WANTED:
        raise redis.ConnectionError("Redis has lost the sweep")
    if (outcome := cast(Outcome, reply.decode())) != "accepted":
        drop_files(client, blob)
    if outcome in ("accepted", "repeated"):
        secure(client, lane, *seen)
    return outcome
