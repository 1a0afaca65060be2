"""The ranges, speeds and angles that are searched, and the thresholds that go with them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from echosift.dsp import coverage
from echosift.dsp.threshold import glr_threshold, plane_area
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture

_UNLIT_SHARE = 0.03  # of the false alarms, spent on echoes that come from outside every sector


class Region:
    """A smaller region has fewer places for a false alarm, and so a lower threshold."""

    def __init__(self, aperture: Aperture) -> None:
        radio, settings = aperture.radio, aperture.radio.processing
        self._aperture, self._pfa = aperture, settings.pfa
        has_angle = aperture.has_array or aperture.has_scan
        angles = settings.angle_interval_deg if has_angle and settings.angle_interval_deg else (-90, 90)
        intervals = [
            np.sin(np.radians(angles)),
            settings.range_interval_m or (0, np.inf),
            np.maximum(
                settings.speed_interval_mps or (0, np.inf), settings.clutter_speed_mps * (settings.method == "coherent")
            ),
        ]
        self._intervals = np.array(intervals, float).tolist()
        ranges, speeds = np.minimum(np.array(intervals[RANGE:]), [[radio.max_range_m], [radio.max_speed_mps]]).tolist()
        self._plane = plane_area(aperture, ranges, speeds)
        self._whole_plane = plane_area(aperture, (0, radio.max_range_m), (0, radio.max_speed_mps))
        sectors = coverage.sectors(aperture)
        self._all_widths = tuple(np.ptp(sectors, axis=-1).tolist())
        widths = np.ptp(sectors.clip(*intervals[SINE]), axis=-1)
        # Without an array the angle is the beam's, and with one a sector counts as far as it lies inside.
        inside = (aperture.beam_sines >= intervals[SINE][0]) & (aperture.beam_sines <= intervals[SINE][1])
        self._widths = tuple(widths[widths > 0 if aperture.has_array else inside].tolist())
        self.is_whole = self._intervals == [[-1, 1], [0, np.inf], [0, np.inf]]
        self.threshold = lru_cache(maxsize=256)(self._threshold)
        self.outside_threshold = lru_cache(maxsize=256)(self._outside_threshold)
        self.whole_field_threshold = lru_cache(maxsize=256)(self._whole_field_threshold)

    def contains(self, point: Sequence[float], margin_cells: float = 0.0) -> bool:
        """For an unambiguous point."""
        place = point[SINE], point[RANGE], abs(point[VELOCITY])
        return self.is_whole or all(
            lowest - margin_cells * cell <= value <= highest + margin_cells * cell
            for value, (lowest, highest), cell in zip(place, self._intervals, self._aperture.cells, strict=True)
        )

    def unlit_threshold(self, dimension: int) -> float:
        """For an echo from any direction, in addition to `threshold`."""
        return self.whole_field_threshold(dimension, _UNLIT_SHARE)

    def _threshold(self, dimension: int) -> float:
        """For a search of each beam's own sector."""
        return self._solve((1 - _UNLIT_SHARE) * self._pfa, self._plane, self._widths, dimension)

    def _whole_field_threshold(self, dimension: int, share: float = 1.0) -> float:
        """For a search of every direction in every beam."""
        width = min(float(self._aperture.periods[SINE]), 2.0)
        return self._solve(share * self._pfa, self._plane, (width,) * self._aperture.radio.beam_count, dimension)

    def _outside_threshold(self, dimension: int) -> float:
        """What makes an echo outside the region worth cancelling, lest its sidelobes show inside."""
        return self._solve(self._pfa, self._whole_plane, self._all_widths, dimension)

    def _solve(self, pfa: float, plane: float, widths: tuple[float, ...], dimension: int) -> float:
        return glr_threshold(self._aperture, pfa, plane=plane, widths=widths, dimension=max(dimension, 2))


region_of = lru_cache(maxsize=64)(Region)
