"""What trackers need to go on after a restart, under the same ids.

It has the tracks, and what the zones' watchers remember. The rest is learned again from a few seconds of reports: the
masts' clocks, the hovering rotors and the paths of faint peaks. A later release may add fields that have defaults. Any
other change raises the version in the tracker's `saving.py`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from echosift.schemas.mast_check import MastCheck
from echosift.tracking.blades import Flash, Flashes
from echosift.tracking.detections import Detections
from echosift.tracking.kalman import States
from echosift.tracking.life import Body, Hold
from echosift.tracking.masts import Mast
from echosift.tracking.measurement import Geometry
from echosift.tracking.sightings import Sighting
from echosift.tracking.zones.watcher import Watched

_SIGHTINGS = 10  # the latest of each hold. With fewer, a tentative track's proofs would begin anew
_Scalar = bool | int | float | None


@dataclass
class SavedState:
    mean: list[float]
    covariance: list[list[float]]
    time: int


@dataclass
class SavedHold:
    geometry: Geometry
    values: list[float]  # these three are of its latest detection
    variances: list[float]
    time: int
    sweeps: tuple[datetime, ...]
    sightings: list[Sighting]
    anchor: Sighting
    misses: int


@dataclass
class SavedBody:
    scalars: dict[str, _Scalar]  # by the body's own names for them: its id, its counts and its flags
    former_ids: list[int]
    state: SavedState
    birth: SavedState
    holds: dict[str, SavedHold]
    trail: list[tuple[float, float, float]]
    evidence: list[list[float]]


@dataclass
class SavedMast:
    time: datetime
    interval_s: float
    blind_mps: float
    flashes: list[Flash] = field(default_factory=list)


@dataclass
class SavedTracks:
    """Of one `SiteTracker`."""

    bodies: list[SavedBody]
    masts: dict[str, SavedMast]

    @classmethod
    def of(cls, bodies: Iterable[Body], masts: Mapping[str, Mast]) -> "SavedTracks":
        """A body that was seen once is most likely a false alarm, and its next detection starts it again."""
        return cls(
            [_saved_body(body) for body in bodies if body.is_confirmed or body.hits > 1],
            {name: _saved_mast(mast) for name, mast in masts.items()},
        )

    def restored(self) -> tuple[list[Body], dict[str, Mast]]:
        masts = {name: _restored_mast(mast) for name, mast in self.masts.items()}
        return [_restored_body(body) for body in self.bodies], masts


@dataclass
class SavedSensor:
    """Its own tracks."""

    tracks: SavedTracks
    is_row: bool


@dataclass
class SavedChecks:
    """What a site's masts have found of each other. It may be long until bodies show it again."""

    geometries: dict[str, Geometry]  # by mast: for which that holds
    checks: dict[str, MastCheck]
    warnings: list[str]


@dataclass
class Checkpoint:
    own: dict[str, SavedSensor] = field(default_factory=dict)
    sites: dict[str, SavedTracks] = field(default_factory=dict)
    site_of: dict[str, str] = field(default_factory=dict)
    origins_deg: dict[str, tuple[float, float] | None] = field(default_factory=dict)  # from which masts were placed
    offsets_s: dict[str, float] = field(default_factory=dict)  # of the sensors' clocks, from their sites'
    watched: dict[str, Watched] = field(default_factory=dict)  # by site
    checks: dict[str, SavedChecks] = field(default_factory=dict)  # by site

    @property
    def highest_id(self) -> int:
        trackers = *self.sites.values(), *(sensor.tracks for sensor in self.own.values())
        return max((int(body.scalars["track_id"] or 0) for each in trackers for body in each.bodies), default=0)


def _saved_mast(mast: Mast) -> SavedMast:
    return SavedMast(mast.time, mast.interval_s, mast.blind_mps, list(mast.flashes.latest))


def _restored_mast(saved: SavedMast) -> Mast:
    return Mast(saved.time, saved.interval_s, saved.blind_mps, flashes=Flashes(saved.flashes))


def _saved_body(body: Body) -> SavedBody:
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in vars(body).items()}
    return SavedBody(
        scalars={name: value for name, value in plain.items() if isinstance(value, _Scalar)},
        former_ids=list(body.former_ids),
        state=_saved_state(body.state),
        birth=_saved_state(body.birth),
        holds={name: _saved_hold(hold) for name, hold in body.holds.items()},
        trail=list(body.trail.places),
        evidence=body.evidence.rows(),
    )


def _restored_body(saved: SavedBody) -> Body:
    body = Body(_restored_state(saved.birth), 0)
    for name in saved.scalars.keys() & vars(body).keys():
        setattr(body, name, saved.scalars[name])
    body.former_ids = list(saved.former_ids)
    body.state = _restored_state(saved.state)
    body.holds = {name: _restored_hold(hold) for name, hold in saved.holds.items()}
    body.trail.places.extend(saved.trail)
    body.evidence.restore(saved.evidence)
    return body


def _saved_state(state: States) -> SavedState:
    return SavedState(state.means[0].tolist(), state.covariances[0].tolist(), int(state.times[0]))


def _restored_state(saved: SavedState) -> States:
    return States(np.reshape(saved.mean, (1, 6)), np.reshape(saved.covariance, (1, 6, 6)), np.array([saved.time]))


def _saved_hold(hold: Hold) -> SavedHold:
    latest = hold.detection
    return SavedHold(
        geometry=latest.geometry,
        values=latest.values[0].tolist(),
        variances=latest.variances[0].tolist(),
        time=int(latest.times[0]),
        sweeps=hold.sweeps,
        sightings=hold.sightings[-_SIGHTINGS:],
        anchor=hold.anchor,
        misses=hold.misses,
    )


def _restored_hold(saved: SavedHold) -> Hold:
    latest = Detections(saved.geometry, np.array([saved.values]), np.array([saved.variances]), np.array([saved.time]))
    return Hold(latest, saved.sweeps, list(saved.sightings), saved.anchor, saved.misses)
