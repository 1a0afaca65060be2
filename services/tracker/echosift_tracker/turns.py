"""From the sensors' queues to the trackers. Sites take turns, so one that sends too much delays only itself."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import redis
from prometheus_client import Counter

from echosift.model.site_map import NO_MAP
from echosift.schemas.report import Report
from echosift.schemas.simulation import SIMULATED_PREFIX
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.entries import Entry, added_at, id_order
from echosift.streams.memory.observations import FaintFeed
from echosift.streams.queue.skipping import is_skipped
from echosift.streams.report_feed import BATCH
from echosift.streams.sites import SiteMaps
from echosift.streams.status import Pace
from echosift.streams.tracks import TrackBoard
from echosift.tracking.trackers import Trackers
from echosift_tracker.committer import Committer
from echosift_tracker.gallery import Gallery
from echosift_tracker.intake import accepted_at, sensor_of, trackable_report
from echosift_tracker.recorder import Recorder
from echosift_tracker.saving import SavedQueue
from echosift_tracker.waiting import SensorQueue

OUTAGES = (redis.RedisError,)
STALE_S = 30  # older reports say nothing about the present, and a sensor that is silent this long has no tracks
_TURN_S = 0.05  # of a site, after which it begins no further report until the others have had theirs
_CATCH_UP_S = 60  # for which a backlog is read no faster than it is tracked, so that none of it is dropped
_OVERLOADED = "the tracker could not keep up with the site's reports"


class Meters(NamedTuple):
    reports: Counter  # by outcome
    pace: Pace


class Turns:
    """All that a tracker throws away when it loses the lead."""

    def __init__(
        self, client: Broker, board: TrackBoard, gallery: Gallery, committer: Committer, meters: Meters
    ) -> None:
        self._client = client
        self._board = board
        self._committer = committer
        self._meters = meters
        self._maps = SiteMaps(client)
        self._sensors: dict[str, SensorQueue] = {}
        self.recorder = Recorder(gallery)
        self.trackers = Trackers(self.recorder, OUTAGES, self._maps)
        self.behind_since: float | None = None  # while there is a backlog on the stream

    @property
    def has_sensors(self) -> bool:
        return bool(self._sensors)

    @property
    def has_work(self) -> bool:
        return any(sensor.has_work for sensor in self._sensors.values())

    @property
    def is_catching_up(self) -> bool:
        return self.behind_since is not None and time.monotonic() - self.behind_since < _CATCH_UP_S

    @property
    def takes_more(self) -> bool:
        return not self.is_catching_up or sum(len(sensor.unread) for sensor in self._sensors.values()) < BATCH

    def saved_queues(self) -> dict[str, SavedQueue]:
        return {name: SavedQueue(own.site, own.tracked_up_to, own.waiting_ids()) for name, own in self._sensors.items()}

    def restore_queues(self, queues: Mapping[str, SavedQueue]) -> None:
        """Without their entries."""
        for sensor_id, queue in queues.items():
            sensor = SensorQueue(sensor_id, FaintFeed(self._client, sensor_id), queue.tracked_up_to)
            sensor.site = queue.site
            sensor.heard_at = time.monotonic()
            self._sensors[sensor_id] = sensor
            self._board.note_tracked(sensor_id, queue.tracked_up_to)

    def rehearse(self, entry: Entry) -> None:
        """One that was tracked before the checkpoint."""
        report = self._report_of(entry)
        if report and report.sensor_id in self._sensors and not is_skipped(report):
            self.trackers.rehearse(report, accepted_at(entry), self._sensors[report.sensor_id].faint.take(report.time))

    def queue(self, entries: list[Entry]) -> None:
        now = time.monotonic()
        redis_now = self._client.seconds_at(names.REPORTS) if entries else 0
        for entry in entries:
            self._queue_one(entry, now, is_stale=redis_now - added_at(entry.id).timestamp() > STALE_S)
            self._committer.is_changed = True

    def _queue_one(self, entry: Entry, now: float, is_stale: bool) -> None:
        sensor_id = sensor_of(entry)
        if sensor_id is None:
            self._meters.reports.labels("stale").inc()
            return
        if sensor_id not in self._sensors:
            self._sensors[sensor_id] = SensorQueue(sensor_id, FaintFeed(self._client, sensor_id))
        dropped = self._sensors[sensor_id].add(entry, now, is_stale)
        if dropped:
            self._drop(self._sensors[sensor_id], dropped)

    def _drop(self, sensor: SensorQueue, entry: Entry) -> None:
        """For lack of time."""
        self._meters.reports.labels("stale").inc()
        report = None if sensor.heard_at else self._report_of(entry)
        site = report.site if report else sensor.site
        if site:
            self._committer.note_gap(site, _OVERLOADED, added_at(entry.id))

    def give(self, may_go_on: Callable[[], bool]) -> None:
        """One to each site that has work. A sensor without a site is one."""
        sites: dict[str, list[SensorQueue]] = {}
        for sensor in self._sensors.values():
            sites.setdefault(f":{sensor.site}" if sensor.site else sensor.sensor_id, []).append(sensor)
        for masts in sorted(sites.values(), key=lambda own: max(mast.turn_s for mast in own)):
            if any(mast.turn_s >= _TURN_S for mast in masts):  # the quick ones' tracks need not wait for it
                self._board.send()
            started = time.monotonic()
            while time.monotonic() - started < _TURN_S and self._advance(masts):
                if not may_go_on():
                    return
            for mast in masts:
                mast.turn_s = time.monotonic() - started

    def _advance(self, masts: list[SensorQueue]) -> bool:
        """One step of a site's work, if it has any. Reports are read ahead, so that they can be put in order."""
        unread = [mast for mast in masts if mast.unread]
        must_read = bool(unread) and sum(mast.read_ahead for mast in masts) < BATCH
        ready = [] if must_read else [mast for mast in masts if mast.release(time.monotonic())]
        if ready:
            self._track(min(ready, key=lambda mast: self.trackers.site_time_s(mast.due[0])))
        elif unread:
            self._read(min(unread, key=lambda mast: id_order(mast.unread[0].entry.id)))
        return bool(ready or unread)

    def _read(self, sensor: SensorQueue) -> None:
        """A site's reports are tracked however old they are, because its alerts and its history need them."""
        entry, came_at, is_stale = sensor.unread.popleft()
        if time.monotonic() - came_at > STALE_S and not self.is_catching_up:
            self._drop(sensor, entry)
            return
        report = self._report_of(entry)
        if report is None or report.sensor_id != sensor.sensor_id or (is_stale and not (report.site or sensor.site)):
            self._meters.reports.labels("stale").inc()
            return
        if is_skipped(report):  # it overtakes the sweeps in work, which would then count as late
            self._meters.reports.labels("skipped").inc()
            return
        dropped = sensor.orderer.dropped
        if sensor.hold(report, entry.id, came_at):
            self.trackers.forget(report.sensor_id)
        self.trackers.note_arrival(report, accepted_at(entry))
        self._meters.reports.labels("late_or_repeated").inc(sensor.orderer.dropped - dropped)

    def _report_of(self, entry: Entry) -> Report | None:
        """A sensor without a site is one, once a site's file has its name."""
        report = trackable_report(entry)
        if report and not (report.site or report.error) and self._maps(report.sensor_id) is not NO_MAP:
            return report.model_copy(update={"site": report.sensor_id})
        return report

    def _track(self, sensor: SensorQueue) -> None:
        started = time.perf_counter()
        report = sensor.take_due()
        self._board.note_tracked(sensor.sensor_id, report.time)
        if report.site:
            self.recorder.is_simulated[report.site] = report.sweep_id.startswith(SIMULATED_PREFIX)
        self.trackers.update(report, faint=sensor.faint.take(report.time))
        self._committer.is_changed = True
        self._meters.pace.add(time.perf_counter() - started)
        self._meters.reports.labels("tracked").inc()

    def forget_the_silent(self) -> None:
        now = time.monotonic()
        for sensor_id, sensor in list(self._sensors.items()):
            if now - sensor.heard_at > STALE_S and not sensor.has_work:
                self.trackers.forget(sensor_id)
                self._board.note_tracked(sensor_id, None)
                del self._sensors[sensor_id]
                self._committer.is_changed = True
