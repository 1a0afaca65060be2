"""Which parts of a zone a mast can see at all, from its field, its searched ranges and the buildings.

A radio's description has no power, so this says nothing of whether an echo is strong enough: `echosift coverage` does.
"""

import math

import numpy as np
import shapely

from echosift.arrays import Mask, Real
from echosift.model.frames import Pose
from echosift.model.site_map import Area, SiteMap
from echosift.schemas.radio import Radio

_ACROSS = 8  # places along each side of a zone
_LAYERS = 3
_OPEN_TOP_M = 120.0  # a zone without a top is judged so far over its floor: small drones' usual legal ceiling
_WALL_SLACK_M = 1.0  # so that a mast on a wall or a roof is not hidden by its own building


class BlindSpots:
    def __init__(self, site_map: SiteMap) -> None:
        self._buildings = site_map.buildings
        self._tree = shapely.STRtree([building.outline for building in site_map.buildings])
        self._roofs_m = np.array([building.max_height_m for building in site_map.buildings])

    def places_in(self, zone: Area) -> Real:
        """(place, 3): spread evenly through the zone, but for the insides of buildings."""
        floor_m = max(zone.min_height_m, 0.0)
        top_m = zone.max_height_m if math.isfinite(zone.max_height_m) else floor_m + _OPEN_TOP_M
        ground = _spread_over(zone)
        places = np.concatenate([np.insert(ground, 2, up, axis=1) for up in _middles(floor_m, top_m, _LAYERS)])
        over, buildings = self._tree.query(shapely.points(places[:, :2]), predicate="within")
        outdoors = np.delete(places, over[places[over, 2] < self._roofs_m[buildings]], axis=0)
        return outdoors if len(outdoors) else places

    def seen_by(self, radio: Radio, pose: Pose, places: Real) -> Mask:
        """(place,). Over a link, the transmitter needs a clear line too."""
        transmitter = np.array(radio.transmitter_m or (0.0, 0.0, 0.0))
        own = pose.to_sensor(places)
        ranges_m = (np.linalg.norm(own, axis=1) + np.linalg.norm(own - transmitter, axis=1)) / 2
        nearest_m, farthest_m = radio.processing.range_interval_m or (0, math.inf)
        is_seen = (ranges_m >= nearest_m) & (ranges_m <= min(farthest_m, radio.max_range_m)) & _in_field(radio, own)
        for end in np.unique([np.zeros(3), transmitter], axis=0):
            is_seen[is_seen] = ~self._in_shadow(pose.to_site(end), places[is_seen])
        return np.asarray(is_seen)

    def _in_shadow(self, source: Real, places: Real) -> Mask:
        """Each building is asked only about the lines that cross it on the map, and are not yet known to be blocked."""
        is_hidden = np.zeros(len(places), bool)
        if not len(places):
            return is_hidden
        ends = np.stack(np.broadcast_arrays(source[:2], places[:, :2]), axis=1)
        lines, buildings = self._tree.query(shapely.linestrings(ends), predicate="intersects")
        entries_m = shapely.distance(shapely.Point(source[:2]), self._tree.geometries)
        slopes = (places[:, 2] - source[2]) / np.maximum(np.linalg.norm(places[:, :2] - source[:2], axis=1), 1e-9)
        clears = (slopes[lines] > 0) & (source[2] + slopes[lines] * entries_m[buildings] > self._roofs_m[buildings])
        lines, buildings = lines[~clears], buildings[~clears]
        for building in np.unique(buildings):
            crossing = lines[(buildings == building) & ~is_hidden[lines]]
            if len(crossing):
                is_hidden[crossing] = self._buildings[building].crossed_m(source, places[crossing]) > _WALL_SLACK_M
        return is_hidden


def _spread_over(zone: Area) -> Real:
    """(place, 2). The grid lies along the zone, so that a thin one, as along a fence, gets its share."""
    corner, first, _, second = shapely.get_coordinates(shapely.oriented_envelope(zone.outline))[:4]
    shares = _middles(0, 1, _ACROSS)
    grid = (corner + shares[:, None, None] * (first - corner) + shares[:, None] * (second - corner)).reshape(-1, 2)
    inside = grid[shapely.contains_xy(zone.outline, grid)]
    if len(inside) >= 2 * _ACROSS:
        return np.asarray(inside)
    rim = shapely.line_interpolate_point(zone.outline.boundary, _middles(0, 1, _ACROSS**2), normalized=True)
    return shapely.get_coordinates(rim)


def _middles(low: float, high: float, count: int) -> Real:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _in_field(radio: Radio, own: Real) -> Mask:
    """Of places in the sensor's frame: in front, searched, and within the transmit beams."""
    units = own / np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-9)
    elevations_deg = np.degrees(np.arcsin(units[:, 2].clip(-1, 1)))
    level = np.cos(np.radians(elevations_deg)) if radio.has_height else 1.0  # a row measures the angle of a cone
    azimuths_deg = np.degrees(np.arcsin((units[:, 1] / np.maximum(level, 1e-9)).clip(-1, 1)))
    is_searched = _within(azimuths_deg, radio.processing.angle_interval_deg)
    is_searched &= _within(elevations_deg, radio.processing.elevation_interval_deg)
    is_lit = _within(units[:, 1], _lit_sines(radio))
    # The antenna of a link may be a single one, which has no front. Its description does not tell.
    is_turned = radio.bearing_deg is not None or radio.heading_deg != 0
    may_lack_front = radio.transmitter_m is not None and not (is_turned or radio.rx_places_m)
    return np.asarray(((own[:, 0] >= 0) | may_lack_front) & is_searched & is_lit)


def _lit_sines(radio: Radio) -> tuple[float, float] | None:
    """To the first nulls of the outer beams, λ/(N·d) from their peaks. If N is unknown, a scan's step stands for it."""
    if not radio.beam_angles_deg:
        return None
    levels = np.cos(np.radians(radio.beam_elevations_deg or 0.0))
    sines = np.unique(np.sin(np.radians(radio.beam_angles_deg)) * levels)
    width = np.diff(sines).max() if len(sines) > 1 else 2.0
    if radio.tx_elements:
        width = radio.wavelength_m / (radio.tx_elements * (radio.tx_spacing_m or radio.wavelength_m / 2))
    return sines[0] - width, sines[-1] + width


def _within(values: Real, interval: tuple[float, float] | None) -> Mask:
    low, high = interval or (-math.inf, math.inf)
    return (values >= low) & (values <= high)
