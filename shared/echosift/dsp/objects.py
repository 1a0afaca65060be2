"""Groups the points of one body."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from echosift.arrays import Index, Real
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture


def group_points(aperture: Aperture, points: Real, stds: Real, times_s: Real) -> Index:
    """An object number for each point, by single linkage. Numbers follow the order of the points.

    Two points are linked when they lie within the object size of each other and move the same way.
    """
    if len(points) < 2:
        return np.zeros(len(points), int)
    first, second = np.triu_indices(len(points), 1)
    sine, velocity = points[:, SINE], points[:, VELOCITY]
    ranges = points[:, RANGE] - velocity * (times_s.mean() - times_s)
    places = ranges * np.exp(1j * np.arcsin(sine))
    distances = np.abs(places[first] - places[second]) / aperture.radio.processing.object_size_m
    distances[velocity[first] * velocity[second] < 0] = 2
    clusters = fcluster(linkage(distances, "single"), 1, "distance")
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(cluster, len(numbers)) for cluster in clusters.tolist()])


def merge_points(points: Real, stds: Real, snrs: Real, times_s: Real) -> tuple[Real, Real, float]:
    """A body's power-weighted centre, its deviations (the points' own and their spread), and its time."""
    weights = snrs / snrs.sum()
    centre = weights @ points
    centre[SINE] = centre[SINE].clip(-1, 1)
    return centre, np.sqrt(weights @ (stds**2 + (points - centre) ** 2)), float(weights @ times_s)
