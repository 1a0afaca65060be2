"""Gives back the disk that finished sweeps take in Redis's log.

Redis rewrites its log only once that has grown, and it cannot grow while sweeps are refused for lack of disk.
"""

import logging
import threading
from collections.abc import Callable

import redis

from echosift.streams.broker import Broker

_WORTHWHILE_BYTES = 2**20
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 30.0
_log = logging.getLogger(__name__)


class Compactor:
    """Has a stale log rewritten while `has_room` is false, or while Redis cannot append to it."""

    def __init__(self, client: Broker, has_room: Callable[[], bool]) -> None:
        self._client, self._has_room = client, has_room
        self._stopping = threading.Event()
        self._rewrite_owed = False

    def run(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._stopping.wait(pause_s):
            try:
                started = self._rewrite_if_needed()
            except redis.RedisError:  # it is away, or forbids these commands
                started = False
            # One rewrite after another means that they find no room.
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if started else _FIRST_PAUSE_S

    def stop(self) -> None:
        self._stopping.set()

    def _rewrite_if_needed(self) -> bool:
        """Whether a rewrite was started."""
        if self._client.is_cluster:  # its disks are not this machine's
            return False
        state = self._client.info("persistence", "memory")
        if not state.get("aof_enabled") or state["aof_rewrite_in_progress"]:
            return False
        failing = state["aof_last_write_status"] != "ok"
        stale_bytes = state["aof_current_size"] - state["used_memory"]
        stale = stale_bytes > _WORTHWHILE_BYTES and (failing or not self._has_room())
        if not stale and (failing or not self._rewrite_owed):
            return False
        self._client.bgrewriteaof()
        # Commands that could not be appended end up both in the snapshot and after it, until the next rewrite.
        self._rewrite_owed = failing
        if stale:
            _log.warning("the disk is short: rewriting Redis's log, of which %d bytes are stale", stale_bytes)
        return True
