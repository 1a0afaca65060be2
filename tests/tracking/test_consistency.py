"""The filter's errors against its own covariance."""

from datetime import timedelta

import numpy as np
import pytest

from echosift.files.sweeps import EPOCH
from echosift.model.frames import Pose
from echosift.model.link import Link
from echosift.tracking import kalman
from echosift.tracking.detections import Detections
from echosift.tracking.measurement import BEARING, ELEVATION, PLACE, Geometry
from echosift.tracking.times import times_of
from echosift.tracking.tuning import IN_PLANE

RUNS = 400


@pytest.mark.parametrize("angle_std_deg", [1, 6])
def test_the_error_across_the_beam_is_as_stated_however_poor_the_angles(angle_std_deg):
    rng = np.random.default_rng(0)
    geometry = Geometry(Pose((30.0, -20.0, 0.0), 40.0, 0.0), Link(None), is_row=True)
    stds = np.array([0, np.radians(angle_std_deg), 0.3, 0.1])
    variances = np.tile(stds**2, (RUNS, 1))
    variances[:, ELEVATION] = 1e8
    truth = np.zeros((RUNS, 3, 2))
    truth[..., 0] = 110, 40, 0
    truth[:, :2, 1] = rng.normal(0, 4, (RUNS, 2))

    states = None
    for sweep in range(20):
        truth[..., 0] += 0.1 * truth[..., 1]
        values = geometry.linearise(truth.reshape(-1, 6))[0] + stds * rng.standard_normal((RUNS, 4))
        seen = Detections(geometry, values, variances, times_of([EPOCH + timedelta(seconds=sweep / 10)] * RUNS))
        states = kalman.update(states, seen, IN_PLANE) if sweep else kalman.start(seen, IN_PLANE)

    bearings, jacobians = geometry.linearise(states.means)
    errors = (bearings - geometry.linearise(truth.reshape(-1, 6))[0])[:, BEARING]
    across = jacobians[:, BEARING, PLACE]
    stated = np.sqrt(np.vecdot(across, np.matvec(states.covariances[:, PLACE, PLACE], across)))
    assert np.sqrt(np.mean((errors / stated) ** 2)) == pytest.approx(1, abs=0.2)
    assert errors.std() < 0.45 * stds[BEARING]
