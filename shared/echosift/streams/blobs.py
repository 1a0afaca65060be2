"""Blobs: the large arrays of an entry. Each has a key, which holds them, or is empty while they lie in a `Spool`."""

import re
import socket
import time
from typing import Any, cast

import numpy as np
import redis

from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.spool import follow, is_whole

_LARGEST_SPOOLED_BYTES = 500 * 2**20  # Redis could take it too, for a worker on another machine
_ASKING_S = 0.02
_LENGTH = re.compile(rb"\$(\d+)\r\n")
_FIRST_BYTES = 4096


def pointer_for(client: Broker, data: memoryview) -> bytes:
    """The `pointer` field of the entry that will carry these bytes. It is empty if they go to the server."""
    return client.spool.pointer_to(data) if client.spool and data.nbytes <= _LARGEST_SPOOLED_BYTES else b""


def batch_with_blob(client: Broker, key: str, data: memoryview, pointer: bytes) -> Any:
    """A batch in which the blob is there for the commands that follow. It expires, unless one of them claims it."""
    batch = client.batch()
    if client.spool and pointer:
        client.set(key, b"", ex=names.UNCLAIMED_BLOB_S)
        if client.spool.write(key, data):
            return batch
    batch.set(key, data, ex=names.UNCLAIMED_BLOB_S)
    return batch


def read_blob(client: Broker, key: str, pointer: bytes = b"") -> bytes | memoryview | None:
    """None if it is gone or damaged. For a file that cannot be read from here, it waits for the `SpoolKeeper`."""
    if not pointer:
        return _get(client, key)
    if (data := follow(pointer, key)) is not None:
        return data
    while (value := _get(client, key)) == b"":
        client.zadd(names.WANTED_BLOBS, {key: 0})
        time.sleep(_ASKING_S)
    return value if value and is_whole(value, pointer) else None


def start_of_blob(client: Broker, key: str, pointer: bytes, byte_count: int) -> bytes:
    """As much of that as can be had at once."""
    data = follow(pointer, key) if pointer else None
    return bytes(data[:byte_count]) if data else cast(bytes, client.getrange(key, 0, byte_count - 1))


def drop_files(client: Broker, *keys: str) -> None:
    """Of blobs whose keys a script has deleted. The keeper finds any that a crash leaves."""
    if client.spool:
        for key in filter(None, keys):
            client.spool.drop(key)


def _get(client: Broker, key: str) -> bytes | memoryview | None:
    """What `GET key` gives, read from the socket straight into its array. redis-py would copy it three times."""
    pool = client.server_of(key).connection_pool
    try:
        connection: Any = pool.get_connection()
    except redis.RedisError:
        return cast(bytes | None, client.get(key))  # which looks for another node
    value = None
    try:
        connection.send_command("GET", key)
        value = _receive(connection._get_socket())
    except OSError as error:
        raise redis.ConnectionError(f"Error while reading from the socket: {error}") from None
    finally:
        if value is None:  # part of a reply may be unread
            connection.disconnect()
        pool.release(connection)
    return cast(bytes | None, client.get(key)) if value is None else value


def _receive(source: socket.socket) -> memoryview | None:
    """None unless a string comes, and nothing else: all other replies are left to redis-py."""
    first = source.recv(_FIRST_BYTES)
    if not (length := _LENGTH.match(first)):
        return None
    start, value = first[length.end() :], np.empty(int(length[1]) + len(b"\r\n"), np.uint8).data
    if (filled := len(start)) > len(value):
        return None
    value[:filled] = start
    while filled < len(value):
        if not (count := source.recv_into(value[filled:])):
            raise ConnectionResetError("the server closed the connection")
        filled += count
    return value[:-2].toreadonly()
