"""Confirmed tracks as users read them, in the site's frame or in a sensor's."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from echosift.model.frames import Pose
from echosift.schemas.track import SiteTrack, Track
from echosift.tracking.kalman import States
from echosift.tracking.life import Body
from echosift.tracking.measurement import PLACE, VELOCITY, Geometry
from echosift.tracking.trail import plane_of


@dataclass(frozen=True)
class Confirmed:
    """What a track's record says besides its state."""

    track_id: int
    status: Literal["confirmed", "coasting"]
    time: datetime
    body: Body


def in_site_frame(tracks: list[Confirmed], states: States, site: str) -> list[SiteTrack]:
    records = [
        SiteTrack(
            site=site,
            track_id=track.track_id,
            status=track.status,
            time=track.time,
            site_m=mean[PLACE],
            site_velocity_mps=mean[VELOCITY],
            sensor_ids=sorted(track.body.holds),
            has_height=track.body.has_height,
            former_ids=track.body.former_ids,
            covariance=covariance,
            update_count=track.body.hits,
            trail=[],
            **track.body.evidence.fields(),
        )
        for track, mean, covariance in zip(tracks, states.means.tolist(), states.covariances.tolist(), strict=True)
    ]
    for record, track in zip(records, tracks, strict=True):
        record.trail.extend(track.body.trail.places)  # validation would copy every place, in every report
    return records


def in_sensor_frame(tracks: list[Confirmed], states: States, sensor_id: str, geometry: Geometry) -> list[Track]:
    measurements, _ = geometry.linearise(states.means)
    places = geometry.pose.to_sensor(states.means[:, PLACE])
    velocities = states.means[:, VELOCITY] @ geometry.axes.T
    to_plane = np.kron(geometry.axes[:2], np.eye(2))
    covariances = to_plane @ states.covariances @ to_plane.T
    plane = plane_of(geometry)
    has_height = not geometry.is_row

    records = []
    for index, track in enumerate(tracks):
        x, y, z = places[index].tolist()
        vx, vy, vz = velocities[index].tolist()
        elevation, bearing, range_m, range_rate = measurements[index].tolist()
        records.append(
            Track(
                sensor_id=sensor_id,
                track_id=track.track_id,
                status=track.status,
                time=track.time,
                x_m=x,
                y_m=y,
                z_m=z if has_height else None,
                vx_mps=vx,
                vy_mps=vy,
                vz_mps=vz if has_height else None,
                angle_deg=math.degrees(bearing),
                elevation_deg=math.degrees(elevation) if has_height else None,
                range_m=range_m,
                radial_velocity_mps=-range_rate,
                covariance=covariances[index].tolist(),
                update_count=track.body.hits,
                trail=[],
                **track.body.evidence.fields(),
            )
        )
        records[-1].trail.extend(track.body.trail.in_plane(plane))  # as the site's, past the validation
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
