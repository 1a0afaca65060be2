"""The tracker's loop: it holds the lead, resumes from the checkpoint, reads the reports stream, and commits."""

import logging
import threading
import time
import uuid
from contextlib import suppress

from fastapi import FastAPI
from prometheus_client import CollectorRegistry, Counter

from echosift.retry import Retry
from echosift.runtime.app import service_app
from echosift.runtime.settings import Settings
from echosift.runtime.threads import watched
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.entries import added_at, id_order
from echosift.streams.journal import ALL_SITES
from echosift.streams.report_feed import BATCH
from echosift.streams.status import Heartbeat, Pace, beat
from echosift.streams.track_pictures import answer_requests
from echosift.streams.tracks import TrackBoard, skip_track_ids_to
from echosift_tracker.committer import Committer
from echosift_tracker.gallery import Gallery
from echosift_tracker.reader import Reader
from echosift_tracker.saving import Saved
from echosift_tracker.turns import OUTAGES, STALE_S, Meters, Turns

GROUP = "tracker"
_GATHER_S = 0.075
_MOST_BATCHES = 10  # read at a time
_PAUSED_S = 10  # a tracker that stood still for this long has a backlog
_TRIMMED = "reports left their stream before a tracker had them (see ECHOSIFT_STREAM_REPORTS)"
_log = logging.getLogger(__name__)


class TrackerLoop:
    """Tracks are state, so one tracker works at a time. Any other stands by until its lease ends.

    It resumes from the checkpoint whenever it takes the lead, and after any outage.
    """

    def __init__(self, client: Broker, registry: CollectorRegistry) -> None:
        self._client = client
        self._reader = Reader(client, "0-0")
        self._committer = Committer(client)
        self._name = uuid.uuid4().hex
        self._board = TrackBoard(client, self._name)
        self._gallery = Gallery(self._board)
        self._stopping = threading.Event()
        reports = Counter("echosift_tracker_reports", "Reports by outcome.", ["outcome"], registry=registry)
        self._meters = Meters(reports, Pace())
        self._start_empty()
        self._renew_at = 0.0
        self._read_at = 0.0
        self._leading = False
        self._retry = Retry(OUTAGES, "reports cannot be read", self._stopping, prepare=self._join)

    @property
    def fault(self) -> str | None:
        return self._retry.fault

    @property
    def busy_s(self) -> float:
        return self._retry.busy_s

    def run(self) -> None:
        self._retry.repeat(self._step)
        if self._leading and not self._retry.error:
            with suppress(*OUTAGES):
                self._commit()
                self._board.release_lease()

    def stop(self) -> None:
        self._stopping.set()

    def _join(self) -> None:
        self._step_down()
        self._lead()

    def _step_down(self) -> None:
        self._leading = False
        self._renew_at = 0.0

    def _step(self) -> None:
        if self._lead():
            self._take_entries()
            self._turns.give(may_go_on=lambda: self._lead() and not self._stopping.is_set())
            self._turns.forget_the_silent()
            if self._leading and self._committer.is_due(self._turns.recorder):
                self._commit()
            self._board.send()
            answer_requests(self._client, self._gallery.picture_of)
        else:
            self._stopping.wait(0.5)

    def _lead(self) -> bool:
        if time.monotonic() >= self._renew_at:
            leading = self._board.hold_lease()
            if self._leading and time.monotonic() - self._renew_at > _PAUSED_S:
                self._turns.behind_since = time.monotonic()
            self._board.send()  # also in the middle of a long batch
            if leading and not self._leading:
                self._resume()
            if leading:
                rate_hz, seconds = self._meters.pace.read()
                beat(self._client, self._name, Heartbeat(stage=GROUP, rate_hz=rate_hz, seconds=seconds))
            else:
                self._start_empty()
            self._leading = leading
            self._renew_at = time.monotonic() + 1
        return self._leading

    def _start_empty(self) -> None:
        self._turns = Turns(self._client, self._board, self._gallery, self._committer, self._meters)

    def _resume(self) -> None:
        redis_now = self._client.seconds_at(names.REPORTS)
        saved = self._committer.claim()
        self._start_empty()
        self._reader = Reader(self._client, f"{(redis_now - STALE_S) * 1000}-0")
        if saved:
            try:
                self._restore(saved, redis_now)
            except OUTAGES:
                raise
            except Exception:  # or the tracker would never start again
                _log.exception("the checkpoint cannot be restored")
                self._committer.note_gap(ALL_SITES, "the tracker's checkpoint is damaged, so the tracks started afresh")
                self._start_empty()
        self._turns.behind_since = time.monotonic() if saved else None
        self._committer.commit(self._saved, self._turns.recorder)  # if that is refused, so is the next

    def _restore(self, saved: Saved, redis_now: int) -> None:
        waiting = {entry_id for queue in saved.queues.values() for entry_id in queue.waiting}
        self._reader = Reader(self._client, min([saved.read_up_to, *waiting], key=id_order))
        self._look_for_gap()
        self._reader.after = saved.read_up_to
        self._turns.restore_queues(saved.queues)
        for entry in self._reader.recent():
            self._board.hold_lease()
            if entry.id not in waiting:
                self._turns.rehearse(entry)
        skip_track_ids_to(self._client, saved.trackers.highest_id)
        self._turns.trackers.restore(saved.trackers, is_recent=redis_now - saved.saved_s <= STALE_S)
        self._turns.queue(list(self._reader.again(list(waiting))))

    def _saved(self) -> Saved:
        redis_now = self._client.seconds_at(names.REPORTS)
        return Saved(self._reader.after, redis_now, self._turns.saved_queues(), self._turns.trackers.checkpoint())

    def _commit(self) -> None:
        if not self._committer.commit(self._saved, self._turns.recorder):
            self._step_down()

    def _look_for_gap(self) -> None:
        oldest = self._reader.trimmed_up_to()
        if oldest:
            self._committer.note_gap(ALL_SITES, _TRIMMED, added_at(self._reader.after), added_at(oldest))

    def _take_entries(self) -> None:
        """Only into their sensors' queues: reading a crowded report takes time, which is its own site's."""
        # Reports are held for longer anyway, and a batch costs little more than one.
        if self._turns.has_sensors and not self._turns.has_work:
            self._stopping.wait(self._read_at - time.monotonic())
        self._read_at = time.monotonic() + _GATHER_S
        for _ in range(_MOST_BATCHES):
            if not self._turns.takes_more:
                return
            if self._turns.behind_since is not None:
                self._look_for_gap()
            entries = self._reader.read(block_ms=None if self._turns.has_sensors else names.BLOCK_MS)
            self._turns.queue(entries)
            if len(entries) < BATCH:
                self._turns.behind_since = None
                return


def create_app(settings: Settings) -> FastAPI:
    registry = CollectorRegistry()
    loop = TrackerLoop(Broker.at(settings.redis_address), registry)
    return service_app(
        "tracker",
        settings,
        registry=registry,
        faults=lambda: {"redis": loop.fault},
        lifespan=lambda _app: watched(loop, settings.step_limit_s),
    )
