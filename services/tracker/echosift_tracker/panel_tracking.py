"""One panel's tracks. Its bodies lie off the plane, so it is tracked as a site with one mast."""

import math
from collections.abc import Callable

import numpy as np

from echosift.model.frames import Pose
from echosift.model.link import Link
from echosift.schemas.report import Report
from echosift.schemas.track import SiteTrack, Track
from echosift_tracker.site_tracking import SiteTracker


class PanelTracker:
    def __init__(self, new_id: Callable[[], int]) -> None:
        self._site = SiteTracker(new_id)
        self._geometry = Pose(), Link()

    def update(self, report: Report) -> list[Track]:
        """Take the next report in order of time, and return the confirmed tracks in the sensor's frame."""
        if report.error is None:
            self._geometry = Pose(report.position_m, report.heading_deg, report.tilt_deg), Link(report.transmitter_m)
        self._site.update(report)
        return [_as_seen(track, *self._geometry) for track in self._site.tracks("")]


def _as_seen(track: SiteTrack, pose: Pose, link: Link) -> Track:
    axes = pose.axes
    places, velocity = pose.to_sensor(np.array([track.site_m, *track.trail])), axes @ track.site_velocity_mps
    (x, y, z), (_, range_m, radial_velocity) = places[0], link.points(places[0], velocity)
    to_plane = np.kron(axes[:2], np.eye(2))
    return Track(
        sensor_id=track.sensor_ids[0],
        track_id=track.track_id,
        status=track.status,
        time=track.time,
        x_m=x,
        y_m=y,
        z_m=z,
        vx_mps=velocity[0],
        vy_mps=velocity[1],
        vz_mps=velocity[2],
        angle_deg=math.degrees(math.atan2(y, x)),
        elevation_deg=math.degrees(math.atan2(z, math.hypot(x, y))),
        range_m=range_m,
        radial_velocity_mps=radial_velocity,
        covariance=(to_plane @ track.covariance @ to_plane.T).tolist(),
        update_count=track.update_count,
        trail=places[1:, :2].round(3).tolist(),
    )
