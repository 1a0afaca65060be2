"""Why a site may not be guarded. No alert must never be taken for no intruder."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import redis

from echosift.arrays import Mask
from echosift.errors import InputError
from echosift.model.site_map import SiteMap
from echosift.model.survey import pose_of
from echosift.schemas.notices import Notice
from echosift.schemas.radio import Radio
from echosift.schemas.site import SiteCode
from echosift.streams.broker import Broker
from echosift.streams.journal import gap_warnings
from echosift.streams.queue.backlog import read_backlog
from echosift.streams.tracks import has_tracker, site_notices, tracked_until
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.site_health.blind_spots import BlindSpots
from echosift_gateway.site_health.masts import LATE_S, MastHealth
from echosift_gateway.store.reports import Store

NO_TRACKER = "No tracker is running. Start `echosift serve tracker`, or `echosift up` without --no-tracker."
_BLIND_SHARE = 0.1  # of a zone, from which it is named
_MOST_KEPT = 64


@dataclass(frozen=True)
class _Sight:
    """What follows from the site's file and its radios alone."""

    zones: dict[str, dict[str, Mask]]  # by zone and mast: which of the zone's places it sees
    misplaced: dict[str, str]  # by mast: why it has no place


class SiteWatch:
    def __init__(self, client: Broker, store: Store, sensors: Sensors) -> None:
        self._client = client
        self._store = store
        self._sensors = sensors
        self._sight = lru_cache(maxsize=_MOST_KEPT)(_sight)

    def masts_of(self, name: str) -> dict[str, Radio]:
        """A sensor without a site takes the map of its own name, but the service watches no zones for it."""
        return {sensor_id: radio for sensor_id, radio in sorted(self._sensors.all().items()) if radio.site == name}

    def warnings(self, name: str) -> list[Notice]:
        """The gravest first. A site without a file has no zones, but its masts and its tracker are judged."""
        return self.review(name)[0]

    def review(self, name: str) -> tuple[list[Notice], set[str]]:
        """The warnings, and the masts that are working."""
        site = self._sensors.sites.find(name)
        radios = self.masts_of(name)
        sight = self._sight(site.map if site else SiteMap(), tuple(radios.items()))
        now_s = time.time()
        masts = [MastHealth.read(self._store, sensor_id, now_s) for sensor_id in radios]
        try:
            waiting = {sensor_id: each.oldest_s for sensor_id, each in read_backlog(self._client).sensors.items()}
            notices = list(self._about_tracker(name, masts))
        except redis.RedisError:
            waiting = {}
            notices = [Notice(SiteCode.NO_TRACKER, "Redis cannot be reached, so nothing is tracked")]

        if not radios:
            notices.append(Notice(SiteCode.NO_MAST, f'no mast watches this site: register one with site = "{name}"'))
        working = set()
        for mast in masts:
            outage = mast.outage(radios[mast.sensor_id].sweep_interval_s, waiting.get(mast.sensor_id, 0.0))
            notices += filter(None, [outage, _misplacement(mast, sight)])
            working |= set() if outage else {mast.sensor_id}
        notices += [notice for zone, seen in sight.zones.items() for notice in _about_zone(zone, seen, working)]
        return notices + [Notice(SiteCode.PASSED_OVER, note) for note in (site.notes if site else ())], working

    def _about_tracker(self, name: str, masts: list[MastHealth]) -> Iterator[Notice]:
        for text in gap_warnings(self._client, name):
            yield Notice(SiteCode.REPORTS_MISSED, text)
        if not has_tracker(self._client):
            yield Notice(SiteCode.NO_TRACKER, f"{NO_TRACKER} Until then there are no alerts.")
            return
        behind = []
        for mast in masts:
            tracked = tracked_until(self._client, mast.sensor_id)
            # The newest report counts too, in case the mast's clock has been set back.
            if mast.due and mast.reports and (tracked is None or tracked < min(mast.due, mast.reports[0].time)):
                behind.append(mast.sensor_id)
        if behind:
            cause = f"the tracker is over {LATE_S:g} s behind the reports of {', '.join(behind)}"
            yield Notice(SiteCode.TRACKER_LAGGING, f"{cause}, so alerts are late or missing: see /v1/status")
        yield from site_notices(self._client, name)


def _sight(site_map: SiteMap, radios: tuple[tuple[str, Radio], ...]) -> _Sight:
    sight = _Sight({zone.name: {} for zone in site_map.zones}, {})
    spots = BlindSpots(site_map)
    places = {zone.name: spots.places_in(zone) for zone in site_map.zones}
    for sensor_id, radio in radios:
        try:
            pose = pose_of(radio, site_map.origin)
        except InputError as error:
            sight.misplaced[sensor_id] = str(error)
            continue
        for zone, own in places.items():
            sight.zones[zone][sensor_id] = spots.seen_by(radio, pose, own)
    return sight


def _misplacement(mast: MastHealth, sight: _Sight) -> Notice | None:
    if mast.sensor_id in sight.misplaced:
        return Notice(SiteCode.MAST_MISPLACED, f"the mast {mast.sensor_id}: {sight.misplaced[mast.sensor_id]}")
    return mast.misplacement()


def _about_zone(zone: str, seen: Mapping[str, Mask], working: set[str]) -> Iterator[Notice]:
    covered = _share(list(seen.values()))
    watched = _share([places for sensor_id, places in seen.items() if sensor_id in working])
    why = "out of every mast's field or range, or behind a building"
    if not covered:
        yield Notice(SiteCode.ZONE_UNCOVERED, f"no mast covers the zone {zone!r}: it is {why}")
    elif 1 - covered > _BLIND_SHARE:
        yield Notice(SiteCode.ZONE_PARTLY_COVERED, f"about {1 - covered:.0%} of the zone {zone!r} is {why}")
    if covered - watched > _BLIND_SHARE * covered:
        lost = f"about {covered - watched:.0%} of the zone" if watched else "the zone"
        yield Notice(SiteCode.ZONE_UNWATCHED, f"{lost} {zone!r} is covered only by masts that are not working")


def _share(masks: list[Mask]) -> float:
    return float(np.any(masks, axis=0).mean()) if masks else 0.0
