"""Peaks that stay where they are, against their own Doppler, are clutter that is too faint for the map.

A fan's line and its sidelobes make a row of such peaks. A path could hop along that row, and seem to travel.
"""

from collections import deque

import numpy as np
import scipy

from echosift.arrays import Mask, Real
from echosift.model.faint import RANGE, VELOCITY, FaintPeaks

_SWEEPS = 32  # that are remembered
_SAME_CELLS = np.array([0.6, 0.4, 0.4, 0.6])  # along each axis of a place. An angle is its beam's
_FEWEST_RETURNS = 2  # noise comes back once to one place in 15, and twice to one in 500


class Standing:
    """One sensor's latest peaks."""

    def __init__(self) -> None:
        self._sweeps: deque[tuple[Real, Real]] = deque(maxlen=_SWEEPS)  # their places and times

    def among(self, peaks: FaintPeaks, time_s: float) -> Mask:
        """Takes the next sweep. An earlier peak counts if a mover would have left its cell since."""
        self._sweeps.append((peaks.places, np.full(len(peaks), time_s)))
        places, times_s = map(np.concatenate, zip(*self._sweeps, strict=True))
        now, ever = (scipy.spatial.KDTree(each / (_SAME_CELLS * peaks.cells)) for each in (peaks.places, places))
        pairs = now.sparse_distance_matrix(ever, 1, p=np.inf, output_type="ndarray")
        flown_m = np.abs(peaks.places[pairs["i"], VELOCITY]) * (time_s - times_s[pairs["j"]])
        return np.bincount(pairs["i"][flown_m > peaks.cells[RANGE]], minlength=len(peaks)) >= _FEWEST_RETURNS
