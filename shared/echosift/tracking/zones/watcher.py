"""One alert for each entry of a track to a zone, and one for its exit.

A *visit* begins when the track's way touches the zone, however thin that is. It ends only once the track has stayed
clear of it, by more than its errors explain. So a body that follows an edge makes one visit. Only states that a sweep
has measured count: a coasting track enters and leaves nothing.

A visit is *announced* once the track's kind is one that the zone asks for, which may be after it has ended. A track
that shows no kind in time may be of any, so its visits are announced too: the faintest drone is the one without a kind.
"""

import hashlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import shapely

from echosift.model.site_map import Area, SiteMap
from echosift.schemas.alert import Alert, Cause, Event
from echosift.schemas.report import format_time
from echosift.schemas.track import Kind, SiteTrack
from echosift.tracking import tuning
from echosift.tracking.zones import edges
from echosift.tracking.zones.edges import Place


class Life(NamedTuple):
    """What a living track's record does not say. One that rests out of sight has a life, and no record."""

    has_height: bool  # a mast that holds it measures elevation
    former_ids: Sequence[int] = ()  # of the tracks that have merged into it


@dataclass(frozen=True)
class Fix:
    time: datetime
    place: Place
    velocity: Place
    has_height: bool

    def towards(self, later: "Fix", share: float) -> "Fix":
        x, y, z = (here + share * (there - here) for here, there in zip(self.place, later.place, strict=True))
        return replace(later, time=self.time + share * (later.time - self.time), place=(x, y, z))


@dataclass
class Visit:
    name: str  # the same if the same reports are tracked again
    track_id: int  # that entered
    cause: Cause
    entry: Fix
    inside: Fix  # the latest
    is_outside: bool = False
    clear_since: datetime | None = None
    is_announced: bool = False


@dataclass
class Watch:
    """Of one track. Its visits are by their zone's name."""

    first_seen: datetime
    fix: Fix  # the latest that was measured
    kind: Kind  # the latest that was known
    visit_count: int = 0
    visits: dict[str, Visit] = field(default_factory=dict)
    unannounced: dict[str, Visit] = field(default_factory=dict)  # the last that ended while its kind was unknown
    has_waited: bool = False  # long enough for a kind

    def may_concern(self, zone: Area) -> bool:
        return not zone.kinds or self.kind in zone.kinds or (self.kind == "unknown" and self.has_waited)


@dataclass
class Watched:
    """All that a watcher remembers."""

    zones: dict[str, str] | None = None  # name → digest. None before the first sweep
    tracks: dict[int, Watch] = field(default_factory=dict)


