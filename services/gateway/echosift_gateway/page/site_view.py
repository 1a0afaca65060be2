"""What the page shows of a site."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import redis
from pydantic import BaseModel

from echosift.errors import InputError
from echosift.model.site_map import Origin
from echosift.model.survey import pose_of
from echosift.schemas.radio import Radio
from echosift.schemas.report import Report, Target, Time
from echosift.schemas.track import SiteTrack
from echosift.streams.broker import Broker
from echosift.streams.tracks import current_site_tracks, site_warnings
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store.queries import ReportQuery
from echosift_gateway.store.reports import Store

_Place = tuple[float, float, float]


class MastView(BaseModel):
    """A sensor in the site's frame, with its latest targets. One that is not registered has no known reach."""

    sensor_id: str
    position_m: _Place
    heading_deg: float
    tilt_deg: float
    transmitter_m: _Place | None
    field_deg: tuple[float, float]
    reach_m: float | None
    time: Time | None
    targets: list[Target]


class SiteView(BaseModel):
    name: str
    masts: list[MastView]
    tracks: list[SiteTrack]
    warnings: list[str] = []


class SiteViews:
    def __init__(self, client: Broker, store: Store, sensors: Sensors) -> None:
        self._client = client
        self._store = store
        self._sensors = sensors

    def latest(self, sensor_id: str | None) -> Report | None:
        rows, _ = self._store.select("reports", ReportQuery(sensor_id=sensor_id, order="desc", limit=1))
        return Report.model_validate_json(rows[0][1]) if rows else None

    def of(self, name: str, *sensor_ids: str) -> SiteView:
        """`sensor_ids` may belong to it without being registered."""
        tracks = []
        warnings = []
        with suppress(redis.RedisError):
            tracks = current_site_tracks(self._client, name) or []
            warnings = site_warnings(self._client, name)
        members = {*sensor_ids, *self._sensors.of_site(name)}
        members.update(*(track.sensor_ids for track in tracks))
        reports = {each: report for each in members if (report := self.latest(each))}
        site = self._sensors.sites.find(name)
        shown = site_view(name, tracks, self._sensors.all(), reports, site.map.origin if site else None)
        shown.warnings = warnings
        return shown


def site_view(
    name: str, tracks: list[SiteTrack], radios: Mapping[str, Radio], latest: Mapping[str, Report], origin: Origin | None
) -> SiteView:
    """`latest` has the latest report of each sensor that may belong to the site. A mast without a place is left out."""
    masts = []
    for sensor_id in sorted({*radios, *latest}):
        radio = radios.get(sensor_id)
        report = latest.get(sensor_id)
        placed = radio or report
        if placed is None or placed.site != name:
            continue
        try:
            pose = pose_of(placed, origin)
        except InputError:
            continue
        report = report if report and report.site == name else None
        masts.append(
            MastView(
                sensor_id=sensor_id,
                position_m=pose.position_m,
                heading_deg=pose.heading_deg,
                tilt_deg=pose.tilt_deg,
                transmitter_m=placed.transmitter_m and pose.to_site(np.array(placed.transmitter_m)).tolist(),
                field_deg=_field_deg(radio) if radio else (-90, 90),
                reach_m=_reach_m(radio) if radio else None,
                time=report.time if report else None,
                targets=report.targets if report else [],
            )
        )
    return SiteView(name=name, masts=masts, tracks=tracks)


def _field_deg(radio: Radio) -> tuple[float, float]:
    """The azimuths that are both scanned and searched."""
    beams = set(radio.beam_angles_deg or ())
    low, high = radio.processing.angle_interval_deg or (-90, 90)
    first, last = (min(beams), max(beams)) if len(beams) > 1 else (-90, 90)
    return min(max(first, low), high), max(min(last, high), low)


def _reach_m(radio: Radio) -> float:
    return min(radio.max_range_m, (radio.processing.range_interval_m or (0, radio.max_range_m))[1])
