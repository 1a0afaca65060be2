"""Reads a large value from the socket straight into its array. redis-py would copy it three times."""

import re
import socket
from typing import Any, cast

import numpy as np
import redis

from echosift.streams.broker import Broker

_LENGTH = re.compile(rb"\$(\d+)\r\n")
_FIRST_BYTES = 4096


def read_blob(client: Broker, key: str) -> bytes | memoryview | None:
    """What `GET key` gives."""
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
