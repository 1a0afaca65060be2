"""Which trackers a report goes to: its sensor's own, and its site's.

Those in three dimensions are loaded with the first report that needs one: Stone Soup takes a second and 50 MB.
"""

import logging
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar

from echosift.schemas.report import Report
from echosift.schemas.track import SiteTrack, Track
from echosift_tracker.tracking import SensorTracker

if TYPE_CHECKING:
    from echosift_tracker.panel_tracking import PanelTracker
    from echosift_tracker.site_tracking import SiteTracker

_FAILURES = ValueError, ArithmeticError, RuntimeError
_log = logging.getLogger(__name__)
_Kind = TypeVar("_Kind")


class Outlet(Protocol):
    """Where track ids come from, and where tracks go."""

    def new_track_id(self) -> int: ...
    def publish(self, sensor_id: str, tracks: Sequence[Track]) -> None: ...
    def publish_site(self, site: str, tracks: Sequence[SiteTrack]) -> None: ...


class Trackers:
    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._own: dict[str, SensorTracker | PanelTracker] = {}
        self._sites: dict[str, SiteTracker] = {}
        self._site_of: dict[str, str] = {}

    def update(self, report: Report) -> None:
        """Take a sensor's next report in order of time, and publish the tracks that it bears on."""
        self._outlet.publish(report.sensor_id, _afresh_on_failure(self._update_own, report))
        if report.error is None and report.site != self._site_of.get(report.sensor_id):
            self._leave_site(report.sensor_id)
            if report.site:
                self._site_of[report.sensor_id] = report.site
        if site := self._site_of.get(report.sensor_id):
            self._outlet.publish_site(site, _afresh_on_failure(self._update_site, report))

    def forget(self, sensor_id: str) -> None:
        """End all tracks that rest on this sensor alone."""
        self._own.pop(sensor_id, None)
        self._outlet.publish(sensor_id, [])
        self._leave_site(sensor_id)

    def _update_own(self, report: Report) -> list[Track]:
        tracker = self._own.pop(report.sensor_id, None)
        if report.objects:  # only they tell whether the array has height
            kind = _kind_for(report)
            tracker = tracker if isinstance(tracker, kind) else kind(self._outlet.new_track_id)
        if tracker is None:
            return []
        tracks, self._own[report.sensor_id] = tracker.update(report), tracker
        return tracks

    def _update_site(self, report: Report) -> list[SiteTrack]:
        from echosift_tracker.site_tracking import SiteTracker

        site = self._site_of[report.sensor_id]
        tracker = self._sites.pop(site, None) or SiteTracker(self._outlet.new_track_id)
        tracker.update(report)
        tracks, self._sites[site] = tracker.tracks(site), tracker
        return tracks

    def _leave_site(self, sensor_id: str) -> None:
        site = self._site_of.pop(sensor_id, None)
        if site is None or site not in self._sites:
            return
        tracker = self._sites[site]
        tracker.forget(sensor_id)
        if site not in self._site_of.values():
            del self._sites[site]
        self._outlet.publish_site(site, tracker.tracks(site))


def _kind_for(report: Report) -> "type[SensorTracker | PanelTracker]":
    if all(each.elevation_deg is None for each in report.objects):
        return SensorTracker
    from echosift_tracker.panel_tracking import PanelTracker

    return PanelTracker


def _afresh_on_failure(update: Callable[[Report], list[_Kind]], report: Report) -> list[_Kind]:
    """An update takes its tracker out and puts it back when it is done, so one that fails is gone."""
    try:
        return update(report)
    except _FAILURES:
        _log.exception("starting afresh", extra={"sensor_id": report.sensor_id, "sweep_id": report.sweep_id})
        return []
