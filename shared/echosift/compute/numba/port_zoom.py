"""`zoom` for a grid with known ports.

In one block and symbol, all that an antenna y knows of echoes near the range is z = Sᴴy, for the streams S with that
delay. Its noise has the covariance SᴴS = LLᴴ, so L⁻¹z has white noise, and is what the streams Lᴴ would have given.
So each block becomes as many subcarriers as there are ports, all at one place.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Index, Real, power
from echosift.compute.numba.zoom import block_places, summed_in_blocks
from echosift.model.grid import Grid

_DEPENDENT = 1e-4  # of a block's energy in a symbol. A stream that adds less to the others is left out


class PortZoom:
    def __init__(self, whole: Grid, starts: Index) -> None:
        ports = len(whole.streams)
        self._streams = whole.streams
        self._starts = starts
        (covariances,) = summed_in_blocks(whole.streams, whole.streams, np.zeros((1, len(whole.places))), starts)
        self._lower, self._inverse_diagonal = _cholesky(covariances)

        streams = self._lower.conj().swapaxes(1, 2).reshape(ports, -1, len(whole.starts_s))
        gains = np.sqrt(power(streams).sum(axis=0))
        self.grid = replace(
            whole,
            places=block_places(whole, starts).repeat(ports),
            gains=gains,
            precoders=streams / np.maximum(gains, 1e-20),
            compressed_from=whole.whole,
        )
        self._slopes = self.grid.range_slopes[::ports].repeat(np.diff(starts)) - whole.range_slopes

    def of(self, dwell: Complex, ranges_m: Real) -> Complex:
        """(range, antenna, subcarrier, symbol) on the zoomed grid."""
        sums = summed_in_blocks(dwell, self._streams, np.outer(ranges_m, self._slopes), self._starts)
        for white in sums:
            for port, own in enumerate(white):
                for earlier in range(port):
                    own -= self._lower[port, earlier] * white[earlier]
                own *= self._inverse_diagonal[port]
        return np.moveaxis(sums, 1, 3).reshape(len(sums), len(dwell), *self.grid.gains.shape)


def _cholesky(matrices: Complex) -> tuple[Complex, Real]:
    """L, and one over its diagonal, for matrices (row, column, ...). Most are singular, which NumPy's refuses."""
    left = matrices.copy()
    lower = np.zeros_like(left)
    inverse_diagonal = np.zeros(left.shape[1:], np.float32)
    least = _DEPENDENT * np.trace(matrices).real
    for column in range(len(left)):
        pivot = left[column, column].real
        inverse_diagonal[column] = np.where(pivot > least, pivot, np.inf) ** -0.5
        lower[column:, column] = left[column:, column] * inverse_diagonal[column]
        left -= lower[:, None, column] * lower[:, column].conj()
    return lower, inverse_diagonal
