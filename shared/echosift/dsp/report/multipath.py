"""Tells the echoes that come by way of a wall or the ground from movers.

A plane mirrors a mover at range r₀ into an *image* at r₂, and adds three echoes:

    out     out by the plane, back directly    the mover's direction    r₁
    back    out directly, back by the plane    the image's direction    r₁ = (r₀ + r₂)/2
    image   both ways by the plane             the image's direction    r₂

Velocities follow the same rule, and each echo at r₁ has the geometric mean of the outer two's energies. A point is only
taken for a reflection if others bear that out, which a mover that merely follows another does not.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from echosift.arrays import Index, Mask, Real, nearest_alias, power
from echosift.dsp import tuning
from echosift.dsp.plan import Plan
from echosift.dsp.report.finding import Finding, common_ranges
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.frames import Pose, angles_of, triad
from echosift.model.link import Link

# Of a place's four coordinates.
_ELEVATION = 3
_DIRECTION = np.array([True, False, False, True])
_PATH = ~_DIRECTION


@dataclass(frozen=True)
class _Places:
    """(..., 4): sine, range, velocity and elevation sine, with their variances."""

    values: Real
    variances: Real

    def __getitem__(self, index: Any) -> "_Places":
        return _Places(self.values[index], self.variances[index])

    def mixed(self, weights: Real | float, other: "_Places") -> "_Places":
        """So much of these, and the rest of others."""
        values = weights * self.values + (1 - weights) * other.values
        return _Places(values, weights**2 * self.variances + (1 - weights) ** 2 * other.variances)


class _Points:
    def __init__(self, plan: Plan, found: list[Finding]) -> None:
        self.plan = plan
        self.aperture = aperture = plan.aperture
        self.snrs = np.array([each.snr for each in found])
        self.energies = np.array([each.energy for each in found])
        self.ranges = common_ranges(aperture, found)
        values = np.array([(*each.point, each.elevation.sine) for each in found])
        values[:, RANGE] = self.ranges
        self.places = _Places(values, np.array([(*each.stds, each.elevation.std) for each in found]) ** 2)
        self._slack = tuning.MULTIPATH_SLACK_CELLS * np.append(aperture.cells, aperture.antennas.cells[-1])
        # Each is (point, point).
        self.share_direction = self.agree(self.places[:, None], self.places, _DIRECTION)
        self.share_path = self.agree(self.places[:, None], self.places, _PATH)
        self.is_nearer = self.ranges[:, None] < self.ranges

    def agree(self, first: _Places, second: _Places, coordinates: Mask = _DIRECTION | _PATH) -> Mask:
        offsets = first.values - second.values
        offsets[..., :_ELEVATION] = self.aperture.separation(offsets[..., :_ELEVATION], np.zeros(3))
        offsets[..., _ELEVATION] = nearest_alias(offsets[..., _ELEVATION], self.aperture.antennas.periods[-1])
        near = offsets**2 < tuning.MULTIPATH_STDS**2 * (first.variances + second.variances) + self._slack**2
        return np.asarray(near[..., coordinates].all(axis=-1))


class _Reflection(NamedTuple):
    image: _Places
    echoes: tuple[int, ...]


class _Proof(NamedTuple):
    """It takes the points, a mover among them, and those that lie behind it and could be its reflections."""

    find: Callable[[_Points, int, Mask], Iterator[_Reflection]]
    fewest_echoes: int


def sources(plan: Plan, found: list[Finding]) -> list[int | None]:
    """For each point, the one whose reflection it is, or None."""
    result: list[int | None] = [None] * len(found)
    proofs = [proof for proof in _proofs(plan.aperture) if proof.fewest_echoes < len(found)]
    if not proofs:
        return result
    points = _Points(plan, found)
    images: list[list[_Places]] = [[] for _ in found]
    for proof in proofs:
        for mover in np.argsort(points.ranges).tolist():
            unexplained = np.array([source is None and not own for source, own in zip(result, images, strict=True)])
            weak_enough = points.energies < tuning.MOST_REFLECTION * points.energies[mover]
            behind = unexplained & points.is_nearer[mover] & weak_enough
            if result[mover] is not None or behind.sum() < proof.fewest_echoes:
                continue
            for image, echoes in proof.find(points, mover, behind):
                if all(result[each] is None for each in echoes):
                    images[mover].append(image)
                    for each in (*echoes, *_by_two_planes(points, images[mover], behind)):
                        result[each] = mover
    return result


def _proofs(aperture: Aperture) -> list[_Proof]:
    """Those that a sensor can give. The best come first, so that of two movers in a line each gets its own."""
    radio = aperture.radio
    if radio.processing.method != "coherent" or not radio.processing.find_multipath:
        return []
    proofs = [_Proof(_by_all_three, 3)]
    if _is_monostatic(aperture):
        proofs += [_Proof(_by_energies, 2), _Proof(_by_pair, 2)]
        if aperture.antennas.give_elevation and aperture.gives_angle and radio.position_m[2] > 0:
            proofs.append(_Proof(_by_ground, 1))
    return proofs


def _is_monostatic(aperture: Aperture) -> bool:
    link = Link.of(aperture.radio)
    return not (link.is_bistatic or link.range_is_excess)


def _by_all_three(points: _Points, mover: int, behind: Mask) -> Iterator[_Reflection]:
    """With the transmitter apart the two in the middle differ, but their paths add up alike."""
    places = points.places
    ahead = behind & points.share_direction[mover]
    aside = behind & ~points.share_direction[mover]
    backs, images = np.nonzero(points.share_direction & points.is_nearer & np.outer(aside, aside))
    pairs, outs = np.nonzero(ahead & _could_pair(points, backs))
    if not len(pairs):
        return
    halfway = places[mover].mixed(0.5, places[images[pairs]])
    fits = points.agree(places[outs].mixed(0.5, places[backs[pairs]]), halfway, _PATH)
    for out, back, image in np.column_stack([outs, backs[pairs], images[pairs]])[fits].tolist():
        yield _Reflection(places[image], (out, back, image))


def _could_pair(points: _Points, backs: Index) -> Mask:
    """(back, point). With the transmitter at the receiver, the two in the middle take one path in opposite ways."""
    return np.asarray(points.share_path[backs] | (not _is_monostatic(points.aperture)))


def _by_energies(points: _Points, mover: int, behind: Mask) -> Iterator[_Reflection]:
    """Three points in even steps, where the array does not tell the two at r₁ apart: its pattern gives their sum."""
    places = points.places
    antennas = points.aperture.antennas
    is_halfway = points.agree(places[:, None], places[mover].mixed(0.5, places), _PATH)
    sines = places.values[:, _DIRECTION][:, : antennas.axis_count]
    for middle, image in np.argwhere(is_halfway & points.is_nearer & np.outer(behind, behind)).tolist():
        both = np.exp(1j * sines[[mover, image]] @ antennas.slopes).sum(axis=0)
        pattern = power(antennas.beams(np.vstack([sines[middle], antennas.field(4)])) @ both).sum(axis=1)
        expected = pattern[0] / antennas.used_count * np.sqrt(points.energies[mover] * points.energies[image])
        has_that_energy = _within(points.energies[middle] / expected, tuning.PROVING_ENERGY_RATIO)
        if has_that_energy and _is_near_top(pattern[0], pattern):
            yield _Reflection(places[image], (middle, image))


def _is_near_top(level: float, pattern: Real) -> bool:
    """The sum of two echoes shows where its pattern peaks. Elsewhere, any faint mover would match some sidelobe."""
    return bool(tuning.PROVING_ENERGY_RATIO * level > pattern.max())


def _by_pair(points: _Points, mover: int, behind: Mask) -> Iterator[_Reflection]:
    """The two at r₁, unless they are so strong that the one at r₂ must have shown."""
    ahead = behind & points.share_direction[mover]
    aside = behind & ~points.share_direction[mover]
    for out, back in np.argwhere(points.share_path & np.outer(ahead, aside)).tolist():
        image = points.places[back].mixed(np.where(_PATH, 2.0, 1.0), points.places[mover])
        image_snr = points.snrs[out] * points.snrs[back] / points.snrs[mover]
        are_alike = _within(points.energies[out] / points.energies[back], tuning.REFUTING_ENERGY_RATIO)
        if are_alike and not _must_have_shown(points.plan, image.values, image_snr):
            yield _Reflection(image, (out, back))


def _must_have_shown(plan: Plan, place: Real, snr: float) -> bool:
    aperture = plan.aperture
    point = np.array(aperture.unambiguous(place[:_ELEVATION].tolist(), place[SINE]))
    is_searched = plan.region.contains(point, angle_too=False) and abs(point[VELOCITY]) > aperture.cells[VELOCITY]
    return bool(is_searched and snr > tuning.REFUTING_ENERGY_RATIO * plan.region.usual_threshold)


def _by_ground(points: _Points, mover: int, behind: Mask) -> Iterator[_Reflection]:
    """Any echo from the image's side, where a panel's pose says that the ground at z = 0 puts one."""
    places = points.places
    own = places[mover]
    radio = points.aperture.radio
    pose = Pose(radio.position_m, radio.heading_deg, radio.tilt_deg)
    sine, range_m, velocity, elevation_sine = own.values
    place = pose.to_site(range_m * triad(*angles_of(np.array([sine, elevation_sine])))[0])
    if place[2] <= 0:
        return

    mirrored = pose.to_sensor(place * [1, 1, -1])
    far = float(np.linalg.norm(mirrored))  # far² = range² + 4·mast·z, whose rate gives the velocity
    of_height = np.array([0, range_m**2 * own.variances[_ELEVATION], tuning.CLIMB_STD_MPS**2, 0])
    variances = own.variances + (2 * radio.position_m[2] / far) ** 2 * of_height
    image = _Places(np.array([mirrored[1], far**2, velocity * range_m, mirrored[2]]) / far, variances)
    out, merged, back = (image.mixed(np.where(_PATH, 0.5, share), own) for share in (0, 0.5, 1))

    aside = behind & ~points.share_direction[mover]
    proving = aside & (points.agree(places, merged) | points.agree(places, back) | points.agree(places, image))
    if proving.any():
        yield _Reflection(image, tuple(np.flatnonzero(proving | (behind & points.agree(places, out))).tolist()))


def _by_two_planes(points: _Points, images: list[_Places], behind: Mask) -> Iterator[int]:
    """The points that go out by one plane and come back by another."""
    for out, back in permutations(images, 2):
        crossed = out.mixed(np.where(_PATH, 0.5, 0), back)
        yield from np.flatnonzero(behind & points.agree(points.places, crossed)).tolist()


def _within(ratio: float, most: float) -> bool:
    return bool(1 / most < ratio < most)
