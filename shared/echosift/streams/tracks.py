"""The current tracks, which the tracker leaves in Redis for the gateway. They go when its lease ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import cast

from pydantic import TypeAdapter

from echosift.schemas.mast_check import MastCheck
from echosift.schemas.notices import Notice
from echosift.schemas.track import SiteTrack, Track
from echosift.streams.broker import Broker
from echosift.streams.scripts import Script

# A hash: sensor id → its tracks. No sensor id has a colon, and the other fields start with one.
_TRACKS = "echosift:tracks"
_COUNT = "echosift:track-count"
_HOLDER = ":holder"  # → the tracker
_SITE = ":site:"  # and a name → its tracks
_WARNINGS = ":warnings:"  # and a site's name → the tracker's warnings about it
_TRACKED = ":tracked:"  # and a sensor's id → the time of its latest report that was tracked
_MASTS = ":masts:"  # and a site's name → what its masts say of each other
_CHECKS = TypeAdapter(list[MastCheck])
_LEASE_S = 4
_LIST = TypeAdapter(list[Track])
_SITE_LIST = TypeAdapter(list[SiteTrack])
_NOTICES = TypeAdapter(list[Notice])
_TIMES = TypeAdapter(list[datetime])
_HOLD_LEASE = Script("hold_lease")
_RELEASE_LEASE = Script("release_lease")
_RAISE_COUNT = Script("raise_count")
_PUBLISH = Script("publish_tracks")


@dataclass(frozen=True)
class TrackBoard:
    """One tracker's side. `send` shows the latest that was published. Without the lease, that is dropped."""

    client: Broker
    tracker: str
    _unsent: dict[str, Callable[[], bytes]] = field(default_factory=dict)

    def hold_lease(self) -> bool:
        return bool(_HOLD_LEASE.run(self.client, **self._inputs, lease_s=_LEASE_S))

    def release_lease(self) -> None:
        """Or the gateway would show a tracker that has stopped, and the next one would wait for its lease."""
        _RELEASE_LEASE.run(self.client, **self._inputs)

    def publish(self, sensor_id: str, tracks: Sequence[Track]) -> None:
        self._unsent[sensor_id] = partial(_LIST.dump_json, list(tracks))

    def publish_masts(self, site: str, checks: Sequence[MastCheck]) -> None:
        self._unsent[_MASTS + site] = partial(_CHECKS.dump_json, list(checks))

    def publish_site(self, site: str, tracks: Sequence[SiteTrack], warnings: Sequence[Notice]) -> None:
        self._unsent[_SITE + site] = partial(_SITE_LIST.dump_json, list(tracks))
        self._unsent[_WARNINGS + site] = partial(_NOTICES.dump_json, list(warnings))

    def note_tracked(self, sensor_id: str, time: datetime | None) -> None:
        """None for a sensor that is forgotten."""
        self._unsent[_TRACKED + sensor_id] = partial(_TIMES.dump_json, [time] if time else [])

    def send(self) -> None:
        if self._unsent:
            pairs = [part for name, text in self._unsent.items() for part in (name, text())]
            _PUBLISH.run(self.client, **self._inputs, fields=pairs)
            self._unsent.clear()

    def new_track_id(self) -> int:
        return int(self.client.incr(_COUNT))

    @property
    def _inputs(self) -> dict[str, str]:
        return {"tracks": _TRACKS, "holder_field": _HOLDER, "tracker": self.tracker}


def skip_track_ids_to(client: Broker, least: int) -> None:
    """Give later tracks ids above `least`."""
    if int(cast(bytes | None, client.get(_COUNT)) or 0) < least:
        _RAISE_COUNT.run(client, count=_COUNT, least=least)


def has_tracker(client: Broker) -> bool:
    return bool(client.exists(_TRACKS))


def current_tracks(client: Broker, sensor_id: str | None) -> list[Track] | None:
    """One sensor's, or every sensor's. None if no tracker runs."""
    stored = cast(dict[bytes, bytes], client.hgetall(_TRACKS))
    if _HOLDER.encode() not in stored:
        return None
    own = {name.decode(): text for name, text in stored.items() if not name.startswith(b":")}
    return [track for name in sorted(own) if sensor_id in (None, name) for track in _LIST.validate_json(own[name])]


def current_site_tracks(client: Broker, site: str) -> list[SiteTrack] | None:
    """None if no tracker runs."""
    holder, text = cast(list[bytes | None], client.hmget(_TRACKS, [_HOLDER, _SITE + site]))
    return None if holder is None else _SITE_LIST.validate_json(text or b"[]")


def tracked_until(client: Broker, sensor_id: str) -> datetime | None:
    times = _TIMES.validate_json(cast(bytes | None, client.hget(_TRACKS, _TRACKED + sensor_id)) or b"[]")
    return times[0] if times else None


def mast_checks(client: Broker, site: str) -> list[MastCheck]:
    return _CHECKS.validate_json(cast(bytes | None, client.hget(_TRACKS, _MASTS + site)) or b"[]")


def site_warnings(client: Broker, site: str) -> list[str]:
    return [notice.text for notice in site_notices(client, site)]


def site_notices(client: Broker, site: str) -> list[Notice]:
    return _NOTICES.validate_json(cast(bytes | None, client.hget(_TRACKS, _WARNINGS + site)) or b"[]")
