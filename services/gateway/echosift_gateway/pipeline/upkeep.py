"""What a gateway does now and then: it watches its disk and its servers, and tidies up."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from echosift.runtime.settings import Settings
from echosift.streams.blobs.files import FileStore
from echosift.streams.blobs.janitor import Janitor
from echosift.streams.compaction import Compactor
from echosift.streams.queue import OUTAGES, Queue
from echosift.streams.risks import durability_risks
from echosift_gateway.pipeline.disk import Disk
from echosift_gateway.pipeline.readiness import PipelineReadiness
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.reports import Store

_UNSYNCED = "ECHOSIFT_SYNC is off, so a power cut loses the sweeps, registrations and reports of about the last 30 s"
_log = logging.getLogger(__name__)


class Upkeep:
    def __init__(
        self, queue: Queue, store: Store, disk: Disk, readiness: PipelineReadiness, settings: Settings
    ) -> None:
        self._queue = queue
        self._store = store
        self._disk = disk
        self._settings = settings
        self._janitor = Janitor(queue.client)
        self._stopping = threading.Event()
        self._logged = set[str]()
        compactor = Compactor(queue.client)
        self._periods_s: dict[Callable[[], object], float] = {
            self._log_warnings: 10,
            queue.follow_record: 1,
            readiness.log_changes: 1,
            lambda: disk.note(store.used_bytes()): 1,
            lambda: compactor.rewrite_if_needed(is_disk_short=disk.fault is not None): 1,
            self._tidy_spool: 5,
            self._prune_simulated: 10,
        }
        self._risks: list[str] | None = None

    def warnings(self) -> list[str]:
        """What this deployment does not promise, or soon will not."""
        risks = self._find_risks() if self._risks is None else self._risks
        return [*risks, *filter(None, [self._disk.warning])]

    def run(self) -> None:
        """A job that meets an outage is tried again a second later. The readiness tells of the outage."""
        due_at = dict.fromkeys(self._periods_s, 0.0)
        while not self._stopping.is_set():
            for job, period_s in self._periods_s.items():
                if time.monotonic() >= due_at[job]:
                    with suppress(*OUTAGES, UnusableError, OSError):
                        job()
                        due_at[job] = time.monotonic() + period_s
            self._stopping.wait(1)

    def stop(self) -> None:
        self._stopping.set()

    def _find_risks(self) -> list[str]:
        own = [] if self._settings.sync else [_UNSYNCED]
        self._risks = [*own, *durability_risks(self._queue.client), *self._store.database.risks()]
        return self._risks

    def _log_warnings(self) -> None:
        self._find_risks()
        warnings = set(self.warnings())
        for warning in sorted(warnings - self._logged):
            _log.warning("%s", warning)
        self._logged = warnings

    def _prune_simulated(self) -> None:
        if self._settings.keep_simulated_s:
            self._store.prune_simulated(self._settings.keep_simulated_s)

    def _tidy_spool(self) -> None:
        store = self._queue.blobs
        if isinstance(store, FileStore):
            self._janitor.tidy(store)
