"""The maps' transform over the subcarriers: to all ranges, or to a window of them.

For a window it is a non-uniform FFT. The subcarriers are spread onto a short, even lattice by a smooth kernel, whose
spectrum is divided out of the ranges afterwards. The Doppler transform lies between the two, on the lattice.
"""

import math

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Real
from echosift.model.fourier import Fourier
from echosift.model.grid import Grid

_OVERSAMPLING, _TAPS, _SHAPE = 1.3, 6, 11.0  # of the lattice and its kernel. Together they err by a thousandth


class Ranges:
    """`count` ranges from `first`, in steps of which `size` cover the period."""

    def __init__(self, grid: Grid, size: int, window_m: tuple[float, ...]) -> None:
        self.first, last = (round(end * size / grid.radio.max_range_m) for end in window_m) if window_m else (0, size)
        self.count, self._spread, self.places = last - self.first, None, grid.places
        self.direct = self._last = Fourier(-grid.places, size, self.first, self.count)
        if not window_m:
            return
        length = scipy.fft.next_fast_len(math.ceil(_OVERSAMPLING * self.count))
        between = grid.places * length / size + _TAPS / 2
        slots = np.ceil(between - _TAPS / 2).astype(int) + np.arange(_TAPS)[:, None]
        # The window's middle is moved to zero, where the kernel's spectrum peaks, and its start to the first bin.
        cycles = grid.places * (self.first + self.count / 2) / size - slots * self.count / 2 / length
        values = (_kernel(slots - between) * np.exp(2j * np.pi * cycles)).astype(np.complex64)
        self._spread = scipy.sparse.csr_array(
            (values.ravel(), (slots.ravel(), np.tile(np.arange(len(between)), _TAPS)))
        )
        lattice, fine = np.arange(slots.max() + 1), np.linspace(-_TAPS / 2, _TAPS / 2, 16 * _TAPS + 1)
        spectrum = (
            np.cos(2 * np.pi / length * np.outer(np.arange(self.count) - self.count / 2, fine)) @ _kernel(fine) / 16
        )
        self.places, self._last = (lattice - _TAPS / 2) * size / length, Fourier(-lattice, length, 0, self.count)
        self._scales = (1 / spectrum[:, None]).astype(np.float32)

    def onto_lattice(self, channels: Complex) -> Complex:
        """(..., subcarrier, symbol) to (..., place, symbol)."""
        if self._spread is None:
            return channels
        spread = [self._spread @ channel for channel in channels.reshape(-1, *channels.shape[-2:])]
        return np.reshape(spread, (*channels.shape[:-2], -1, channels.shape[-1]))

    def from_lattice(self, spectra: Complex) -> Complex:
        """(..., place, column) to (..., range, column), but for a phase at each range."""
        ranges = self._last.along_columns(spectra)
        return ranges if self._spread is None else np.multiply(ranges, self._scales, out=ranges)


def _kernel(steps: Real) -> Real:
    """The exponential of a semicircle."""
    return np.asarray(np.exp(_SHAPE * (np.sqrt(np.maximum(1 - (2 * steps / _TAPS) ** 2, 0)) - 1)))
