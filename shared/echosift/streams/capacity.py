"""What the server can take: whether it can write at all, and how large a value."""

from contextlib import suppress
from typing import cast

import redis

from echosift.streams import names

_SIZE_SETTINGS = "proto-max-bulk-len", "client-query-buffer-limit", "maxmemory"

# Redis refuses a script that does not declare `no-writes` whenever it would refuse a write.
_EXISTS_IF_WRITABLE = """#!lua flags=allow-oom
return redis.call('EXISTS', unpack(KEYS))
"""


def is_logged(client: redis.Redis, *keys: str) -> bool:
    """Whether any of `keys`, written before this call, is also in the log. Raises if the log cannot be written.

    Redis replies to a write even when appending it to the log has just failed, and refuses only the next one. If it
    has restarted since, the key has come from the log or is gone.
    """
    return bool(client.eval(_EXISTS_IF_WRITABLE, len(keys), *keys))


def is_writable(client: redis.Redis) -> bool:
    try:
        client.eval(_EXISTS_IF_WRITABLE, 1, names.NO_BLOB)
    except redis.RedisError:
        return False
    return True


def exceeded_setting(client: redis.Redis, byte_count: int) -> str | None:
    """The server's setting that forbids a value of this size, if it has one and will tell.

    Redis hangs up on such a value, which looks like an outage to the sender.
    """
    with suppress(redis.RedisError):
        for name, limit in cast(dict[str, str], client.config_get(*_SIZE_SETTINGS)).items():
            if 0 < int(limit) < byte_count:
                return name
    # Hosted servers forbid CONFIG, but an offset past the largest value is refused by this read too.
    try:
        client.getbit(names.NO_BLOB, 8 * max(byte_count - 1, 0))
    except redis.RedisError as error:
        return "proto-max-bulk-len" if "out of range" in str(error) else None
    return None
