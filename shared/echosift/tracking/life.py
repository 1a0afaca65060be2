"""One track's life: when it is confirmed, coasts, rests and ends.

A mast *holds* a track from the time that it detects it until it has missed it for a while, or fallen silent. A track
lives while any mast holds it, so one that is blind to the body has no say.

A body that stops vanishes into the clutter. So a track that was slow when it was lost *rests* where it was, and a new
track that sets off from there takes its id.
"""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from echosift.tracking import confirmation, tuning
from echosift.tracking.blades import may_be_blade
from echosift.tracking.detections import Detections
from echosift.tracking.kalman import States
from echosift.tracking.kinds.evidence import Evidence
from echosift.tracking.masts import Mast
from echosift.tracking.measurement import HEIGHT, PLACE, RANGE_RATE, VELOCITY
from echosift.tracking.sightings import Sighting
from echosift.tracking.times import Times, seconds_between
from echosift.tracking.trail import Trail

_TENTATIVE_MISSES = 2
_LIKELY_MISSES = 4  # of a tentative track whose score has passed
_COAST_SWEEPS = 5
_COAST_S = 1.5
_LONGEST_GAP_S = 30.0
_SWEEPS_REMEMBERED = 8
_FORMER_IDS = 16
_SIGHTINGS = 24
_SIGHTING_STEP_S = 0.1  # so that fast sweeps too span seconds
_LEAST_COVARIANCE = 1e-12 * np.eye(6)  # gives a state that is held in a plane a volume


@dataclass
class Hold:
    """What one mast has seen of a body."""

    detection: Detections  # the latest
    sweeps: tuple[datetime, ...]  # the latest that saw it
    sightings: list[Sighting]  # up to the latest
    anchor: Sighting  # the earliest that all since have repeated
    misses: int = 0

    def note_hit(self, sweep: datetime, detection: Detections, sighting: Sighting) -> None:
        self.detection = detection
        self.sweeps = (*self.sweeps, sweep)[-_SWEEPS_REMEMBERED:]
        self.misses = 0
        if not sighting.repeats(self.anchor):
            self.anchor = sighting
        seen = self.sightings
        if len(seen) > tuning.FADING_HITS and seen[-1].time_s - seen[-2].time_s < _SIGHTING_STEP_S:
            seen.pop()
        seen.append(sighting)
        del seen[:-_SIGHTINGS]

    @property
    def has_bearing(self) -> bool:
        return bool(self.detection.have_bearing[0])

    @property
    def is_frozen(self) -> bool:
        """Its echo has a Doppler shift and keeps its place, as in a simulator that repeats one scene."""
        return self.sightings[-1] is not self.anchor and self.sightings[-1].should_have_left(self.anchor)

    @property
    def has_braked(self) -> bool:
        """Its radial speed has fallen. Among a link's ends it does so at any pace."""
        if not self.has_bearing:
            return False
        speeds = [abs(each.values[RANGE_RATE]) for each in self.sightings]
        return statistics.median(speeds) >= max(speeds[-1] / tuning.BRAKED_SHARE, tuning.LEAST_TOP_MPS)

    def missed_sweeps(self, mast: Mast) -> int:
        return self.misses + mast.owed_sweeps

    def unseen_s(self, mast: Mast) -> float:
        return (mast.time - self.sweeps[-1]).total_seconds() + mast.silent_s


