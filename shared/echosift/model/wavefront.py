"""The curve of a wavefront that comes from near the array.

From the distance d in the direction u, the antenna at p (from the array's centre) lies |d·u − p| − d further than the
centre does. A plane wave has only the first order of that, −p·u. The rest is about (|p|² − (p·u)²)/2d, which across a
row of length D at broadside is 0.23·D²/λd radians RMS. The echo's range gives d, so the curve adds no unknown to the
fit.
"""

import numpy as np

from echosift.arrays import Real
from echosift.model.antennas import Antennas
from echosift.model.link import Link


def curve_phases(antennas: Antennas, sines: Real, ranges_m: Real) -> Real:
    """(..., antenna): radians beyond a plane wave's, for sines (..., axis).

    Nothing is taken to be nearer than the array is long.
    """
    radio = antennas.radio
    places = antennas.centred_places  # in wavelengths, as are all lengths here
    sines = sines / np.maximum(np.linalg.norm(sines, axis=-1, keepdims=True), 1)
    directions = np.zeros((*sines.shape[:-1], 3))
    directions[..., 0] = np.sqrt(np.maximum(1 - np.vecdot(sines, sines), 0))
    directions[..., 1 : 1 + antennas.axis_count] = sines

    distances = Link.of(radio).distances(directions, ranges_m % radio.max_range_m) / radio.wavelength_m
    distances = np.maximum(distances, antennas.length + 1)[..., None]
    along = sines @ places
    paths = np.sqrt(distances**2 - 2 * distances * along + np.square(places).sum(axis=0))
    return np.asarray(-2 * np.pi * (paths - distances + along))
