"""Which of a site's tracks is the same body as a sensor's own track, so that the page gives both one name."""

import math
from collections.abc import Sequence

import numpy as np

from echosift.model.frames import Pose
from echosift.schemas.track import SiteTrack, Track
from echosift_gateway.page.site_view import SiteView

_GATE_STDS = 4.0
_BODY_M = 3.0  # two filters may hold different parts of one body


def body_ids(own: Sequence[Track], site: SiteView) -> dict[int, int]:
    """The nearest pairs first. A track that only its sensor has is left out."""
    poses = {mast.sensor_id: Pose(mast.position_m, mast.heading_deg, mast.tilt_deg) for mast in site.masts}
    pairs = [
        (_distance(track, shared, poses[track.sensor_id]), track.track_id, shared.track_id)
        for track in own
        for shared in site.tracks
        if track.sensor_id in poses and track.sensor_id in shared.sensor_ids
    ]
    ids: dict[int, int] = {}
    for distance, own_id, shared_id in sorted(pairs):
        if distance <= 1 and own_id not in ids and shared_id not in ids.values():
            ids[own_id] = shared_id
    return ids


def _distance(track: Track, shared: SiteTrack, pose: Pose) -> float:
    """Over the gate, in the sensor's x and y."""
    step_s = (track.time - shared.time).total_seconds()
    x, y, z = pose.to_sensor(np.add(shared.site_m, np.multiply(step_s, shared.site_velocity_mps)))
    ahead = math.hypot(x, z) if track.z_m is None else x  # a row turns each place about its axis, into its plane
    variance = sum(each.covariance[axis][axis] for each in (track, shared) for axis in (0, 2))
    return math.hypot(ahead - track.x_m, y - track.y_m) / (_GATE_STDS * math.sqrt(variance) + _BODY_M)
