"""Where a link's transmitter is, and so where a point lies.

A range is half the path from the transmitter over a reflector to the receiver. The places with one range form an
ellipsoid with the two ends as its foci, and a reflector is taken to lie where its angle meets that in the x-y plane.
Places and velocities in the plane are complex numbers, x + jy.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from echosift.arrays import Complex, Real
from echosift.model.aperture import RANGE, SINE, Point
from echosift.schemas.radio import Radio

_NEAREST_M = 1e-9
_CLEAR_STDS = 2.0  # by which a path must be longer than the baseline
_MOST_STRETCH = 50.0  # metres of distance for one of range: the ends are then 164° apart, seen from the reflector
_MOST_SHARE = 0.25  # of the baseline, that a distance may be uncertain by
_HARMLESS_GROWTH = 3.0  # an error within this many times that of one site is the noise's doing, not the geometry's


class Position(NamedTuple):
    """A place and its errors, named as in a report."""

    x_m: float
    y_m: float
    x_std_m: float
    y_std_m: float
    xy_correlation: float


@dataclass(frozen=True)
class Link:
    """The receiver is at the origin. With `range_is_excess`, ranges count from a direct path of unknown length."""

    transmitter_m: tuple[float, float, float] | None = None
    range_is_excess: bool = False

    @classmethod
    def of(cls, radio: Radio) -> Self:
        return cls(radio.transmitter_m, radio.clock == "free" and radio.transmitter_m is None)

    @property
    def baseline_m(self) -> float:
        return math.hypot(*self.transmitter_m or ())

    @property
    def is_bistatic(self) -> bool:
        return self.baseline_m > 0

    @property
    def direct_path(self) -> Point:
        """The point at which the transmitter itself shows."""
        return self._foot.imag / max(self.baseline_m, _NEAREST_M), self.baseline_m / 2, 0.0

    @property
    def _foot(self) -> complex:
        """The transmitter, seen from above."""
        return complex(*(self.transmitter_m or ())[:2])

    def ranges(self, places: Complex | complex) -> tuple[Real, Complex]:
        """Each place's range, and its gradient, which bisects the directions from the two ends."""
        inward = np.abs(places)
        outward = np.hypot(np.abs(places - self._foot), self.transmitter_m[2] if self.transmitter_m else 0)
        both = places / np.maximum(inward, _NEAREST_M) + (places - self._foot) / np.maximum(outward, _NEAREST_M)
        return (inward + outward) / 2, np.asarray(both / 2, complex)

    def points(self, places: Complex | complex, velocities: Complex | complex) -> Real:
        """(..., 3): the sine, range and radial velocity at which reflectors show."""
        ranges, gradients = self.ranges(places)
        sines = np.imag(places) / np.maximum(np.abs(places), _NEAREST_M)
        return np.stack([sines, ranges, -(gradients.conj() * velocities).real], axis=-1)

    def places(self, angles: Real | float, ranges: Real | float) -> Complex:
        """Where angles, in radians, meet their ranges' ellipses. A path within the baseline gives the origin."""
        directions, paths = np.exp(1j * np.asarray(angles)), np.maximum(2 * ranges, self.baseline_m)
        beyond = np.maximum(paths - (directions.conj() * self._foot).real, _NEAREST_M)
        return np.asarray(directions * (paths**2 - self.baseline_m**2) / (2 * beyond))

    def locates(self, point: Point, stds: Point) -> bool:
        """Whether a point has a position. Near the baseline all places have much the same range and angle."""
        if not self.is_bistatic:
            return not self.range_is_excess
        (angle, angle_std), range_m, range_std = angle_of(point, stds), point[RANGE], stds[RANGE]
        if range_m - self.baseline_m / 2 <= _CLEAR_STDS * range_std:
            return False
        # Steps of one deviation, because the slopes vanish or change quickly just where this matters.
        steps = np.array([0, -1, 1])
        by_angle = np.abs(self.places(angle + steps * angle_std, range_m))
        by_range = np.abs(self.places(angle, range_m + steps * range_std))
        distance = float(by_angle[0])
        error = math.hypot(np.abs(by_angle - distance).max(), np.abs(by_range - distance).max())
        allowed = max(_MOST_SHARE * self.baseline_m, _HARMLESS_GROWTH * math.hypot(range_std, distance * angle_std))
        return error <= allowed and self._ellipse(angle, range_m)[1] <= _MOST_STRETCH

    def position(self, point: Point, stds: Point) -> Position:
        """Of a point that the link `locates`. The errors of its angle and its range are taken as independent."""
        angle, angle_std = angle_of(point, stds)
        distance, stretch, slant = self._ellipse(angle, point[RANGE]) if self.is_bistatic else (point[RANGE], 1.0, 0.0)
        direction = complex(math.cos(angle), point[SINE])
        first, second = direction * stretch * stds[RANGE], direction * complex(slant, distance) * angle_std
        x_std, y_std = math.hypot(first.real, second.real), math.hypot(first.imag, second.imag)
        correlation = (first.real * first.imag + second.real * second.imag) / (x_std * y_std or 1)
        return Position(
            distance * direction.real, distance * direction.imag, x_std, y_std, min(max(correlation, -1), 1)
        )

    def _ellipse(self, angle: float, range_m: float) -> tuple[float, float, float]:
        """The distance from the receiver, and its slopes by range and by angle."""
        place = complex(self.places(angle, range_m))
        gradient = complex(self.ranges(place)[1]) * complex(math.cos(angle), -math.sin(angle))
        stretch = 1 / max(gradient.real, 1e-12)
        return abs(place), stretch, -abs(place) * gradient.imag * stretch


def angle_of(point: Point, stds: Point) -> tuple[float, float]:
    """A point's angle and its deviation, in radians."""
    sine, std = point[SINE], stds[SINE]
    # Half the angle that one deviation either side spans: unlike std/cos(angle), it stays finite at end-fire.
    return math.asin(sine), (math.asin(min(sine + std, 1)) - math.asin(max(sine - std, -1))) / 2
