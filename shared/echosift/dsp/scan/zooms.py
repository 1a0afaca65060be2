"""The samples near each peak's range, in which its initial values are found.

Each pass over a wide band takes a long time, and hardly longer for several ranges than for one.
"""

import numpy as np

from echosift.arrays import Complex, Mask
from echosift.compute import Operators
from echosift.dsp.scan.peaks import Peaks
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE

_AT_ONCE = 6


class Zooms:
    def __init__(self, dwells: Dwells, samples: Complex, peaks: Peaks) -> None:
        self._dwells = dwells
        self._samples = samples
        self._peaks = peaks
        self._made: dict[int, tuple[Operators, Complex]] = {}

    def of(self, index: int, waiting: Mask) -> tuple[Operators, Complex]:
        """For one peak. Those of the next peaks that are `waiting` are made with it, and kept."""
        if index not in self._made:
            row = self._peaks.rows[index]
            chosen = [index, *np.flatnonzero(waiting & (self._peaks.rows == row))[: _AT_ONCE - 1].tolist()]
            operators, each = self._dwells.operators(row).near(self._samples[row], self._peaks.echoes[chosen, RANGE])
            self._made = {own: (operators, dwell) for own, dwell in zip(chosen, each, strict=True)}
        return self._made[index]
