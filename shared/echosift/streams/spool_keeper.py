"""Looks after a server's spool: serves the workers that cannot read it, and deletes the files that nobody wants."""

import threading
import time
from typing import Any, cast

import redis

from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.retry import RETRY_S
from echosift.streams.spool import Spool

_TIDY_S = 1.0


class SpoolKeeper:
    def __init__(self, client: Broker, spool: Spool) -> None:
        self._client, self._spool = client, spool
        self._stopping = threading.Event()
        self._spares: set[str] = set()

    def run(self) -> None:
        next_tidy = 0.0
        while not self._stopping.is_set():
            try:
                if time.monotonic() >= next_tidy:
                    next_tidy = time.monotonic() + _TIDY_S
                    self.tidy()
                self.serve()
            except (redis.RedisError, OSError):  # a worker that waits asks again
                self._stopping.wait(RETRY_S)

    def stop(self) -> None:
        self._stopping.set()

    def serve(self) -> None:
        """Put one wanted file into its key, or wait a moment. A key whose file is lost is deleted."""
        if not (wanted := cast(Any, self._client.bzpopmin(names.WANTED_BLOBS, names.BLOCK_MS / 1000))):
            return
        key = wanted[1].decode()
        if self._client.strlen(key):
            return
        if (data := self._spool.read(key)) is None:
            self._client.unlink(key)
        else:
            self._client.set(key, data, xx=True, keepttl=True)

    def tidy(self) -> None:
        """Drop the files whose keys are gone, and delete the spares that nobody has taken since the last time."""
        earlier, self._spares = self._spares, set(self._spool.spares())
        for spare in earlier & self._spares:
            self._spool.delete_spare(spare)
        keys, batch = self._spool.keys(), self._client.batch()
        for key in keys:
            batch.exists(key)
        for key, exists in zip(keys, batch.execute(), strict=True):
            if not exists:
                self._spool.drop(key)