class Body:
    """All that is known of one. Its track is tentative until it has an id."""

    def __init__(self, state: States, serial: int) -> None:
        self.serial = serial  # tells tentative tracks apart
        self.state = state
        self.birth = state
        self.track_id: int | None = None
        self.former_ids: list[int] = []  # of the latest tracks that have merged into it
        self.hits = 0
        self.score = 0.0
        self.is_proven = False  # by a cue
        self.is_hovering = False  # its rotors prove it a drone, whatever their lines do
        self.evidence = Evidence()  # of its kind
        self.is_frozen = False
        self.is_resting = False
        self.judged_at = 0  # its hits when its kind was last judged
        self.doubts = 0  # that it may start: it looks like a reflection, or lies in an area to ignore
        self.tried_at = 0  # its hits when that was last judged
        self.is_of_links = False  # it began where ellipses cross
        self.is_on_trial = False  # its crossing was chosen once, among several bodies, and must be so again
        self.level_m: float | None = None  # the height at which it is held, while nothing measures one
        self.size_m = 0.0
        self.joined_s: float | None = None  # since when it has looked like a part of an older body
        self.holds: dict[str, Hold] = {}  # by sensor
        self.trail = Trail()
        self.speed_mps = self._top_speed_mps = 0.0
        self._seen_s = -math.inf

    @property
    def is_confirmed(self) -> bool:
        return self.track_id is not None

    @property
    def rests_on_links(self) -> bool:
        """Only crossing ellipses say where it is."""
        return self.is_of_links and not any(hold.has_bearing for hold in self.holds.values())

    @property
    def is_sure(self) -> bool:
        """Of its place. Any two ellipses cross somewhere, so it takes a bearing, or a third that still agrees."""
        if not self.rests_on_links:
            return True
        agreeing = sum(hold.misses < _TENTATIVE_MISSES for hold in self.holds.values())
        return agreeing >= tuning.FEWEST_LINKS + (self.level_m is None)

    @property
    def is_shown(self) -> bool:
        """One that vanished without braking may as well have left, so it keeps its id out of sight."""
        return not self.is_resting or self._has_braked or any(hold.has_braked for hold in self.holds.values())

    @property
    def has_height(self) -> bool:
        """A mast that holds it measures elevation, or links have found it in the air."""
        is_aloft = self.is_of_links and self.level_m is None
        return is_aloft or not all(hold.detection.geometry.is_row for hold in self.holds.values())

    @property
    def vagueness(self) -> float:
        """ln |P|"""
        return float(np.linalg.slogdet(self.state.covariances[0] + _LEAST_COVARIANCE).logabsdet)

    @property
    def _has_proofs(self) -> bool:
        if self.hits < tuning.LEAST_HITS or self.score < tuning.CONFIRMING_SCORE:
            return False
        if self.rests_on_links and (self.is_on_trial or not self.is_sure):
            return False
        seen = [hold.sightings for hold in self.holds.values()]
        count = sum(map(len, seen))  # fewer than its hits, if it has absorbed others
        against = sum(len(each) for each in seen if not confirmation.is_steady_point(each, self.is_frozen))
        is_point = count >= tuning.LEAST_HITS and 2 * against < count  # one mast of several may see others behind it
        return is_point or any(map(confirmation.goes_somewhere, seen))

    @property
    def _has_braked(self) -> bool:
        return self._top_speed_mps >= max(2 * self.speed_mps, tuning.LEAST_TOP_MPS)

    def awaits_id(self, masts: Mapping[str, Mast]) -> bool:
        if self.is_confirmed or not (self.is_proven or self._has_proofs):
            return False
        if self.is_hovering:
            return True
        age_s = float(seconds_between(self.birth.times, self.state.times)[0])
        return not all(may_be_blade(hold.sightings, age_s, masts[name].flashes) for name, hold in self.holds.items())

    def note_hit(self, sensor_id: str, sweep: datetime, detection: Detections, sighting: Sighting) -> None:
        """Call it when the state has taken the detection."""
        if sensor_id in self.holds:
            self.holds[sensor_id].note_hit(sweep, detection, sighting)
        else:
            self.holds[sensor_id] = Hold(detection, (sweep,), [sighting], sighting)
        self.hits += 1
        self.is_frozen = self.holds[sensor_id].is_frozen
        self.is_resting = False
        if self.level_m is not None:
            self._keep_level(self.level_m, is_measured=not detection.geometry.is_row)

        x, vx, y, vy, z, vz = self.state.means[0].tolist()
        now_s = max(self._seen_s, sighting.time_s)
        kept = math.exp((self._seen_s - now_s) / tuning.MEMORY_S)
        self._seen_s = now_s
        self.size_m = max(kept * self.size_m, sighting.size_m)
        self.speed_mps = math.hypot(vx, vy, vz)
        self._top_speed_mps = max(kept * self._top_speed_mps, self.speed_mps * self.is_confirmed)
        self.trail.note(now_s, x, y, z)

    def note_miss(self, sensor_id: str) -> None:
        if sensor_id in self.holds:
            self.holds[sensor_id].misses += 1
            self.score += tuning.MISS_SCORE

    def add_score(self, score: float) -> None:
        """The cap lets a track that has gone astray lose its credit soon."""
        self.score = min(self.score + score, 2 * tuning.CONFIRMING_SCORE)

    def stay_until(self, time: Times) -> None:
        """For one that is frozen or rests: time passes, and it stays as it is."""
        self.state = replace(self.state, times=np.maximum(self.state.times, time))

    def drop_lost_holds(self, masts: Mapping[str, Mast]) -> None:
        for name, hold in self.holds.items():
            if name not in masts or ((hold.misses or masts[name].is_overdue) and self._is_lost(hold, masts[name])):
                break
        else:
            return
        present = {name: hold for name, hold in self.holds.items() if name in masts}
        self.holds = {name: hold for name, hold in present.items() if not self._is_lost(hold, masts[name])}
        if len(self.holds) == 1 and not (self.is_resting or next(iter(self.holds.values())).has_bearing):
            self.holds = {}  # it would slide along its one ellipse
        if not self.holds and not self.is_resting and self._may_have_stopped(present, masts):
            self._rest()
            self.holds = {name: hold for name, hold in present.items() if not self._is_lost(hold, masts[name])}

    def is_coasting(self, masts: Mapping[str, Mast]) -> bool:
        return all(hold.misses or masts[name].owed_sweeps for name, hold in self.holds.items())

    def may_go_on_as(self, newcomer: "Body", masts: Mapping[str, Mast]) -> bool:
        """Whether it has stopped, and the other has set off from there."""
        if not (self.is_resting or (self.is_coasting(masts) and self._may_have_stopped(self.holds, masts))):
            return False
        offset = (newcomer.birth.means - self.state.means)[0, PLACE]
        covariance = (newcomer.birth.covariances + self.state.covariances)[0, PLACE, PLACE]
        covariance += (tuning.REST_STD_M**2 + (tuning.SPREAD_SHARE * self.size_m) ** 2) * np.eye(3)
        return bool(offset @ np.linalg.solve(covariance, offset) <= tuning.REST_GATE)

    def was_seen_beside(self, other: "Body") -> bool:
        """Whether a recent sweep had a detection for each, which shows them to be two."""
        holding_both = self.holds.keys() & other.holds.keys()
        return any(set(self.holds[name].sweeps) & set(other.holds[name].sweeps) for name in holding_both)

    def absorb(self, other: "Body") -> None:
        """The older id lives on, with its trail."""
        self.holds = other.holds | self.holds
        self.hits += other.hits
        self.evidence.absorb(other.evidence)
        self.score = max(self.score, other.score)
        self.size_m = max(self.size_m, other.size_m)
        self.is_proven |= other.is_proven
        self.is_hovering |= other.is_hovering
        younger_ids = sorted(each for each in (self.track_id, other.track_id) if each is not None)[1:]
        self.former_ids = [*self.former_ids, *other.former_ids, *younger_ids][-_FORMER_IDS:]
        if other.track_id is not None and (self.track_id is None or other.track_id < self.track_id):
            self.track_id = other.track_id
            self.trail.go_on_from(other.trail)

    def _keep_level(self, level_m: float, *, is_measured: bool) -> None:
        """Ranges between ends near the ground say next to nothing of the height, whose doubt would grow without end."""
        if is_measured:
            self.level_m = None
            return
        means = self.state.means.copy()
        means[:, HEIGHT] = level_m, 0
        covariances = self.state.covariances.copy()
        covariances[:, HEIGHT] = covariances[:, :, HEIGHT] = 0
        covariances[:, HEIGHT, HEIGHT] = np.diag([tuning.LEVEL_STD_M**2, 0])
        self.state = replace(self.state, means=means, covariances=covariances)

    def _is_lost(self, hold: Hold, mast: Mast) -> bool:
        unseen_s = hold.unseen_s(mast)
        if self.is_resting:
            return unseen_s >= tuning.REST_S or mast.silent_s > _COAST_S + 2 * mast.interval_s
        if unseen_s >= _LONGEST_GAP_S:
            return True
        if self.is_confirmed:
            return unseen_s > _COAST_S and hold.missed_sweeps(mast) >= _COAST_SWEEPS
        is_likely = self.hits >= tuning.LEAST_HITS and self.score >= tuning.CONFIRMING_SCORE
        return hold.missed_sweeps(mast) >= (_LIKELY_MISSES if is_likely else _TENTATIVE_MISSES)

    def _may_have_stopped(self, holds: Mapping[str, Hold], masts: Mapping[str, Mast]) -> bool:
        """The filter's speed across the beam lags when a body brakes, so it need not have fallen all the way."""
        is_slow = self.speed_mps <= tuning.STOPPING_MPS or self._has_braked
        return (self.is_confirmed and is_slow and not self.is_frozen) and any(
            abs(hold.sightings[-1].values[RANGE_RATE]) <= masts[name].blind_mps + tuning.STOPPING_MPS
            for name, hold in holds.items()
        )

    def _rest(self) -> None:
        means = self.state.means.copy()
        means[:, VELOCITY] = 0
        self.state = replace(self.state, means=means)
        self.is_resting = True
