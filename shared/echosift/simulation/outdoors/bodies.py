"""Drones, birds, people and vehicles, each in its own frame: x ahead, y to its left and z up, about its middle.

A body's hull has unit mean power. Each function draws the same numbers at every call, whatever the times.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Real
from echosift.schemas.scenario.bodies import Bird, Body, Drone, Person, Vehicle
from echosift.simulation.outdoors.parts import Parts, random_gains, vectors
from echosift.simulation.outdoors.rotors import blades
from echosift.simulation.outdoors.wander import Wander

_ROTOR_CORRELATION_S = 0.3  # of the flight controller's corrections
_DRIFT_CORRELATION_S = 1.5
_BOUT_S = 4.0  # in which a bird beats its wings and then glides
_FOLDING_S = 0.3  # from beating to gliding
_HULL_POINTS_A_METRE = 2
_HULL_SPREAD_DB = 4.0  # RMS, between the points of a vehicle
_POINTS_A_WHEEL = 6


@dataclass(frozen=True)
class Progress:
    """Along a course, at some times (...)."""

    times_s: Real
    travelled_m: Real
    paces: Real  # shares of the cruising speed: 0 during a stop
    cruise_mps: float


def parts_of(
    body: Body, progress: Progress, wavelength_m: float, build: np.random.Generator, view: np.random.Generator
) -> Parts:
    """`build` draws what all masts see alike, and `view` the fading, which each has for itself."""
    match body:
        case Drone():
            hull, moving = _drone(body, progress.times_s, wavelength_m, build)
        case Bird():
            hull, moving = _bird(body, progress, build)
        case Person():
            hull, moving = _person(body, progress, build)
        case Vehicle():
            hull, moving = _vehicle(body, progress, build)
    return _faded(hull, body, progress.times_s, view) + moving.scaled(10 ** (body.parts_db / 20))


def _faded(hull: Parts, body: Body, times_s: Real, rng: np.random.Generator) -> Parts:
    """Each point is Rician. No steady share is Swerling 1, and one of 0.71 has the variance of Swerling 3."""
    fading = Wander.draw(rng, hull.gains.shape[-1], body.fading_s).circular(times_s)
    factors = math.sqrt(body.steady_share) + math.sqrt(1 - body.steady_share) * fading
    return replace(hull, gains=hull.gains * factors)


def _drone(drone: Drone, times_s: Real, wavelength_m: float, rng: np.random.Generator) -> tuple[Parts, Parts]:
    """Neighbouring rotors turn against each other. Each has a rate of its own, which wanders."""
    arms = 2 * np.pi * (np.arange(drone.rotors) + 0.5) / drone.rotors
    hubs = drone.span_m / 2 * vectors(np.cos(arms), np.sin(arms), 0.0)
    trims = rng.standard_normal(drone.rotors) * times_s[..., None]
    corrections = Wander.draw(rng, drone.rotors, _ROTOR_CORRELATION_S).integral(times_s)
    turns = drone.rotor_hz * (times_s[..., None] + drone.rotor_wander * (trims + corrections))
    angles = 2 * np.pi * (turns + rng.random(drone.rotors)) * (-1) ** np.arange(drone.rotors)
    rotors = blades(rng, hubs, angles, drone.blades, drone.blade_m, wavelength_m)

    drifts = drone.drift_m * Wander.draw(rng, 3, _DRIFT_CORRELATION_S).real(times_s)
    return Parts.points(drifts[..., None, :], random_gains(rng, 1)), rotors.moved(drifts)


def _bird(bird: Bird, progress: Progress, rng: np.random.Generator) -> tuple[Parts, Parts]:
    """A wing rises and falls, and sweeps fore and aft a quarter beat apart. The trunk heaves against the wings."""
    times_s = progress.times_s
    beats = 2 * np.pi * (bird.wingbeat_hz * times_s + rng.random())[..., None]
    effort = (progress.paces * _flapping(times_s + _BOUT_S * rng.random(), bird.glide_share))[..., None]
    stroke = np.radians(bird.stroke_deg) * effort
    raised = stroke * np.cos(beats)
    swept = stroke / 3 * np.sin(beats)

    along_m = bird.span_m / 2 * np.tile([0.25, 0.5, 0.75, 1.0], 2)
    sides = np.repeat([1, -1], 4)
    outward = vectors(np.sin(swept), sides * np.cos(swept) * np.cos(raised), np.cos(swept) * np.sin(raised))
    wings = Parts.points(along_m[:, None] * outward, random_gains(rng, len(along_m)))
    trunk = -0.02 * bird.span_m * vectors(swept, 0.0, raised)
    return Parts.points(trunk, random_gains(rng, 1)), wings


def _flapping(times_s: Real, glide_share: float) -> Real:
    """1 while the wings beat, and 0 in a glide."""
    from_mid_glide_s = np.abs(times_s % _BOUT_S - _BOUT_S / 2)
    glide_ends_s = glide_share * (_BOUT_S / 2 + _FOLDING_S) - _FOLDING_S
    return np.asarray(np.clip((from_mid_glide_s - glide_ends_s) / _FOLDING_S, 0, 1))


def _person(person: Person, progress: Progress, rng: np.random.Generator) -> tuple[Parts, Parts]:
    """The gait of Boulic, Magnenat-Thalmann and Thalmann (1990), with straight limbs.

    With hips at the height H, a stride of two steps is 1.346 √(v H) long. Of its time T, a foot stands for
    0.752 T − 0.143 s. It then catches up, at about four times the walker's speed. Each arm swings against its leg.
    """
    height_m = person.height_m
    hips_m = 0.53 * height_m
    speed_mps = max(progress.cruise_mps, 1e-6)
    stride_m = 1.346 * math.sqrt(speed_mps * hips_m)
    stance = max(0.752 - 0.143 * speed_mps / stride_m, 0.3)
    cycles = (progress.travelled_m[..., None] / stride_m + rng.random() + np.array([0, 0.5])) % 1  # (..., side)
    swings = np.maximum(cycles - stance, 0) / (1 - stance)
    reach_m = stride_m * progress.paces[..., None]
    feet_ahead_m = reach_m * ((1 - np.cos(np.pi * swings)) / 2 - cycles + stance / 2)
    feet_up_m = 0.08 * reach_m * np.sin(np.pi * swings) ** 2
    hands_ahead_m = -0.15 * reach_m * np.cos(2 * np.pi * cycles)

    sides = height_m * np.array([1, -1])
    legs = _limbs(vectors(0.0, 0.05 * sides, hips_m), vectors(feet_ahead_m, 0.05 * sides, feet_up_m), 4)
    arms = _limbs(vectors(0.0, 0.13 * sides, 0.82 * height_m), vectors(hands_ahead_m, 0.13 * sides, hips_m), 2)
    limbs = Parts.points(np.concatenate([legs, arms], axis=-2), random_gains(rng, 12))

    steps = 4 * np.pi * cycles[..., :1]  # the trunk surges and bobs at each
    trunk = vectors(0.012 * reach_m * np.sin(steps), 0.0, 0.65 * height_m - 0.015 * reach_m * np.cos(steps))
    swaying = 0.005 * Wander.draw(rng, 3, 1.0).real(progress.times_s)  # nobody stands quite still
    to_middle = swaying - np.array([0, 0, height_m / 2])
    return Parts.points(trunk, random_gains(rng, 1)).moved(to_middle), limbs.moved(to_middle)


def _limbs(joints: Real, ends: Real, count: int) -> Real:
    """(..., 2 · count, 3): points at even steps from two joints to their ends (..., 2, 3)."""
    return np.concatenate([joints + (ends - joints) * step / count for step in range(1, count + 1)], axis=-2)


def _vehicle(vehicle: Vehicle, progress: Progress, rng: np.random.Generator) -> tuple[Parts, Parts]:
    """Points of unlike strengths from end to end of a box, and on four wheels that roll.

    A tyre's tread stands still on the road, and has twice the vehicle's speed at the top.
    """
    length_m = vehicle.length_m
    width_m, height_m, radius_m = (
        np.interp(length_m, [4.5, 12], car_and_bus) for car_and_bus in ([1.8, 2.5], [1.5, 3.2], [0.32, 0.5])
    )
    count = round(_HULL_POINTS_A_METRE * length_m)
    along = np.linspace(-0.5, 0.5, count)
    along[1:-1] += rng.uniform(-0.5, 0.5, count - 2) / count
    places = vectors(along, *rng.uniform(-0.5, 0.5, (2, count))) * [length_m, width_m, height_m]
    strengths = 10 ** (rng.normal(0, _HULL_SPREAD_DB, count) / 20)
    gains = random_gains(rng, count) * strengths / np.sqrt(np.mean(strengths**2))
    hull = Parts.points(places, np.broadcast_to(gains, (*progress.times_s.shape, count)))

    corners = np.repeat([[1, 1], [1, -1], [-1, 1], [-1, -1]], _POINTS_A_WHEEL, axis=0)
    axles = vectors(0.3 * length_m * corners[:, 0], width_m / 2 * corners[:, 1], radius_m - height_m / 2)
    radii_m = radius_m * rng.uniform(0.4, 1, len(axles))
    rolled = progress.travelled_m[..., None] / radius_m + rng.uniform(0, 2 * np.pi, len(axles))
    spokes = vectors(radii_m * np.sin(rolled), 0.0, radii_m * np.cos(rolled))
    return hull, Parts.points(axles + spokes, random_gains(rng, len(axles)))
