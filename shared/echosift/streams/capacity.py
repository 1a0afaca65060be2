"""What the server can take: whether it can write at all, whether it will keep that, and how large a value."""

from contextlib import suppress
from typing import cast

import redis
from redis.exceptions import ClusterError

from echosift.streams import names
from echosift.streams.broker import Broker, replica_count
from echosift.streams.common import relay

_SIZE_SETTINGS = "proto-max-bulk-len", "client-query-buffer-limit", "maxmemory"

# Redis refuses a script that does not declare `no-writes` whenever it would refuse a write.
_EXISTS_IF_WRITABLE = """#!lua flags=allow-oom
return redis.call('EXISTS', unpack(KEYS))
"""
# A connection can wait only for writes of its own.
_WRITE_AGAIN = """#!lua flags=allow-oom
local value = redis.call('GET', KEYS[1])
return value and redis.call('SET', KEYS[1], value, 'KEEPTTL')
"""
_RISKS = {
    ("appendonly", "no"): "Redis has no append-only file",
    ("appendfsync", "everysec"): "Redis has appendfsync everysec, which can put writes off; use no or always",
}


def secure(client: Broker, lane: names.Lane, *marks: str) -> None:
    """Raise unless an earlier step on a lane, which set one of `marks`, is in the log and on any cluster's replicas.

    Redis replies to a write even when appending it to the log has just failed, and refuses only the next one. If it
    has restarted since, or a replica has taken over, the mark has come along or is gone.
    """
    if client.is_cluster:
        is_kept = client.eval_replicated(_WRITE_AGAIN, marks[:1])
        relay(client, lane)
    else:
        is_kept = client.eval(_EXISTS_IF_WRITABLE, len(marks), *marks)
    if not is_kept:
        raise redis.ConnectionError("Redis restarted, and has lost the sweep")


def require_writable(client: Broker, lane: names.Lane | None = None) -> None:
    """In a cluster: the shards from which a worker on this lane needs anything."""
    shards = (names.SWEEPS, names.SENSORS, *([lane.no_blob] if lane else [])) if client.is_cluster else (names.NO_BLOB,)
    for key in shards:
        client.eval(_EXISTS_IF_WRITABLE, 1, key)


def is_outage(client: Broker, lane: names.Lane, error: redis.RedisError) -> bool:
    """Or else the step that got this error is at fault itself."""
    try:
        require_writable(client, lane)
    except redis.ConnectionError as hang_up:
        # Redis hangs up just after it has refused a value as too large, and the probe may have met that.
        return not isinstance(error, redis.ResponseError) or is_outage(client, lane, hang_up)
    except redis.RedisError:
        return True
    return isinstance(error, ClusterError)


def durability_risks(client: Broker) -> list[str]:
    """The servers' settings that break the promise of one report a sweep, as far as they will tell."""
    risks = set[str]()
    for server in client.primaries():
        with suppress(redis.RedisError):
            settings = cast(dict[str, str], server.config_get("appendonly", "appendfsync", "maxmemory-policy"))
            risks.update(risk for (name, value), risk in _RISKS.items() if settings.get(name) == value)
            if settings.get("maxmemory-policy", "noeviction") != "noeviction":
                risks.add("Redis may evict keys; use maxmemory-policy noeviction")
            if client.is_cluster and not replica_count(server):
                risks.add("a shard of the cluster has no replica online")
    return sorted(risks)


def exceeded_setting(client: Broker, byte_count: int) -> str | None:
    """The server's setting that forbids a value of this size, if it has one and will tell.

    Redis hangs up on such a value, which looks like an outage to the sender.
    """
    with suppress(redis.RedisError):
        for name, limit in cast(dict[str, str], client.server_of(names.NO_BLOB).config_get(*_SIZE_SETTINGS)).items():
            if 0 < int(limit) < byte_count:
                return name
    # Hosted servers forbid CONFIG, but an offset past the largest value is refused by this read too.
    try:
        client.getbit(names.NO_BLOB, 8 * max(byte_count - 1, 0))
    except redis.RedisError as error:
        return "proto-max-bulk-len" if "out of range" in str(error) else None
    return None
