"""Paths at constant speed, seen from the sensor."""

import numpy as np

from echosift.arrays import Complex, Real
from echosift.model.aperture import RANGE, SINE, VELOCITY

_NEAREST_M = 1e-9


def advance(points: Real, tangential_mps: Real, elapsed_s: Real) -> Real:
    """Points (..., 3) after `elapsed_s`. The arguments broadcast; tangential speed is towards larger angles."""
    sine, range_m, velocity = points[..., SINE], points[..., RANGE], points[..., VELOCITY]
    along, across = range_m - velocity * elapsed_s, tangential_mps * elapsed_s
    distance = np.maximum(np.hypot(along, across), _NEAREST_M)
    cosine = np.sqrt(np.maximum(1 - sine**2, 0))
    moved = np.stack([sine * along + cosine * across, distance**2, velocity * along - tangential_mps * across], axis=-1)
    return np.where(distance[..., None] > _NEAREST_M, moved / distance[..., None], points * [1, 0, 1])


def circle(points: Real, tangential_mps: Real, turn_rates: Real, elapsed_s: Real) -> Real:
    """As `advance`, for headings that turn by some radians a second."""
    outward = np.exp(1j * np.arcsin(points[..., SINE]))
    velocity = (1j * tangential_mps - points[..., VELOCITY]) * outward
    turned = np.exp(1j * turn_rates * elapsed_s)
    place = points[..., RANGE] * outward + velocity * (turned - 1) / (1j * turn_rates)
    distance = np.maximum(np.abs(place), _NEAREST_M)
    return np.stack([place.imag / distance, distance, -(velocity * turned * place.conj()).real / distance], axis=-1)


def in_plane(points: Real, tangential_mps: Real, turn_rates: Real, elapsed_s: Real) -> tuple[Complex, Complex]:
    """The places and velocities, as x + jy, on straight paths and circles alike."""
    outward = np.exp(1j * np.arcsin(points[..., SINE]))
    velocity, half_turn = (1j * tangential_mps - points[..., VELOCITY]) * outward, turn_rates * elapsed_s / 2
    chord = velocity * elapsed_s * np.sinc(half_turn / np.pi) * np.exp(1j * half_turn)
    return points[..., RANGE] * outward + chord, velocity * np.exp(2j * half_turn)