class ZoneWatcher:
    """Of one site."""

    def __init__(self, site: str, watched: Watched | None = None) -> None:
        self._site = site
        self.watched = watched or Watched()
        self._map: SiteMap | None = None
        self._alerts: list[Alert] = []

    def update(self, site_map: SiteMap, tracks: Sequence[SiteTrack], lives: Mapping[int, Life]) -> list[Alert]:
        """Take the site's tracks after a sweep. Returns the alerts that this sweep has shown."""
        edited = self._take_map(site_map)
        if site_map.zones:
            self._take_merges(lives)
            self._end_tracks(lives)
            for track in tracks:
                self._follow(site_map.zones, edited, track, lives[track.track_id].has_height)
        else:
            self.watched.tracks.clear()
        return self._take_alerts()

    def close(self, site_map: SiteMap) -> list[Alert]:
        """For a site whose tracks have all ended. The map only places the alerts on the Earth."""
        self._map = site_map
        self._end_tracks({})
        return self._take_alerts()

    def _take_alerts(self) -> list[Alert]:
        alerts = self._alerts
        self._alerts = []
        return alerts

    def _take_map(self, site_map: SiteMap) -> set[str]:
        """Returns the zones that are new or edited. The visits end of those that are gone."""
        if site_map is self._map:
            return set()
        self._map = site_map
        before = self.watched.zones
        self.watched.zones = now = {zone.name: edges.digest_of(zone) for zone in site_map.zones}
        edited = set() if before is None else {name for name in now if now[name] != before.get(name)}
        for track_id, watch in self.watched.tracks.items():
            watch.unannounced = {name: own for name, own in watch.unannounced.items() if name in now.keys() - edited}
            for name in sorted(watch.visits.keys() - now.keys()):
                self._leave(name, track_id, watch, "zone_changed", watch.fix)
        return edited

    def _take_merges(self, lives: Mapping[int, Life]) -> None:
        """One body makes one visit. Of two, an announced one goes on, and else that of the track that does."""
        watches = self.watched.tracks
        for track_id, life in lives.items():
            for former in [watches.pop(each) for each in life.former_ids if each in watches]:
                watch = watches.setdefault(track_id, former)
                if watch is former:
                    continue
                watch.fix = max(watch.fix, former.fix, key=lambda fix: fix.time)
                watch.unannounced = former.unannounced | watch.unannounced
                if watch.kind == "unknown":
                    watch.kind = former.kind
                for name in list(former.visits):
                    if name in watch.visits and watch.visits[name].is_announced:
                        self._leave(name, track_id, former, "merged", former.fix)
                    else:
                        watch.visits[name] = former.visits[name]

    def _end_tracks(self, lives: Mapping[int, Life]) -> None:
        for track_id in sorted(self.watched.tracks.keys() - lives.keys()):
            watch = self.watched.tracks.pop(track_id)
            if watch.kind == "unknown":  # and none will come
                for name in sorted(watch.unannounced.keys() | watch.visits.keys()):
                    self._announce_late(name, track_id, watch)
            for name, visit in list(watch.visits.items()):
                self._leave(name, track_id, watch, "crossed" if visit.is_outside else "lost", visit.inside)

    def _follow(self, zones: Sequence[Area], edited: set[str], track: SiteTrack, has_height: bool) -> None:
        now = Fix(track.time, track.site_m, track.site_velocity_mps, has_height)
        watch = self.watched.tracks.get(track.track_id)
        if watch is None:  # its trail has the way that it came before it was confirmed
            watch = self.watched.tracks[track.track_id] = Watch(track.time, now, track.kind)
            way = [*(replace(now, place=place) for place in track.trail), now]
        else:
            way = [watch.fix, now] if track.status == "confirmed" else []
        if track.kind != "unknown":
            watch.kind = track.kind
        watch.has_waited |= _is_kind_overdue(track, watch.first_seen)
        if way:
            watch.fix = now
        near = _zones_near(zones, way)
        for zone, is_near in zip(zones, near, strict=True):
            if zone.name in edited:
                self._judge_anew(zone, track, watch)
            elif way and (is_near or zone.name in watch.visits):
                self._walk(zone, track, watch, way)
            if watch.may_concern(zone):
                self._announce_late(zone.name, track.track_id, watch)
            elif watch.kind != "unknown":
                watch.unannounced.pop(zone.name, None)

    def _walk(self, zone: Area, track: SiteTrack, watch: Watch, way: list[Fix]) -> None:
        heights = edges.heights_for(zone, track, has_height=watch.fix.has_height)
        visit = watch.visits.get(zone.name)
        for start, end in itertools.pairwise(way if len(way) > 1 else 2 * way):
            shares = edges.shares_inside(zone, heights, start.place, end.place)
            if shares and visit is None:
                began_inside = start is way[0] and shares[0] == 0 and watch.first_seen == end.time
                cause: Cause = "appeared" if began_inside else "crossed"
                visit = self._enter(zone, track.track_id, watch, cause, start.towards(end, shares[0]))
            if visit:
                visit.is_outside = not shares or shares[1] < 1
                visit.inside = start.towards(end, shares[1]) if shares else visit.inside
        if visit and _has_left(visit, zone, heights, track):
            if not visit.is_announced and watch.kind == "unknown":
                watch.unannounced[zone.name] = visit
            self._leave(zone.name, track.track_id, watch, "crossed", visit.inside)

    def _judge_anew(self, zone: Area, track: SiteTrack, watch: Watch) -> None:
        """A visit goes on through an edit, unless the track is now clear of the zone, or not of its kinds."""
        fix = watch.fix
        heights = edges.heights_for(zone, track, has_height=fix.has_height)
        visit = watch.visits.get(zone.name)
        if visit and (edges.is_clear_of(zone, heights, track, 0) or not watch.may_concern(zone)):
            self._leave(zone.name, track.track_id, watch, "zone_changed", fix)
        if zone.name in watch.visits and not watch.visits[zone.name].is_announced:
            del watch.visits[zone.name]
        if zone.name not in watch.visits and edges.shares_inside(zone, heights, fix.place, fix.place):
            self._enter(zone, track.track_id, watch, "zone_changed", fix)

    def _enter(self, zone: Area, track_id: int, watch: Watch, cause: Cause, fix: Fix) -> Visit:
        watch.visit_count += 1
        facts = self._site, zone.name, track_id, format_time(watch.first_seen), watch.visit_count
        name = hashlib.blake2b(repr(facts).encode(), digest_size=10).hexdigest()
        visit = watch.visits[zone.name] = Visit(name, track_id, cause, fix, fix)
        if watch.may_concern(zone):
            self._announce(zone.name, track_id, watch, visit, cause)
        return visit

    def _announce_late(self, zone: str, track_id: int, watch: Watch) -> None:
        """The visits that have waited for the track's kind."""
        is_identified = watch.kind != "unknown"
        past = watch.unannounced.pop(zone, None)
        if past:
            self._announce(zone, track_id, watch, past, "identified" if is_identified else past.cause)
            self._alert(zone, track_id, watch, past, "leave", "crossed", past.inside)
        visit = watch.visits.get(zone)
        if visit and not visit.is_announced:
            self._announce(zone, track_id, watch, visit, "identified" if is_identified else visit.cause)

    def _announce(self, zone: str, track_id: int, watch: Watch, visit: Visit, cause: Cause) -> None:
        visit.is_announced = True
        visit.track_id = track_id
        self._alert(zone, track_id, watch, visit, "enter", cause, visit.entry)

    def _leave(self, zone: str, track_id: int, watch: Watch, cause: Cause, fix: Fix) -> None:
        visit = watch.visits.pop(zone)
        if visit.is_announced:
            self._alert(zone, track_id, watch, visit, "leave", cause, fix)

    def _alert(
        self, zone: str, track_id: int, watch: Watch, visit: Visit, event: Event, cause: Cause, fix: Fix
    ) -> None:
        origin = self._map.origin if self._map else None
        degrees = origin.to_degrees(np.array(fix.place)).round(8).tolist() if origin else (None, None)
        alert = Alert(
            alert_id=f"{visit.name}-{event}",
            site=self._site,
            zone=zone,
            event=event,
            cause=cause,
            track_id=visit.track_id,
            merged_into=None if track_id == visit.track_id else track_id,
            kind=watch.kind,
            time=max(fix.time, visit.entry.time),
            site_m=np.round(fix.place, 3).tolist(),
            site_velocity_mps=np.round(fix.velocity, 3).tolist(),
            latitude_deg=degrees[0],
            longitude_deg=degrees[1],
            has_height=fix.has_height,
        )
        self._alerts.append(alert)


