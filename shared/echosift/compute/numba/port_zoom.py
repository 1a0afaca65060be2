"""`zoom` for a grid with known ports.

In one block and symbol, all that an antenna y knows of echoes near the range is z = Sᴴy, for the streams S with that
delay. Its noise has the covariance SᴴS = LLᴴ, so L⁻¹z has white noise, and is what the streams Lᴴ would have given.
So each block becomes as many subcarriers as there are ports, all at one place.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Index, Real, phasor, power
from echosift.compute.numba.kernels.planes import Planes
from echosift.compute.numba.tiled import TiledGrid
from echosift.compute.numba.zoom import block_places

_DEPENDENT = 1e-4  # of a block's energy in a symbol. A stream that adds less to the others is left out


class PortZoom:
    def __init__(self, tiled: TiledGrid, starts: Index) -> None:
        whole = tiled.grid
        ports = len(whole.streams)
        self._tiled = tiled
        self._starts = starts
        pairs = np.indices((ports, ports)).reshape(2, -1).T
        _, covariances = tiled.block_sums(self._streams(0 * whole.offsets), whole.streams[:0], pairs, starts)
        self._lower, self._inverse_diagonal = _cholesky(
            covariances.swapaxes(0, 1).reshape(ports, ports, len(starts) - 1, -1)
        )

        streams = self._lower.conj().swapaxes(1, 2).reshape(ports, -1, len(whole.starts_s))
        gains = np.sqrt(power(streams).sum(axis=0))
        self.grid = replace(
            whole,
            places=block_places(whole, starts).repeat(ports),
            gains=gains,
            precoders=streams / np.maximum(gains, 1e-20),
            compressed_from=whole.whole,
        )
        self._slopes = whole.range_slopes - self.grid.range_slopes[::ports].repeat(np.diff(starts))

    def of(self, dwell: Complex, range_m: float) -> Complex:
        """(antenna, subcarrier, symbol) on the zoomed grid."""
        no_pairs = np.zeros((0, 2), int)
        sums, _ = self._tiled.block_sums(self._streams(range_m * self._slopes), dwell, no_pairs, self._starts)
        white = np.ascontiguousarray(sums.transpose(1, 2, 0, 3))  # (port, antenna, block, symbol)
        for port, own in enumerate(white):
            for earlier in range(port):
                own -= self._lower[port, earlier] * white[earlier]
            own *= self._inverse_diagonal[port]
        return white.transpose(1, 2, 0, 3).reshape(len(dwell), *self.grid.gains.shape)

    def _streams(self, phases: Real) -> Planes:
        """Each as a plane, with some phases along the band."""
        ports, subcarriers, symbols = self._tiled.grid.streams.shape
        return Planes(
            tones=np.ones((ports, 1, symbols), np.complex64),
            interpolation=np.ones((subcarriers, 1), np.float32),
            delays=np.tile(phasor(phases), (ports, 1)),
            lighting=np.eye(ports, dtype=np.complex64),
        )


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
