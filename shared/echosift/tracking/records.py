"""Confirmed tracks as users read them, in the site's frame or in a sensor's.

Every report makes a record of every track. So each is filled in from a blank: validation would copy its covariance and
its trail number by number, and all that it could find is checked once for all states.
"""

import math
from datetime import datetime
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from echosift.arrays import Real
from echosift.model.frames import Pose
from echosift.schemas.track import SiteTrack, Track
from echosift.tracking.kalman import States
from echosift.tracking.life import Body
from echosift.tracking.measurement import PLACE, VELOCITY, Geometry
from echosift.tracking.trail import plane_of

_R = TypeVar("_R", Track, SiteTrack)


def _blank(record: type[_R]) -> _R:
    """With all fields, so that its copies have them in their usual order."""
    fields: dict[str, Any] = dict.fromkeys(record.model_fields)
    return record.model_construct(**fields)


_BLANK_TRACK = _blank(Track)
_BLANK_SITE_TRACK = _blank(SiteTrack)


class Confirmed(NamedTuple):
    """What a track's record says besides its state."""

    track_id: int
    status: Literal["confirmed", "coasting"]
    time: datetime
    body: Body

    def fields(self) -> dict[str, Any]:
        """Those that are the same in any frame."""
        kind, confidence, features = self.body.evidence.verdict
        return {
            "track_id": self.track_id,
            "status": self.status,
            "time": self.time,
            "update_count": self.body.hits,
            "kind": kind,
            "kind_confidence": confidence,
            "kind_features": features,
            "spectrum": self.body.evidence.spectrum,
        }


def in_site_frame(tracks: list[Confirmed], states: States, site: str) -> list[SiteTrack]:
    _check_finite(states.means, states.covariances)
    records = []
    for track, mean, covariance in zip(tracks, states.means.tolist(), states.covariances.tolist(), strict=True):
        body = track.body
        fields = {
            "site": site,
            "site_m": tuple(mean[PLACE]),
            "site_velocity_mps": tuple(mean[VELOCITY]),
            "sensor_ids": sorted(body.holds),
            "has_height": body.has_height,
            "former_ids": list(body.former_ids),
            "covariance": covariance,
            "trail": list(body.trail.places),
        }
        records.append(_BLANK_SITE_TRACK.model_copy(update=fields | track.fields()))
    return records


def in_sensor_frame(tracks: list[Confirmed], states: States, sensor_id: str, geometry: Geometry) -> list[Track]:
    measurements, _ = geometry.linearise(states.means)
    places = geometry.pose.to_sensor(states.means[:, PLACE])
    velocities = states.means[:, VELOCITY] @ geometry.axes.T
    to_plane = np.kron(geometry.axes[:2], np.eye(2))
    covariances = to_plane @ states.covariances @ to_plane.T
    numbers = np.hstack([places, velocities, measurements])
    _check_finite(numbers, covariances)
    plane = plane_of(geometry)

    records = []
    for track, row, covariance in zip(tracks, numbers.tolist(), covariances.tolist(), strict=True):
        x, y, z, vx, vy, vz, elevation, bearing, range_m, range_rate = row
        fields = {
            "sensor_id": sensor_id,
            "x_m": x,
            "y_m": y,
            "vx_mps": vx,
            "vy_mps": vy,
            "angle_deg": math.degrees(bearing),
            "range_m": range_m,
            "radial_velocity_mps": -range_rate,
            "covariance": covariance,
            "trail": list(track.body.trail.in_plane(plane)),
        }
        if not geometry.is_row:
            fields |= {"z_m": z, "vz_mps": vz, "elevation_deg": math.degrees(elevation)}
        records.append(_BLANK_TRACK.model_copy(update=fields | track.fields()))
    return records


def moved_to_site(track: SiteTrack, pose: Pose) -> SiteTrack:
    """From the sensor's frame into the site's."""
    to_site = np.kron(pose.axes.T, np.eye(2))
    places = np.array([track.site_m, *track.trail]) @ pose.axes + pose.position_m
    moved = {
        "site_m": tuple(places[0].tolist()),
        "site_velocity_mps": tuple((np.array(track.site_velocity_mps) @ pose.axes).tolist()),
        "covariance": (to_site @ track.covariance @ to_site.T).tolist(),
        "trail": [tuple(place) for place in places[1:].round(3).tolist()],
    }
    return track.model_copy(update=moved)


def _check_finite(*arrays: Real) -> None:
    if not all(np.isfinite(each).all() for each in arrays):
        raise OverflowError("a track's state is not finite")