def _is_kind_overdue(track: SiteTrack, first_seen: datetime) -> bool:
    """In a crowd, only some of a track's detections have their spectrum read."""
    judged = track.kind_features.sweep_count if track.kind_features else track.update_count
    return judged >= tuning.KIND_HITS or (track.time - first_seen).total_seconds() >= tuning.KIND_S


def _zones_near(zones: Sequence[Area], way: Sequence[Fix]) -> list[bool]:
    """Whether each one's bounding box meets the way's. It spares most pairs the exact test."""
    if not way:
        return [False] * len(zones)
    easts, norths, _ = zip(*(fix.place for fix in way), strict=True)
    west, south, east, north = shapely.bounds([zone.outline for zone in zones]).T
    return list((west <= max(easts)) & (east >= min(easts)) & (south <= max(norths)) & (north >= min(norths)))


def _has_left(visit: Visit, zone: Area, heights: edges.Heights, track: SiteTrack) -> bool:
    """The margin for a body's own weaving fades while it stays outside, so one that stops nearby has left too."""
    outside_s = (track.time - visit.inside.time).total_seconds()
    margin_m = tuning.WEAVE_M * math.exp(-max(outside_s, 0) / tuning.WEAVE_S)
    if not (visit.is_outside and edges.is_clear_of(zone, heights, track, margin_m)):
        visit.clear_since = None
        return False
    visit.clear_since = visit.clear_since or track.time
    return (track.time - visit.clear_since).total_seconds() >= tuning.CLEAR_S
