"""The links' latest detections, and the tracks that they start.

Whenever some serve no sure track, all are shared out anew. So a track at a wrong crossing gives way to the right ones.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from echosift.tracking import kalman, tuning
from echosift.tracking.kalman import States
from echosift.tracking.life import Body, Hold
from echosift.tracking.links import choice, trials
from echosift.tracking.links.crossings import Ellipsoids, crossings
from echosift.tracking.links.trials import Seeds, Sweep, Trial
from echosift.tracking.measurement import PLACE, RANGE, RANGE_RATE
from echosift.tracking.times import seconds_between

# These bound the work.
_SWEEPS = 8  # of each link
_STEP_S = 0.18  # between them
_SEARCH_S = 0.45  # between two searches
_MOST_DETECTIONS = 8  # of a sweep: those that serve no sure track, and then the strongest
_MOST_LINKS = 6  # those that have swept last
_MOST_LEVEL, _MOST_ALOFT = 48, 8  # crossings that are tried on the ground, and at each other height

_STALE_S = 6.0


class Pool:
    def __init__(self) -> None:
        self.is_ambiguous = False  # the latest search found crossings, and could not choose among them
        self._sweeps: dict[str, deque[Sweep]] = {}
        self._searched_s = -np.inf

    def add(self, sweep: Sweep) -> None:
        if not (sweep.sightings or sweep.sensor_id in self._sweeps):
            return
        kept = self._sweeps.setdefault(sweep.sensor_id, deque(maxlen=_SWEEPS))
        if not kept or (sweep.time - kept[-1].time).total_seconds() >= _STEP_S:
            kept.append(sweep.only(range(min(len(sweep.sightings), _MOST_DETECTIONS))))

    def forget(self, sensor_id: str) -> None:
        self._sweeps.pop(sensor_id, None)

    def revised(self, bodies: list[Body], now_s: float, new_serial: Callable[[], int]) -> list[Body]:
        """The site's bodies, with those that crossings start, and without those that these prove wrong."""
        if len(self._sweeps) < tuning.FEWEST_LINKS or abs(now_s - self._searched_s) < _SEARCH_S:
            return bodies
        self._searched_s = now_s
        open_ones = [body for body in bodies if body.rests_on_links and not body.is_resting]
        found = self._search(now_s, open_ones)
        won = choice.winners(found)
        self.is_ambiguous = bool(found) and not won
        born = []
        for trial in won:
            body = _body_of(trial, new_serial())
            same, distance_m = _nearest_on(body, trial, open_ones)
            if same is not None and distance_m <= tuning.SAME_CROSSING_M:
                open_ones.remove(same)
                same.is_on_trial = False
                if body.is_sure and (distance_m > tuning.CROSSING_M or not same.is_sure):
                    same.state, same.holds, same.level_m = body.state, body.holds, body.level_m
            elif body.is_sure:
                born.append(body)
        claims = set[int]().union(*(trial.claims for trial in won))
        gone = {body for body in open_ones if _is_refuted(body, claims)}
        return [body for body in bodies if body not in gone] + born

    def _search(self, now_s: float, known: Sequence[Body]) -> list[Trial]:
        links = [
            [sweep for sweep in kept if sweep.sightings and abs(now_s - sweep.time.timestamp()) < _STALE_S]
            for kept in self._sweeps.values()
        ]
        links = sorted((own for own in links if len(own) >= tuning.LEAST_HITS), key=lambda own: own[-1].time)
        links = links[-_MOST_LINKS:]
        if len(links) < tuning.FEWEST_LINKS:
            return []
        sweeps = sorted((sweep for own in links for sweep in own), key=lambda sweep: sweep.time, reverse=True)
        seeds = _seeds([_ellipsoids(own[-2:], sweeps[0]) for own in links], known, sweeps[0])
        return trials.tried(seeds, sweeps) if len(seeds.places) else []


def _ellipsoids(sweeps: Sequence[Sweep], latest: Sweep) -> Ellipsoids:
    """One link's ranges at the time of the latest sweep. An earlier sweep may have a body that its last has missed."""
    values = np.concatenate([sweep.detections.values for sweep in sweeps])
    steps_s = seconds_between(np.concatenate([each.detections.times for each in sweeps]), latest.detections.times.max())
    return Ellipsoids(sweeps[-1].detections.geometry.ends, values[:, RANGE] + steps_s * values[:, RANGE_RATE])


def _seeds(links: Sequence[Ellipsoids], known: Sequence[Body], latest: Sweep) -> Seeds:
    """The known tracks, crossings on the ground, and with enough links crossings at some heights above it."""
    level_m = min(tuning.LEVEL_M, float(np.mean([each.ends[:, 2] for each in links])))
    found = [crossings(links, level_m, trials.fewest_links(is_level=True), 2 * tuning.CROSSING_M)[:_MOST_LEVEL]]
    fewest = trials.fewest_links(is_level=False)
    for height_m in tuning.ALOFT_M if len(links) >= fewest else ():
        found.append(crossings(links, height_m, fewest, tuning.ALOFT_SHARE * height_m / 2)[:_MOST_ALOFT])
    places = np.concatenate(found)
    known = known[:_MOST_LEVEL]
    states = States.joined([body.state for body in known])
    states = kalman.predict(states, np.full(len(known), latest.detections.times.max()), tuning.IN_SPACE)
    return Seeds(
        places=np.concatenate([states.means[:, PLACE], places]),
        is_level=np.append(np.array([body.level_m is not None for body in known], bool), places[:, 2] == level_m),
        is_known=np.array([body.is_confirmed for body in known] + [False] * len(places), bool),
    )


def _body_of(trial: Trial, serial: int) -> Body:
    """It takes the trial's detections again, forward in time."""
    body = Body(trial.state, serial)
    body.level_m = float(trial.state.means[0, PLACE][2]) if trial.is_level else None
    body.is_of_links = True
    body.is_on_trial = not trial.is_alone
    for hit in reversed(trial.hits):
        body.state = kalman.update(body.state, hit.detections, tuning.IN_SPACE)
        body.note_hit(hit.sensor_id, hit.time, hit.detections, hit.sightings[0])
    return body


def _nearest_on(new: Body, trial: Trial, bodies: Sequence[Body]) -> tuple[Body | None, float]:
    """The nearest track that has lived on its detections, and how far that is."""
    distances_m = {}
    for body in bodies:
        if any(_is_claimed(hold, trial.claims) for hold in body.holds.values()):
            then = kalman.predict(new.state, body.state.times, tuning.IN_SPACE)
            distances_m[body] = float(np.linalg.norm((then.means - body.state.means)[0, PLACE][:2]))
    return min(distances_m.items(), key=lambda pair: pair[1], default=(None, np.inf))


def _is_refuted(body: Body, claims: set[int]) -> bool:
    """Other bodies have most of its ellipses."""
    claimed = sum(_is_claimed(hold, claims) for hold in body.holds.values())
    return claimed > 0 and len(body.holds) - claimed < 2


def _is_claimed(hold: Hold, claims: set[int]) -> bool:
    """The pool passes over some of a fast link's sweeps, so the latest sighting alone would not tell."""
    return any(id(each) in claims for each in hold.sightings[-tuning.LEAST_HITS :])
