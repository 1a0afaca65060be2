"""One site, from its masts' reports to what is published: the clocks, the masts' check, the tracks and the zones."""

import logging
from collections.abc import Sequence

from echosift.model.site_map import Maps
from echosift.schemas.notices import Notice
from echosift.schemas.report import Report
from echosift.schemas.site import SiteCode
from echosift.schemas.track import Track
from echosift.tracking.alignment.site import SiteAlignment
from echosift.tracking.board import Outlet
from echosift.tracking.checkpoint import Checkpoint
from echosift.tracking.clocks.site import SiteClocks
from echosift.tracking.detections import Cue
from echosift.tracking.geography import with_degrees
from echosift.tracking.site import SiteTracker
from echosift.tracking.zones.watcher import ZoneWatcher

_log = logging.getLogger(__name__)


class Fusion:
    def __init__(self, site: str, outlet: Outlet, maps: Maps) -> None:
        self._site = site
        self._outlet = outlet
        self._maps = maps
        self.clocks = SiteClocks()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._alignment = SiteAlignment()
        self._tracker = SiteTracker(self._outlet.new_track_id)
        self._watcher = ZoneWatcher(self._site)

    def update(self, report: Report, cues: Sequence[Cue], own_tracks: Sequence[Track]) -> None:
        """Take a mast's next report, with the tracks that its own tracker has after it."""
        self._tracker.site_map = self._maps(self._site)
        on_time = self.clocks.corrected(report)
        cues = [cue.later_by(on_time.time - report.time) for cue in cues]
        try:
            self._alignment.add(on_time, own_tracks)
        except Exception:  # the tracks can do without
            _log.exception("the masts' check of each other starts afresh", extra={"sensor_id": report.sensor_id})
            self._alignment = SiteAlignment()
        self._tracker.update(*self._alignment.corrected(on_time, cues))
        self.publish()

    def go_on_without(self, sensor_id: str) -> None:
        self._tracker.forget(sensor_id)
        self._alignment.forget(sensor_id)
        self.publish()

    def end_tracks(self) -> None:
        """With their visits to the zones. The clocks stay as they are known."""
        alerts = self._watcher.close(self._maps(self._site))
        self._start_afresh()
        self._outlet.publish_masts(self._site, [])
        self._outlet.publish_site(self._site, [], [])
        self._outlet.publish_alerts(alerts)

    def publish(self) -> None:
        disagreements = self.clocks.warnings() + self._alignment.warnings
        warnings = [Notice(SiteCode.MASTS_DISAGREE, text) for text in disagreements] + self._tracker.notices()
        site_map = self._maps(self._site)
        tracks = with_degrees(self._tracker.tracks(self._site), site_map)
        self._outlet.publish_masts(self._site, self._alignment.checks())
        self._outlet.publish_site(self._site, tracks, warnings)
        lives = self._tracker.lives() if site_map.zones else {}
        self._outlet.publish_alerts(self._watcher.update(site_map, tracks, lives))

    def save(self, saved: Checkpoint) -> None:
        saved.sites[self._site] = self._tracker.saved()
        saved.checks[self._site] = self._alignment.saved()
        saved.watched[self._site] = self._watcher.watched

    def restore(self, saved: Checkpoint) -> None:
        """Whatever parts of this site it has."""
        if self._site in saved.sites:
            self._tracker.restore(saved.sites[self._site])
        if self._site in saved.checks:
            self._alignment.restore(saved.checks[self._site])
        self._watcher = ZoneWatcher(self._site, saved.watched.get(self._site))
