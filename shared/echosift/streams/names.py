"""The Redis keys, and how to connect."""

import uuid
from typing import Literal, cast

import redis

from echosift.errors import InputError

StageName = Literal["filter_scan", "estimator", "detector"]

SWEEPS = "echosift:sweeps"
CANDIDATES = "echosift:candidates"
ESTIMATES = "echosift:estimates"
REPORTS = "echosift:reports"
DEAD_LETTERS = "echosift:dead"
SENSORS = "echosift:sensors"  # hash: sensor id → radio description
BACKLOG = "echosift:backlog"  # hash: sensor id → bytes accepted and not yet reported
BLOB_PREFIX = "echosift:blob:"

# Each stage reads one stream, in a group of its own name.
STAGE_INPUTS: dict[StageName, str] = {"filter_scan": SWEEPS, "estimator": CANDIDATES, "detector": ESTIMATES}

BLOCK_MS = 500  # well below the socket timeout
UNCLAIMED_BLOB_S = 60  # a blob whose writer died before publishing it expires


def alive_key(stage: StageName) -> str:
    return f"echosift:alive:{stage}"


def seen_key(sensor_id: str, sweep_id: str) -> str:
    return f"echosift:seen:{sensor_id}:{sweep_id}"  # a sensor id has no colon


def new_blob_key() -> str:
    return BLOB_PREFIX + uuid.uuid4().hex


def connect(url: str) -> redis.Redis:
    """A client that never retries by itself: a blind retry of a write that had arrived would repeat it."""
    try:
        return redis.Redis.from_url(url, socket_timeout=5, socket_connect_timeout=2, socket_keepalive=True)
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


def ensure_group(client: redis.Redis, stream: str, group: str) -> None:
    """Create a group that starts at the stream's oldest entry, unless it exists."""
    try:
        client.xgroup_create(stream, group, id="0", mkstream=True)
    except redis.ResponseError as error:
        if "BUSYGROUP" not in str(error):
            raise
