"""Where each mover is in every dwell of a sweep."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Array, Real
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.motion import advance

TANGENTIAL, ACCELERATION, ALIAS = range(3, 6)
_TANGENTIAL_STD_MPS = 10.0
_ACCELERATION_STD_MPS2 = 3.0
_STEP = 1e-5
_NUDGES = _STEP * np.eye(7, 6)[:, None, None]  # each parameter in turn, and then none
_STILL = np.eye(3)[None, None]


@dataclass(frozen=True)
class Paths:
    """Each row of `parameters` is a point at its time, and then what moves it between dwells.

    Those are the tangential speed, a radial acceleration, and the amount by which the range rate differs from the
    Doppler velocity, as it does when that is aliased. A scene that does not move between dwells has only the point.
    """

    parameters: Real
    times_s: Real

    @staticmethod
    def starting_at(dwells: Dwells, rows: Array, points: Real) -> "Paths":
        times_s = dwells.times_s
        if times_s[-1] > times_s[0]:
            points = np.concatenate([points, np.zeros(points.shape)], axis=1)
        return Paths(points, times_s[rows])

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def moves(self) -> bool:
        return bool(self.parameters.shape[1] > 3)

    def take(self, which: Array) -> "Paths":
        return Paths(self.parameters[which], self.times_s[which])

    def joined(self, other: "Paths") -> "Paths":
        return Paths(np.concatenate([self.parameters, other.parameters]), np.concatenate([self.times_s, other.times_s]))

    def points(self, dwells: Dwells) -> Real:
        """(dwell, mover, 3). The first axis has length 1 where nothing moves between dwells."""
        return self._points(dwells, self.parameters) if self.moves else self.parameters[None]

    def points_with_jacobian(self, dwells: Dwells) -> tuple[Real, Real]:
        """Also how the points depend on the parameters, which broadcasts to (dwell, mover, 3, parameter)."""
        if not self.moves:
            return self.parameters[None], _STILL
        nudged = self._points(dwells, self.parameters + _NUDGES)
        return nudged[6], (nudged[:6] - nudged[6]).transpose(1, 2, 3, 0) / _STEP

    def _points(self, dwells: Dwells, parameters: Real) -> Real:
        elapsed = dwells.times_s[:, None] - self.times_s
        aperture, start = dwells.aperture, parameters[..., :3].copy()
        start[..., VELOCITY] += parameters[..., ALIAS]
        # A mover that would pass through the sensor is taken to be far enough away not to.
        nearest = np.abs(start[..., VELOCITY] * elapsed).max(axis=-2, keepdims=parameters.ndim > 2) * 1.01
        start[..., RANGE] = np.maximum(start[..., RANGE], nearest + 0.1 * aperture.cells[RANGE])
        start[..., SINE] = np.maximum(np.minimum(start[..., SINE], 0.999), -0.999)
        points = parameters[..., :3] + (advance(start, parameters[..., TANGENTIAL], elapsed) - start)
        points[..., RANGE] -= parameters[..., ACCELERATION] * elapsed**2 / 2
        points[..., VELOCITY] += parameters[..., ACCELERATION] * elapsed
        return np.asarray(points)


def prior_precision(aperture: Aperture) -> Real:
    """Of each parameter. Weak Gaussian priors about zero keep the motion determined when one dwell sees a mover."""
    stds = _TANGENTIAL_STD_MPS, _ACCELERATION_STD_MPS2, aperture.periods[VELOCITY]
    return np.array([0, 0, 0, *(std**-2 for std in stds)])
