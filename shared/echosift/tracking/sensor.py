"""One sensor's own tracks, in its frame. It is tracked as a site with one mast."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from echosift.model.frames import Pose
from echosift.model.site_map import NO_MAP
from echosift.schemas.notices import Notice
from echosift.schemas.report import Report
from echosift.schemas.site import SiteCode
from echosift.schemas.track import SiteTrack, Track
from echosift.tracking.checkpoint import SavedSensor
from echosift.tracking.detections import Cue
from echosift.tracking.measurement import Geometry
from echosift.tracking.records import in_sensor_frame, moved_to_site
from echosift.tracking.site import SiteTracker
from echosift.tracking.tuning import IN_PLANE, IN_SPACE
from echosift.tracking.zones.watcher import Life

_NO_POSE = {"position_m": (0.0, 0.0, 0.0), "heading_deg": 0.0, "tilt_deg": 0.0}


class SensorTracker:
    """A panel is tracked in the site's frame, which says where up is. A row is tracked in its own plane."""

    def __init__(self, new_id: Callable[[], int]) -> None:
        self.site_map = NO_MAP  # may be replaced between reports
        self._new_id = new_id
        self._site: SiteTracker | None = None
        self._is_row = False
        self._geometry: Geometry | None = None

    def update(self, report: Report, cues: Sequence[Cue] = ()) -> list[Track]:
        """Take the next report in order of time, and return the confirmed tracks."""
        if report.objects or cues:  # only they tell whether the array has height
            self._suit_array(Geometry.of(report, [cue.body for cue in cues]).is_row)
        if self._site is None:
            return []
        if self._is_row:
            if report.error is None:
                self._site.plane = Pose(report.position_m, report.heading_deg, report.tilt_deg)
            report = report.model_copy(update=_NO_POSE)
        if report.error is None or self._geometry is None:  # a sweep that failed has no pose
            self._geometry = replace(Geometry.of(report), is_row=self._is_row)
        self._site.site_map = self.site_map
        self._site.update(report, cues)
        return in_sensor_frame(*self._site.confirmed(), report.sensor_id, self._geometry)

    def site_tracks(self, site: str, pose: Pose) -> list[SiteTrack]:
        """The confirmed tracks in the site's frame, where the sensor has this pose."""
        tracks = self._site.tracks(site) if self._site else []
        return [moved_to_site(track, pose) for track in tracks] if self._is_row else tracks

    def lives(self) -> dict[int, Life]:
        return self._site.lives() if self._site else {}

    def saved(self) -> SavedSensor | None:
        return SavedSensor(self._site.saved(), self._is_row) if self._site else None

    def restore(self, saved: SavedSensor) -> None:
        self._suit_array(saved.is_row)
        if self._site:
            self._site.restore(saved.tracks)

    def notices(self) -> list[Notice]:
        """One link alone never places anything, which is its site's to say."""
        notices = self._site.notices() if self._site else []
        return [notice for notice in notices if notice.code != SiteCode.LINKS_PLACE_NOTHING]

    def _suit_array(self, is_row: bool) -> None:
        """Tracks start afresh with another kind of array."""
        if self._site is None or is_row != self._is_row:
            self._site = SiteTracker(self._new_id, IN_PLANE if is_row else IN_SPACE)
            self._is_row = is_row
