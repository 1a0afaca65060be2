"""One site's tracks. A sweep's detections update or start tracks, and then tracks merge, end or are confirmed."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from echosift.arrays import Index, Real
from echosift.model.frames import Pose
from echosift.model.site_map import NO_MAP
from echosift.schemas.notices import Notice
from echosift.schemas.report import Report
from echosift.schemas.track import SiteTrack
from echosift.tracking import confirmation, kalman, merging
from echosift.tracking.association import assign
from echosift.tracking.checkpoint import SavedTracks
from echosift.tracking.detections import Cue, Detections, is_trackable, measured_in
from echosift.tracking.ghosts.judge import Judge
from echosift.tracking.kalman import States
from echosift.tracking.life import Body
from echosift.tracking.limbs import gated_with_limbs
from echosift.tracking.links.idleness import Idleness
from echosift.tracking.links.pool import Pool
from echosift.tracking.links.trials import Sweep
from echosift.tracking.masts import Mast
from echosift.tracking.records import Confirmed, in_site_frame
from echosift.tracking.seen import Seen
from echosift.tracking.times import datetimes_of, seconds_between, times_of
from echosift.tracking.tuning import IN_SPACE, KINDS_A_SWEEP, SPREAD_SHARE, Tuning
from echosift.tracking.zones.watcher import Life

_REPEAT_MISFIT = 4 + 4 * np.log(2)  # the mean of four dimensions, with S = 2R


class SiteTracker:
    """Takes each mast's reports in order of time. The masts may come in any order."""

    def __init__(self, new_id: Callable[[], int], tuning: Tuning = IN_SPACE) -> None:
        self.site_map = NO_MAP  # may be replaced between reports
        self._new_id = new_id
        self._tuning = tuning
        self._bodies: list[Body] = []
        self._parts = merging.PartJoiner(tuning)
        self._serials = itertools.count()
        self._masts: dict[str, Mast] = {}
        self.plane: Pose | None = None  # on the map: that of a lone row, whose reports come without their pose
        self._judge = Judge(NO_MAP)
        self._pool = Pool()
        self._idleness = Idleness()

    def update(self, report: Report, cues: Sequence[Cue] = ()) -> None:
        """A sweep that could not be processed counts as a miss: it bears only on the tracks that its mast holds."""
        is_outdated = report.sensor_id in self._masts and report.time <= self._masts[report.sensor_id].time
        if is_outdated:
            return
        self._note_sweep(report)
        seen = Seen.of(report, measured_in(report), self._tuning.extent_m)
        states, misfits = self._gated(seen.detections)
        misfits[[body.is_resting for body in self._bodies]] = np.inf  # or whatever passes would carry its id away
        is_vague = np.array([not (body.is_confirmed or body.is_of_links) for body in self._bodies], bool)
        misfits[np.ix_(is_vague, ~seen.detections.have_bearing)] = np.inf  # any ellipse nearby would confirm it

        owners, fits = self._update_tracks(states, seen.detections, misfits)
        repeaters = self._find_repeats(seen, owners)
        owners |= repeaters
        fits |= dict.fromkeys(repeaters, _REPEAT_MISFIT)
        owners |= self._start_tracks(seen, taken=set(owners))
        self._count_hits_and_misses(seen, owners, repeaters)
        self._score_tracks(seen, owners, fits)
        self._note_flashes(report)
        _judge_kinds(seen, owners)
        self._drop(merging.merge_doubles(self._bodies, misfits, owners, self._tuning))
        self._take_cues(report, [cue for cue in cues if is_trackable(cue.body)])
        self._cross_links(seen, owners)
        self._end_tracks()
        self._confirm_tracks(report)

    def forget(self, sensor_id: str) -> None:
        """For a mast that has left, or whose clock went back. What only it held ends."""
        self._masts.pop(sensor_id, None)
        self._pool.forget(sensor_id)
        self._idleness.forget(sensor_id)
        self._end_tracks()

    def notices(self) -> list[Notice]:
        """Why a body may have no track, or an ignored one has."""
        idle = self._idleness.notices(len(self._masts), is_ambiguous=self._pool.is_ambiguous)
        return self._judge.notices() + idle

    def confirmed(self) -> tuple[list[Confirmed], States]:
        """The confirmed tracks and their states, at the site's latest sweep or else at their own later detection."""
        bodies = {body.track_id: body for body in self._bodies if body.track_id is not None and body.is_shown}
        states = States.joined([body.state for body in bodies.values()])
        times = states.times
        for sweep in times_of(mast.time for mast in self._masts.values())[:, None]:
            is_within_horizon = seconds_between(states.times, sweep) <= self._tuning.horizon_s
            times = np.where(is_within_horizon, np.maximum(times, sweep), times)
        tracks = [
            Confirmed(track_id, "coasting" if body.is_coasting(self._masts) else "confirmed", time, body)
            for (track_id, body), time in zip(bodies.items(), datetimes_of(times), strict=True)
        ]
        return tracks, kalman.predict(states, times, self._tuning)

    def tracks(self, site: str) -> list[SiteTrack]:
        """The confirmed ones, in the site's frame."""
        return in_site_frame(*self.confirmed(), site)

    def lives(self) -> dict[int, Life]:
        """By id: of the confirmed tracks, and of those that rest out of sight."""
        return {
            body.track_id: Life(body.has_height, body.former_ids) for body in self._bodies if body.track_id is not None
        }

    def saved(self) -> SavedTracks:
        return SavedTracks.of(self._bodies, self._masts)

    def restore(self, saved: SavedTracks) -> None:
        self._bodies, self._masts = saved.restored()
        self._serials = itertools.count(max((body.serial for body in self._bodies), default=0) + 1)

    def _note_sweep(self, report: Report) -> None:
        if report.sensor_id in self._masts:
            self._masts[report.sensor_id].sweep(report.time)
        mast = self._masts.setdefault(report.sensor_id, Mast(report.time))
        for other in self._masts.values():
            if other is not mast:
                other.wait(report.sensor_id, mast.interval_s)
        mast.blind_mps = report.slowest_speed_mps or mast.blind_mps
        if report.error is None:
            mast.height_m = report.position_m[2]
        now = times_of([report.time])
        for body in self._bodies:
            if (body.is_frozen or body.is_resting) and report.sensor_id in body.holds:
                body.stay_until(now)

    def _gated(self, detections: Detections) -> tuple[States, Real]:
        """The bodies' states, and their misfits (body, detection)."""
        spreads_m = SPREAD_SHARE * np.array([body.size_m for body in self._bodies])
        states = replace(States.joined([body.state for body in self._bodies]), spreads_m=spreads_m)
        return gated_with_limbs(self._bodies, states, detections, self._tuning)

    def _assign(self, misfits: Real) -> tuple[Index, Index]:
        """Confirmed tracks choose first, if they are sure of their place."""
        return assign(
            misfits, np.array([body.is_confirmed and body.is_sure for body in self._bodies], bool), self._tuning.gate
        )

    def _update_tracks(
        self, states: States, detections: Detections, misfits: Real
    ) -> tuple[dict[int, Body], dict[int, float]]:
        """Returns the body of each detection that found one, and its misfit."""
        rows, columns = self._assign(misfits)
        if not rows.size:
            return {}, {}
        bodies = [self._bodies[row] for row in rows]
        updated = kalman.update(states[rows], detections[columns], self._tuning)
        for body, state in zip(bodies, updated.split(), strict=True):
            body.state = state
        taken = columns.tolist()
        return dict(zip(taken, bodies, strict=True)), dict(zip(taken, misfits[rows, columns].tolist(), strict=True))

    def _find_repeats(self, seen: Seen, owners: dict[int, Body]) -> dict[int, Body]:
        """The missed body of each detection that is left and lies where that was before, whatever its Doppler says."""
        sensor_id, served = seen.report.sensor_id, set(owners.values())
        left = {index: seen.sightings[index] for index in seen.placed if index not in owners}
        repeaters = {}
        for body in self._bodies:
            if body not in served and sensor_id in body.holds and not body.is_resting:
                anchor = body.holds[sensor_id].anchor
                index = next((index for index, each in left.items() if each.repeats(anchor)), None)
                if index is not None:
                    repeaters[index] = body
                    del left[index]
        return repeaters

    def _start_tracks(self, seen: Seen, taken: set[int]) -> dict[int, Body]:
        """Returns the new body of each detection that was left, and has a place."""
        left = [index for index in seen.placed if index not in taken]
        if not left:
            return {}
        states = kalman.start(seen.detections[np.array(left)], self._tuning)
        bodies = [Body(state, next(self._serials)) for state in states.split()]
        self._bodies += bodies
        return dict(zip(left, bodies, strict=True))

    def _count_hits_and_misses(self, seen: Seen, owners: dict[int, Body], repeaters: dict[int, Body]) -> None:
        """No constant velocity fits a frozen body, so its state is what its latest detection says."""
        for index, body in owners.items():
            seen.credit(body, index)
            if (body.is_frozen and seen.detections.have_bearing[index]) or index in repeaters:
                body.state = kalman.start(seen.detections[index : index + 1], self._tuning)
        for body in set(self._bodies) - set(owners.values()):
            body.note_miss(seen.report.sensor_id)

    def _score_tracks(self, seen: Seen, owners: dict[int, Body], fits: dict[int, float]) -> None:
        strays = self._masts[seen.report.sensor_id].strays
        serials = np.array([owners[index].serial if index in owners else -1 for index in range(len(seen.located))], int)
        tentative = [index for index in range(len(serials)) if not (index in owners and owners[index].is_confirmed)]
        strays.note(seen.detections[np.array(tentative, int)], serials[tentative])
        followed = [index for index in tentative if index in fits]
        if followed:
            detections = seen.detections[np.array(followed)]
            densities = strays.densities(detections, serials[followed])
            scores = confirmation.hit_scores(np.array([fits[index] for index in followed]), detections, densities)
            for index, score in zip(followed, scores.tolist(), strict=True):
                owners[index].add_score(score)

    def _note_flashes(self, report: Report) -> None:
        holds = (body.holds.get(report.sensor_id) for body in self._bodies if not body.is_confirmed)
        unfollowed = [hold.sightings for hold in holds if hold and hold.misses == 1 and hold.has_bearing]
        self._masts[report.sensor_id].flashes.note(unfollowed, report.time.timestamp())

    def _take_cues(self, report: Report, cues: list[Cue]) -> None:
        """A cue in the gate of a track that an object has just updated is that body again, and adds only its proof."""
        if not cues:
            return
        seen = Seen.of(report, [cue.body for cue in cues], self._tuning.extent_m)
        states, misfits = self._gated(seen.detections)
        rows, columns = self._assign(misfits)
        owners = {column: self._bodies[row] for row, column in zip(rows.tolist(), columns.tolist(), strict=True)}
        priors = dict(zip(columns.tolist(), states[rows].split(), strict=True))
        for index, cue in enumerate(cues):
            detection = seen.detections[index : index + 1]
            body = owners.get(index)
            if body is None and cue.is_proven and not np.isfinite(misfits[:, index]).any():
                body = Body(kalman.start(detection, self._tuning), next(self._serials))
                self._bodies.append(body)
                seen.credit(body, index)
            if body is None:
                continue
            body.is_proven |= cue.is_proven
            if cue.is_hovering:
                body.is_hovering = True
                body.evidence.note(cue.body, body.speed_mps, is_hovering=True)
            hold = body.holds.get(report.sensor_id)
            if hold is None or hold.misses:
                body.state = kalman.update(priors.get(index, body.state), detection, self._tuning)
                seen.credit(body, index)

    def _cross_links(self, seen: Seen, owners: dict[int, Body]) -> None:
        report = seen.report
        bare = np.flatnonzero(~seen.detections.have_bearing).tolist()
        free = [index for index in bare if not (index in owners and owners[index].is_sure)]
        held = [index for index in bare if index not in free and owners[index].rests_on_links]
        self._pool.add(Sweep(report.sensor_id, report.time, seen.detections, seen.sightings).only(free + held))
        if free or any(owners[index].is_on_trial for index in held):
            self._bodies = self._pool.revised(self._bodies, report.time.timestamp(), self._serials.__next__)
        served = sum(body.is_confirmed or body.doubts > 0 for body in owners.values())
        self._idleness.note(report, served=served, sensor_count=len(self._masts))

    def _end_tracks(self) -> None:
        for body in self._bodies:
            body.drop_lost_holds(self._masts)
        self._bodies = [body for body in self._bodies if body.holds]

    def _confirm_tracks(self, report: Report) -> None:
        """A track that has its proofs gets a new id, unless it is a part of a known body or one that had stopped."""
        if self._judge.site_map is not self.site_map or self._judge.plane != self.plane:
            self._judge = Judge(self.site_map, self.plane)
        proven = [body for body in self._bodies if body.awaits_id(self._masts)]
        ready = self._judge.admitted(proven, self._bodies, self._masts)
        if report.object_size_m is None:  # else the radio has said which points are one body
            ready, absorbed = self._parts.join(self._bodies, ready, self._masts, report.time)
            self._drop(absorbed)
        missed = [body for body in self._bodies if body.is_confirmed and body.is_coasting(self._masts)] if ready else []
        for body in ready:
            former = next((each for each in missed if each.may_go_on_as(body, self._masts)), None)
            if former is None:
                body.track_id = self._new_id()
            else:
                missed.remove(former)
                body.absorb(former)
                self._bodies.remove(former)

    def _drop(self, absorbed: set[Body]) -> None:
        self._bodies = [body for body in self._bodies if body not in absorbed]


def _judge_kinds(seen: Seen, owners: dict[int, Body]) -> None:
    """Reading a spectrum costs more than all the rest of a track's update, so in a crowd the tracks take turns."""
    longest_waiting = sorted(owners.items(), key=lambda pair: pair[1].judged_at - pair[1].hits)
    for index, body in longest_waiting[:KINDS_A_SWEEP]:
        body.evidence.note(seen.located[index], body.speed_mps)
        body.judged_at = body.hits
    for index, body in longest_waiting[KINDS_A_SWEEP:]:
        body.evidence.spectrum = seen.located[index].spectrum
