"""Whether sweeps can get from a producer to the store, and if not, why."""

import logging
import time

import redis

from echosift.runtime.app import Faults
from echosift.streams.blobs import StoreError, StoreFullError
from echosift.streams.capacity import require_room
from echosift.streams.queue import OUTAGES, Queue
from echosift.streams.queue.backlog import read_backlog
from echosift.streams.status import StageStatus, stage_statuses
from echosift_gateway.pipeline.collector import Collector
from echosift_gateway.pipeline.disk import Disk

_REFUSAL_COUNTS_S = 3
_STARTING_S = 30
_log = logging.getLogger(__name__)


def explain_outage(error: Exception) -> tuple[int, str]:
    """The HTTP status and the cause, for a failure of Redis or of the blob store."""
    if isinstance(error, StoreError):
        return 507 if isinstance(error, StoreFullError) else 503, str(error)
    if isinstance(error, redis.OutOfMemoryError):
        return 429, "Redis is out of memory: let the stages catch up, or raise its maxmemory"
    if "MISCONF" in str(error):
        return 507, "Redis cannot write to its disk, which may be full"
    if isinstance(error, redis.ConnectionError | redis.TimeoutError) and not isinstance(
        error, redis.AuthenticationError
    ):
        return 503, f"Redis is away: {error}"
    return 503, f"Redis refuses: {error}"


class PipelineReadiness:
    def __init__(self, queue: Queue, collector: Collector, disk: Disk) -> None:
        self._queue = queue
        self._collector = collector
        self._disk = disk
        self._refusal: tuple[float, str] | None = None
        self._quiet_until = time.monotonic() + _STARTING_S
        self._logged: Faults = {}

    def note_sweep(self, refusal: str | None) -> None:
        """A probe cannot foresee all that keeps a sweep out, so the latest such refusal counts for a few seconds."""
        self._refusal = (time.monotonic() + _REFUSAL_COUNTS_S, refusal) if refusal else None
        if refusal:
            self._quiet_until = 0

    def faults(self) -> Faults:
        own = {"store": self._collector.fault, "disk": self._disk.fault}
        client = self._queue.client
        try:
            require_room(client)
            self._queue.blobs.require_usable()
            stages = stage_statuses(client, read_backlog(client))
        except OUTAGES as error:
            return {"redis": explain_outage(error)[1], **own}
        until, refusal = self._refusal or (0, None)
        return {
            "redis": refusal if time.monotonic() < until else None,
            **own,
            **{each.stage: _stage_fault(each) for each in stages},
        }

    def log_changes(self) -> None:
        """Call it every second. While the services start, it waits for them."""
        faults: Faults = {name: fault for name, fault in self.faults().items() if fault}
        if faults and time.monotonic() < self._quiet_until:
            return
        self._quiet_until = 0
        for name in faults.keys() - self._logged.keys():
            _log.error("sweeps cannot get through: %s", faults[name])
        if self._logged and not faults:
            _log.info("sweeps get through again")
        self._logged = faults


def _stage_fault(status: StageStatus) -> str | None:
    if status.workers:
        return None
    return f"{status.stage}: {status.fault}" if status.fault else f"no worker of the stage {status.stage} runs"
