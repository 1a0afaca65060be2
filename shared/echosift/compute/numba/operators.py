"""The sums over one large grid."""

from collections.abc import Sequence

import numpy as np

from echosift.arrays import Array, Complex, Real
from echosift.compute import Operators
from echosift.compute.numba.kernels import dwells
from echosift.compute.numba.tiled import TiledGrid
from echosift.compute.numba.zoom import Zoom, block_starts
from echosift.compute.numpy.matmul import Matmul
from echosift.compute.numpy.operators import NumpyOperators
from echosift.lazy import cached_property
from echosift.model.antennas import Antennas
from echosift.model.grid import Grid


class NumbaOperators(NumpyOperators):
    def __init__(self, antennas: Antennas, grid: Grid, matmul: Matmul, *, zooms: bool) -> None:
        super().__init__(antennas, grid, matmul)
        self._zooms = zooms

    def against_reference(self, moving: Complex, clutter: Complex, residual: Complex) -> tuple[Real, Complex]:
        return self._tiled.against_reference(moving, clutter, residual)

    def near(self, dwell: Complex, ranges_m: Real) -> tuple[Operators, Sequence[Complex]]:
        if self._zoom is None:
            return super().near(dwell, ranges_m)
        zoom, operators = self._zoom
        return operators, list(zoom.of(dwell, ranges_m))

    @cached_property
    def _tiled(self) -> TiledGrid:
        return TiledGrid(self.grid)

    @cached_property
    def _zoom(self) -> tuple[Zoom, Operators] | None:
        starts = block_starts(self.grid) if self._zooms else None
        if starts is None:
            return None
        zoom = Zoom(self.grid, starts)
        return zoom, NumbaOperators(self.antennas, zoom.grid, self._matmul, zooms=False)

    def _split(self, signals: Complex, band: slice) -> tuple[Complex, Complex]:
        if signals.dtype != np.complex64:
            return super()._split(signals, band)
        basis = self.grid.clutter[:, band]
        left = np.empty(signals.shape, np.complex64)
        taken = np.empty((*signals.shape[:-1], len(basis)), np.complex64)
        work = dwells.rows_of(signals.shape[-1])
        dwells.split(_stacked(signals), _stacked(basis), _stacked(left), _stacked(taken), work)
        return left, taken


def _stacked(values: Array) -> Array:
    """With three axes."""
    return np.ascontiguousarray(values).reshape(-1, *values.shape[-2:])
