"""Which trackers a report goes to: its sensor's own, and its site's."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from echosift.model.faint import FaintPeaks
from echosift.model.frames import Pose
from echosift.model.site_map import Maps, no_maps
from echosift.model.survey import is_placed, placed_if_near
from echosift.schemas.notices import Notice
from echosift.schemas.report import Report
from echosift.schemas.track import SiteTrack, Track
from echosift.tracking.board import Outlet
from echosift.tracking.checkpoint import Checkpoint
from echosift.tracking.clocks.pair import SAME_S
from echosift.tracking.cues import CueFinder
from echosift.tracking.detections import Cue
from echosift.tracking.fusion import Fusion
from echosift.tracking.geography import with_degrees
from echosift.tracking.sensor import SensorTracker
from echosift.tracking.zones.watcher import Life

_log = logging.getLogger(__name__)


@dataclass
class _Sensor:
    name: str
    tracker: SensorTracker
    cue_finder: CueFinder = field(default_factory=CueFinder)
    site: str | None = None  # whose tracks it feeds
    clock_site: str | None = None  # the same as its reports arrive, which is before they are tracked
    is_surveyed: bool = False
    origin_deg: tuple[float, float] | None = None  # from which its latest report was placed


class Trackers:
    """A report that makes a tracker fail costs its own sensor's tracks, and raises nothing.

    `outages` are the outlet's errors. They are no report's fault, so they are left to the caller to wait out.
    `maps` is asked for each report, so a site's map may change at any time.
    """

    def __init__(self, outlet: Outlet, outages: tuple[type[Exception], ...] = (), maps: Maps = no_maps) -> None:
        self._maps = maps
        self._outlet = outlet
        self._outages = outages
        self._sensors: dict[str, _Sensor] = {}
        self._sites: dict[str, Fusion] = {}  # those that a sensor names

    def note_arrival(self, report: Report, accepted: datetime) -> None:
        """When its sweep was accepted, by one clock for all sensors. Without this, its times are taken as they are.

        Call it as reports come, so that a mast's offset is known before those that wait are put in order.
        """
        if report.error is not None:  # it names no site
            return
        sensor = self._sensor(report.sensor_id)
        if report.site != sensor.clock_site:
            self._drop_clock(sensor)
        if report.site:
            sensor.clock_site = report.site
            with self._on_failure(self._drop_clock, sensor):
                for jumped in self._site(report.site).clocks.review(report, accepted):
                    self._leave_site(self._sensors[jumped])  # it joins again with its next report

    def site_time_s(self, report: Report) -> float:
        """Its time on its site's clock, by which to put the reports of several sensors in order."""
        return report.time.timestamp() - self._offset_s(self._sensor(report.sensor_id))

    def update(self, report: Report, faint: FaintPeaks | None = None) -> None:
        """Take a sensor's next report in order of time, and publish the tracks that it bears on."""
        sensor = self._sensor(report.sensor_id)
        report = self._placed(sensor, report)
        report, cues = sensor.cue_finder.update(report, faint)
        site = (report.site or None) if report.error is None else sensor.site
        own_tracks = self._update_own(sensor, site, report, cues)
        if site != sensor.site:
            self._leave_site(sensor)
            sensor.site = site
        if site:
            with self._on_failure(self._leave_site, sensor):
                self._site(site).update(report, cues, own_tracks)

    def forget(self, sensor_id: str) -> None:
        """End all tracks that rest on this sensor alone."""
        sensor = self._sensor(sensor_id)
        self._drop_clock(sensor)
        self._leave_site(sensor)
        self._outlet.publish(sensor_id, [])
        del self._sensors[sensor_id]

    def own_notices(self, sensor_id: str) -> list[Notice]:
        return self._sensors[sensor_id].tracker.notices()

    def own_lives(self, sensor_id: str) -> dict[int, Life]:
        return self._sensors[sensor_id].tracker.lives()

    def own_in_site_frame(self, sensor_id: str, pose: Pose) -> list[SiteTrack]:
        """A sensor's own tracks as those of a site with its name, where it has this pose."""
        return with_degrees(self._sensors[sensor_id].tracker.site_tracks(sensor_id, pose), self._maps(sensor_id))

    def checkpoint(self) -> Checkpoint:
        """It shares parts with the trackers, so write it out before the next report."""
        saved = Checkpoint()
        for name, sensor in self._sensors.items():
            own = sensor.tracker.saved()
            if own:
                saved.own[name] = own
            if sensor.is_surveyed:
                saved.origins_deg[name] = sensor.origin_deg
            if sensor.site:
                saved.site_of[name] = sensor.site
                saved.offsets_s[name] = self._offset_s(sensor)
        for fusion in self._tracked_sites():
            fusion.save(saved)
        return saved

    def rehearse(self, report: Report, accepted: datetime, faint: FaintPeaks | None = None) -> None:
        """Before `restore`: learn again what a checkpoint leaves out, from a report that it has already had."""
        self.note_arrival(report, accepted)
        sensor = self._sensor(report.sensor_id)
        report = self._placed(sensor, report)
        sensor.cue_finder.update(report, faint)

    def restore(self, saved: Checkpoint, *, is_recent: bool = True) -> None:
        """For trackers without tracks. Unless the checkpoint is recent, its tracks show only once a report comes."""
        for name, own in saved.own.items():
            self._sensor(name).tracker.restore(own)
        for name, origin_deg in saved.origins_deg.items():
            self._sensor(name).is_surveyed = True
            self._sensor(name).origin_deg = origin_deg
        for name, site in saved.site_of.items():
            self._sensor(name).site = site
        for fusion in self._tracked_sites():
            fusion.restore(saved)
        for name, offset_s in saved.offsets_s.items():
            sensor = self._sensor(name)
            if abs(self._offset_s(sensor) - offset_s) >= SAME_S:  # it was not found again, so its time has jumped
                self._leave_site(sensor)
        if is_recent:
            for fusion in self._tracked_sites():
                fusion.publish()

    def _sensor(self, name: str) -> _Sensor:
        if name not in self._sensors:
            self._sensors[name] = _Sensor(name, SensorTracker(self._outlet.new_track_id))
        return self._sensors[name]

    def _site(self, name: str) -> Fusion:
        if name not in self._sites:
            self._sites[name] = Fusion(name, self._outlet, self._maps)
        return self._sites[name]

    def _tracked_sites(self) -> list[Fusion]:
        return [self._site(name) for name in sorted({sensor.site for sensor in self._sensors.values() if sensor.site})]

    def _offset_s(self, sensor: _Sensor) -> float:
        return self._sites[sensor.clock_site].clocks.offset_s(sensor.name) if sensor.clock_site else 0.0

    def _placed(self, sensor: _Sensor, report: Report) -> Report:
        """A surveyed mast joins its site once that has an origin. If the origin moves, its tracks start afresh."""
        if report.survey is None:
            return report
        report = placed_if_near(report, self._maps(report.site or sensor.name).origin)
        if sensor.is_surveyed and sensor.origin_deg != report.origin_deg:
            sensor.cue_finder = CueFinder()
            self._end_own_tracks(sensor)
            self._leave_site(sensor)
        sensor.is_surveyed = True
        sensor.origin_deg = report.origin_deg
        return report if is_placed(report) else report.model_copy(update={"site": None})

    def _update_own(self, sensor: _Sensor, site: str | None, report: Report, cues: list[Cue]) -> list[Track]:
        tracks: list[Track] = []
        with self._on_failure(self._end_own_tracks, sensor):
            sensor.tracker.site_map = self._maps(site or sensor.name)
            tracks = sensor.tracker.update(report, cues)
            self._outlet.publish(sensor.name, tracks)
        return tracks

    def _end_own_tracks(self, sensor: _Sensor) -> None:
        sensor.tracker = SensorTracker(self._outlet.new_track_id)
        self._outlet.publish(sensor.name, [])

    def _leave_site(self, sensor: _Sensor) -> None:
        site = sensor.site
        if site is None:
            return
        sensor.site = None
        fusion = self._sites[site]
        if any(other.site == site for other in self._sensors.values()):
            with self._on_failure(lambda _sensor: fusion.end_tracks(), sensor):
                fusion.go_on_without(sensor.name)
        else:
            fusion.end_tracks()
        self._drop_if_deserted(site)

    def _drop_clock(self, sensor: _Sensor) -> None:
        site = sensor.clock_site
        if site is None:
            return
        sensor.clock_site = None
        for jumped in self._sites[site].clocks.forget(sensor.name):
            self._leave_site(self._sensors[jumped])
        self._drop_if_deserted(site)

    def _drop_if_deserted(self, site: str) -> None:
        if not any(site in (sensor.site, sensor.clock_site) for sensor in self._sensors.values()):
            del self._sites[site]

    @contextmanager
    def _on_failure(self, give_up: Callable[[_Sensor], None], sensor: _Sensor) -> Iterator[None]:
        try:
            yield
        except self._outages:
            raise
        except Exception:
            _log.exception(
                "a report could not be tracked, so its sensor starts afresh", extra={"sensor_id": sensor.name}
            )
            give_up(sensor)
