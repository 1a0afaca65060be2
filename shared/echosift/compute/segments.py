"""How overlap-save cuts samples in time into segments. The kernels are compiled for these fields."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from echosift.arrays import Complex


class Segments(NamedTuple):
    """Runs of `length` samples that start at `first`, `first + step`, and so on. Outside the samples they are zero."""

    first: int
    step: int
    length: int
    total: int  # how many

    def of(self, samples: Complex) -> Complex:
        """(sample,) to (segment, length)"""
        end = self.first + (self.total - 1) * self.step + self.length
        spanned = samples[max(self.first, 0) : max(end, 0)]
        if len(spanned) < end - self.first:
            whole = np.zeros(end - self.first, samples.dtype)
            whole[max(-self.first, 0) :][: len(spanned)] = spanned
            spanned = whole
        return np.asarray(sliding_window_view(spanned, self.length)[:: self.step])
