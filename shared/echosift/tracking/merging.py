"""Two tracks that prove to be one body become one: doubles at one place, and the parts of a long body."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from echosift.arrays import Real
from echosift.tracking import kalman, parts
from echosift.tracking.kalman import States
from echosift.tracking.life import Body
from echosift.tracking.masts import Mast
from echosift.tracking.times import seconds_between, times_of
from echosift.tracking.tuning import JOINED_S, LATE_S, WAITING_HITS, Tuning


def merge_doubles(bodies: Sequence[Body], misfits: Real, owners: Mapping[int, Body], tuning: Tuning) -> set[Body]:
    """Returns those that another has absorbed. `misfits` is (body, detection), and `owners` is by detection.

    A missed track is one body with the owner of a detection in its gate, if no recent sweep tells them apart, and the
    surer one explains the other's detections.
    """
    served = set(owners.values())
    absorbed: set[Body] = set()
    for row, column in np.argwhere(np.isfinite(misfits)).tolist():
        missed = bodies[row]
        if missed in served or column not in owners:
            continue
        pair = missed, owners[column]
        if not absorbed.isdisjoint(pair) or missed.was_seen_beside(owners[column]):
            continue
        surer, other = sorted(pair, key=lambda body: body.vagueness)
        if all(kalman.misfits(surer.state, hold.detection, tuning)[0] < tuning.gate for hold in other.holds.values()):
            surer.absorb(other)
            absorbed.add(other)
    return absorbed


class PartJoiner:
    """Looks for the parts of one body whenever a track is ready for an id, and now and then in between."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._looked_s = -math.inf

    def join(
        self, bodies: Sequence[Body], ready: list[Body], masts: Mapping[str, Mast], now: datetime
    ) -> tuple[list[Body], set[Body]]:
        """Returns the ready ones that are bodies of their own, and all that another has absorbed.

        A ready one with a companion must wait a little.
        """
        now_s = now.timestamp()
        if not ready and abs(now_s - self._looked_s) < JOINED_S / 4:
            return [], set()
        self._looked_s = now_s
        known = [body for body in bodies if body.is_confirmed and not body.is_resting]
        oldest_first = sorted(known, key=lambda body: body.track_id or 0) + ready
        moving = [body for body in oldest_first if not body.is_frozen]
        states = States.joined([body.state for body in moving])
        states = kalman.predict(states, np.maximum(states.times, times_of([now])), self._tuning)

        joined_s: dict[Body, float] = {}
        waiting: set[Body] = set()
        absorbed: set[Body] = set()
        for pair in parts.companions(states, np.array([body.size_m for body in moving])):
            older, younger = moving[pair.first], moving[pair.second]
            may_turn = _is_late(younger, older)
            if older in absorbed or younger in absorbed or not (pair.go_straight or may_turn):
                continue
            if not (pair.may_be_one if may_turn else pair.are_one):
                if younger.hits < WAITING_HITS and not younger.is_proven:
                    waiting.add(younger)
                continue
            joined_s[younger] = younger.joined_s or now_s
            if not younger.is_confirmed or now_s - joined_s[younger] >= JOINED_S:
                has_lost_it = older.is_coasting(masts) and not younger.is_coasting(masts)
                keeper, other = (younger, older) if has_lost_it else (older, younger)
                keeper.absorb(other)
                keeper.size_m = max(keeper.size_m, pair.size_m)
                absorbed.add(other)
        for body in moving:
            body.joined_s = joined_s.get(body)
        return [body for body in ready if not (body.is_confirmed or body in waiting or body in absorbed)], absorbed


def _is_late(newcomer: Body, known: Body) -> bool:
    """A turn brings new parts of a known body to light. A car in the next lane would have been seen all along."""
    return not newcomer.is_confirmed and bool(seconds_between(known.birth.times, newcomer.birth.times)[0] >= LATE_S)
