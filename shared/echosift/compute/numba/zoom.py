"""A wide band as seen near one range: with that delay taken out, neighbouring subcarriers add up in phase.

The sums are a grid like any other, with white noise. An echo d cells from that range loses a share (πd/blocks)²/3.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from echosift.arrays import Complex, Index, Real, phasor
from echosift.compute.numba.kernels.strips import block_sums, strips_of
from echosift.model.grid import Grid

_FEWEST_BLOCKS = 48
_BLOCKS_A_CELL = 4  # of the fastest alias's migration, whose echo then loses under 2%
_WORTH = 3  # subcarriers a block


class Zoom:
    """For a grid with one stream, in blocks from each of some subcarriers to the next."""

    def __init__(self, whole: Grid, starts: Index) -> None:
        lengths = np.diff(starts)
        gains = np.sqrt([whole.weights[start:stop].sum(axis=0) for start, stop in pairwise(starts)])
        self.grid = replace(whole, places=block_places(whole, starts), gains=gains, compressed_from=whole.whole)
        self._starts = starts
        self._shares = (whole.gains / np.maximum(gains, 1e-20).repeat(lengths, axis=0))[None].astype(np.complex64)
        self._slopes = self.grid.range_slopes.repeat(lengths) - whole.range_slopes  # to each subcarrier's block

    def of(self, dwell: Complex, ranges_m: Real) -> Complex:
        """(range, antenna, block, symbol)"""
        return summed_in_blocks(dwell, self._shares, np.outer(ranges_m, self._slopes), self._starts)[:, 0]


def summed_in_blocks(dwell: Complex, streams: Complex, phases: Real, starts: Index) -> Complex:
    """(turn, stream, antenna, block, symbol): Σ antenna × conj(stream) × exp(j·phases), each turn's own."""
    sums = np.empty((len(phases), len(streams), len(dwell), len(starts) - 1, dwell.shape[2]), np.complex64)
    work = strips_of(len(dwell) + len(streams), int(np.diff(starts).max()))
    dwell, streams = (np.ascontiguousarray(each, np.complex64) for each in (dwell, streams))
    block_sums(dwell, streams, phasor(phases), starts, work, sums)
    return sums


def block_starts(grid: Grid) -> Index | None:
    """The subcarrier at which each starts, and the end. None if there is little to gain."""
    fastest_mps = grid.radio.fastest_mps + 2 * grid.radio.max_speed_mps
    fewest = max(math.ceil(_BLOCKS_A_CELL * fastest_mps / grid.migration_cell_mps), _FEWEST_BLOCKS)
    subcarriers = len(grid.places)
    if subcarriers < _WORTH * fewest * len(grid.streams):
        return None
    # Blocks of one length keep an even grid even.
    count = min(range(fewest, 2 * fewest), key=lambda count: subcarriers % count > 0)
    return np.linspace(0, subcarriers, 1 + count).astype(int)


def block_places(grid: Grid, starts: Index) -> Real:
    weights = grid.subcarrier_weights + 1e-30
    return np.asarray(np.add.reduceat(weights * grid.places, starts[:-1]) / np.add.reduceat(weights, starts[:-1]))
