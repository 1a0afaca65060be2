"""The Redis keys, and how to connect."""

import socket
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, cast, get_args

import redis

from echosift.errors import InputError

StageName = Literal["filter_scan", "estimator", "detector"]

STAGES: tuple[StageName, ...] = get_args(StageName)

SWEEPS = "echosift:sweeps"  # for outside producers
REPORTS = "echosift:reports"
DEAD_LETTERS = "echosift:dead"
SENSORS = "echosift:sensors"  # hash: sensor id → radio description
BACKLOG = "echosift:backlog"  # hash: sensor id → bytes accepted and not yet reported
LANES = "echosift:lanes"  # hash: each sensor with a lane → how many of its sweeps lie on `SWEEPS`
BLOB_PREFIX = "echosift:blob:"
NO_BLOB = f"{BLOB_PREFIX}none"  # never set: a key to probe the server with, under the prefix that an ACL allows

_INPUTS: dict[StageName, str] = {"filter_scan": "sweeps", "estimator": "candidates", "detector": "estimates"}

# A script, so that it also works when Redis is out of memory: only the group's readers can free any.
_CREATE_GROUP = """#!lua flags=allow-oom
local reply = redis.pcall('XGROUP', 'CREATE', KEYS[1], ARGV[1], '0', 'MKSTREAM')
if reply.err and not string.find(reply.err, 'BUSYGROUP') then return reply end
"""

_SEND_BUFFER_BYTES = 4 * 2**20
BLOCK_MS = 500  # well below the socket timeout
UNCLAIMED_BLOB_S = 60  # a blob whose writer died before publishing it expires


@dataclass(frozen=True)
class Lane:
    """One sensor's keys. The sensor's id is their hash tag, and has neither braces nor a colon."""

    sensor_id: str

    def input(self, stage: StageName) -> str:
        """The stream that a stage reads, in a group of its own name."""
        return self._key(_INPUTS[stage])

    @property
    def sweeps(self) -> str:
        """The first stage's input. An entry stays on it until its report is out."""
        return self.input("filter_scan")

    @property
    def ended(self) -> str:
        """Holds the last entry of `sweeps` from before the sensor was deleted."""
        return self._key("ended")

    @property
    def no_blob(self) -> str:
        """Never set. Scripts get it for an absent blob."""
        return f"{self._key('blob')}:none"

    def new_blob(self) -> str:
        return f"{self._key('blob')}:{uuid.uuid4().hex}"

    def seen(self, sweep_id: str) -> str:
        return f"{self._key('seen')}:{sweep_id}"

    def _key(self, kind: str) -> str:
        return f"echosift:{kind}:{{{self.sensor_id}}}"


def turns_key(stage: StageName) -> str:
    """A sorted set of the sensors that wait for a stage, in the order of their turns."""
    return f"echosift:turns:{stage}"


def new_blob_key() -> str:
    return BLOB_PREFIX + uuid.uuid4().hex


class _UnixConnection(redis.UnixDomainSocketConnection):
    """Unlike TCP's, this socket's buffer does not grow by itself, and a sweep would wake the server a dozen times."""

    def _connect(self) -> socket.socket:
        connected: socket.socket = super()._connect()  # type: ignore[no-untyped-call]
        with suppress(OSError):
            connected.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        return connected


def connect(url: str) -> redis.Redis:
    """A client that never retries by itself: a blind retry of a write that had arrived would repeat it."""
    own = {"connection_class": _UnixConnection} if url.startswith("unix:") else {"socket_keepalive": True}
    try:
        return redis.Redis.from_url(url, socket_timeout=5, socket_connect_timeout=2, socket_read_size=2**18, **own)
    except ValueError:
        raise InputError("the Redis URL is not valid: it starts with redis://, rediss:// or unix://") from None


def check_server(url: str) -> None:
    """Raise `InputError` unless the URL leads to a server that echosift can use."""
    try:
        with connect(url) as client:
            version = str(cast(dict[str, object], client.info("server"))["redis_version"])
    except redis.RedisError as error:
        raise InputError(f"cannot use the Redis server: {error}") from None
    if int(version.partition(".")[0]) < 7:
        raise InputError(f"the server is Redis {version}, and echosift needs 7.0 or later")


def durability_risks(client: redis.Redis) -> list[str]:
    """The server's settings that break the promise of one report a sweep, as far as it will tell."""
    try:
        settings = cast(dict[str, str], client.config_get("appendonly", "appendfsync", "maxmemory-policy"))
    except redis.ResponseError:
        return []
    risks = {
        "Redis has no append-only file": settings.get("appendonly") == "no",
        "Redis has appendfsync everysec, which can put writes off; use no or always": settings.get("appendfsync")
        == "everysec",
        "Redis may evict keys; use maxmemory-policy noeviction": settings.get("maxmemory-policy", "noeviction")
        != "noeviction",
    }
    return [risk for risk, holds in risks.items() if holds]


def ensure_group(client: redis.Redis, stream: str, group: str) -> None:
    """Create a group that starts at the stream's oldest entry, unless it exists."""
    client.eval(_CREATE_GROUP, 1, stream, group)
