"""The passes of the compiled kernels over a large sweep's dwells (dwell, antenna, subcarrier, symbol)."""

import numpy as np

from echosift.arrays import Array, Complex, Real
from echosift.kernels.dwells import Sums, add_up, rows_of, split_and_add_up
from echosift.kernels.lanes import whole_runs
from echosift.model.grid import Grid

AllSums = tuple[Real, Real, Complex]  # `Sums`, with a first axis for the dwells


def split_and_added_up(grid: Grid, samples: Array) -> tuple[Complex, Complex, AllSums]:
    """What `Grid.split` gives, and the sums of what is left."""
    samples, basis, sums = np.ascontiguousarray(samples), np.ascontiguousarray(grid.clutter), _zeros(samples)
    left, taken = np.empty(samples.shape, np.complex64), np.empty((*samples.shape[:-1], len(basis)), np.complex64)
    offsets, work = grid.offsets.astype(np.float32), rows_of(samples.shape[-1])
    for row, own in enumerate(map(Sums, *sums)):
        split_and_add_up(samples[row], basis, left[row], taken[row], offsets, work, own)
    return left, taken, sums


def added_up(grids: list[Grid], moving: Complex, static: Complex) -> AllSums:
    moving, static, sums = np.ascontiguousarray(moving), np.ascontiguousarray(static)[..., None], _zeros(moving)
    for row, (grid, own) in enumerate(zip(grids, map(Sums, *sums), strict=True)):
        gains, offsets = np.ascontiguousarray(grid.gains), grid.offsets.astype(np.float32)
        add_up(moving[row], gains, static[row], offsets, rows_of(moving.shape[-1]), own)
    return sums


def _zeros(dwells: Array) -> AllSums:
    count, antennas, subcarriers, symbols = dwells.shape
    powers = np.empty((count, subcarriers, symbols), np.float32)
    return np.zeros((count, antennas)), powers, np.zeros((count, 2, whole_runs(symbols)), np.complex64)
