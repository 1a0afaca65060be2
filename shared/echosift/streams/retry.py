"""The one loop that waits out an outage of Redis."""

import logging
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import redis

RETRY_S = 0.25
Result = TypeVar("Result")
_log = logging.getLogger(__name__)


class Retry:
    """Runs a stream reader's steps. `join` goes before the first, and again after each failure.

    An outage is logged once. `also` names errors to wait out besides those of Redis.
    """

    def __init__(
        self,
        join: Callable[[], None],
        stopping: threading.Event | None = None,
        *,
        also: tuple[type[Exception], ...] = (),
        complaint: str = "Redis is not usable",
    ) -> None:
        self._join, self._stopping, self._complaint = join, stopping or threading.Event(), complaint
        self._errors: tuple[type[Exception], ...] = (redis.RedisError, *also)
        self.joined = self._complained = False
        self.error: Exception | None = None  # the latest, until `join` succeeds
        self._tried_at: float | None = None

    @property
    def busy_s(self) -> float:
        """How long the present try has lasted. Waiting out an outage does not add to it."""
        tried_at = self._tried_at
        return 0.0 if tried_at is None else time.monotonic() - tried_at

    def until_done(self, step: Callable[[], Result], *, rejoin: bool = True) -> Result | None:
        """The step's result, or None if it fails once `stopping` is set.

        A step on an entry in hand needs no `rejoin`. It also ends with None if the entry's group is gone.
        """
        while True:
            self._tried_at = time.monotonic()
            try:
                if rejoin and not self.joined:
                    self._join()
                    self.joined, self.error = True, None
                result = step()
                if self._complained:
                    _log.info("the outage is over")
                self._complained = False
                return result
            except self._errors as error:
                if self.joined and not self._complained:
                    self._complained = True
                    _log.warning("%s, trying again: %s", self._complaint, error)
                self.joined, self.error = False, error
                if self._stopping.wait(RETRY_S) or (not rejoin and "NOGROUP" in str(error)):
                    return None
            finally:
                self._tried_at = None
