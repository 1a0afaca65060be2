"""What one sensor measures of a body in the site's frame, as a Stone Soup model."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import GaussianModel, ReversibleModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors

from echosift.arrays import Real
from echosift.model.frames import Pose, triad
from echosift.model.link import Link

_NEAREST_M = 1e-6


class MastModel(MeasurementModel, GaussianModel, ReversibleModel):
    """[elevation, bearing, range, range rate] in a sensor's frame, of [x, vx, y, vy, z, vz] in the site's.

    The range is half the path from the transmitter. A row of antennas has no azimuth for a body off its plane: its
    bearing is asin(y / distance), which is the same all round a cone. Arrays face forward, so no angle needs wrapping.
    """

    noise_covar: CovarianceMatrix = Property(doc="Of the measurement.")
    ndim_state: int = Property(default=6, doc="The size of the state.")
    mapping: tuple[int, int, int] = Property(default=(0, 2, 4), doc="Where the state has x, y and z.")
    velocity_mapping: tuple[int, int, int] = Property(default=(1, 3, 5), doc="Where it has vx, vy and vz.")
    position_m: tuple[float, float, float] = Property(default=(0.0, 0.0, 0.0), readonly=True, doc="The radio's.")
    heading_deg: float = Property(default=0.0, readonly=True, doc="The radio's.")
    tilt_deg: float = Property(default=0.0, readonly=True, doc="The radio's.")
    transmitter_m: tuple[float, float, float] | None = Property(default=None, doc="In the sensor's frame.")
    is_row: bool = Property(default=False, doc="Whether the bearing is a row's.")

    @property
    def ndim_meas(self) -> int:
        return 4

    @cached_property
    def _axes(self) -> Real:
        return Pose(self.position_m, self.heading_deg, self.tilt_deg).axes

    def covar(self, **_options: Any) -> Any:
        return self.noise_covar

    def function(self, state: Any, noise: Any = False, **options: Any) -> Any:
        measured = self.linearise(np.asarray(state.state_vector, float).T)[0]
        if noise is None or isinstance(noise, bool):
            noise = self.rvs(num_samples=len(measured), **options) if noise else 0
        return (measured.T + noise).view(StateVector if len(measured) == 1 else StateVectors)

    def jacobian(self, state: Any, **_options: Any) -> Real:
        return self.linearise(np.asarray(state.state_vector, float).ravel())[1]

    def linearise(self, states: Real) -> tuple[Real, Real]:
        """The measurements (..., 4) of many states (..., state) at once, and their Jacobians (..., 4, state)."""
        places = (states[..., self.mapping] - self.position_m) @ self._axes.T
        velocities = states[..., self.velocity_mapping] @ self._axes.T
        x, y, z = np.moveaxis(places, -1, 0)
        legs = np.array([places, places - (self.transmitter_m or 0)])
        lengths = np.maximum(np.linalg.norm(legs, axis=-1), _NEAREST_M)
        outward, level = legs / lengths[..., None], np.maximum(np.hypot(x, y), _NEAREST_M)
        rates = np.vecdot(outward, velocities)
        off_plane = z * self.is_row
        ahead = np.copysign(np.maximum(np.hypot(x, off_plane), _NEAREST_M), x)
        measured = [np.arctan2(z, level), np.arctan2(y, ahead), lengths.mean(axis=0), rates.mean(axis=0)]
        gradients = [
            np.stack([-x * z, -y * z, level**2], axis=-1) / (level * lengths[0] ** 2)[..., None],
            np.stack([-x * y, ahead**2, -off_plane * y], axis=-1) / (ahead * (ahead**2 + y**2))[..., None],
            outward.mean(axis=0),
            ((velocities - outward * rates[..., None]) / lengths[..., None]).mean(axis=0),
        ]
        slopes = np.zeros((*x.shape, 4, self.ndim_state))
        slopes[..., self.mapping] = np.stack(gradients, axis=-2) @ self._axes
        slopes[..., 3, self.velocity_mapping] = slopes[..., 2, self.mapping]
        return np.stack(measured, axis=-1), slopes

    def inverse_function(self, detection: Any, **_options: Any) -> Any:
        """The place, with the least velocity that explains the range rate."""
        elevation, bearing, range_m, range_rate = (float(each) for each in detection.state_vector.ravel())
        if self.is_row:
            bearing = math.asin(min(max(math.sin(bearing) / math.cos(elevation), -1), 1))
        link = Link(self.transmitter_m)
        place = link.places(triad(bearing, elevation)[0], range_m)
        gradient = link.ranges(place)[1]
        state = StateVector(np.zeros(self.ndim_state))
        state[self.mapping, 0] = place @ self._axes + self.position_m
        state[self.velocity_mapping, 0] = range_rate * gradient / (gradient @ gradient or 1) @ self._axes
        return state
