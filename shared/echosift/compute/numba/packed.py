"""Large maps as the compiled kernels leave them: in runs of columns, in 16 bits, and already summarised."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Index, Real
from echosift.compute import Maps, Maxima
from echosift.compute.numba.kernels import maxima
from echosift.compute.numba.kernels.blocks import BLOCK, Packed
from echosift.compute.numba.kernels.memory import DROPPED_BITS
from echosift.compute.numba.kernels.simd import LANES
from echosift.iq import parts_of
from echosift.lazy import cached_property


@dataclass(frozen=True)
class PackedMaps(Maps):
    packed: Packed
    pairs: Index  # (receive beam,) in which each is
    places: Index  # (column,) the number of its lane, counted through all runs
    columns: Index  # (run,) the first of each
    width: int  # of the first hypothesis

    @cached_property
    def sides(self) -> Index:
        """(receive beam,) whether each is its pair's second. A pair has the number of its first."""
        return (self.pairs < np.arange(len(self.pairs))).astype(int)

    def whole(self) -> Real:
        runs = self.packed.powers[:, self.pairs, :, self.sides].swapaxes(1, 2)
        return _unpacked(runs.reshape(*runs.shape[:2], -1).take(self.places, axis=2))

    def at(self, beams: Index, ranges: Index, columns: Index | int) -> Real:
        runs, lanes = np.divmod(self.places[columns], LANES)
        return _unpacked(self.packed.powers[runs, self.pairs[beams], ranges, self.sides[beams], lanes])

    def rows(self, beams: Index, ranges: Index) -> Real:
        runs = self.places[: self.width : LANES] // LANES
        powers = self.packed.powers
        places = runs, self.pairs[beams, None], ranges[:, None], self.sides[beams, None]
        own = powers.reshape(-1, LANES).take(np.ravel_multi_index(places, powers.shape[:-1]), axis=0)
        return _unpacked(own.reshape(len(beams), len(runs) * LANES)[:, : self.width])

    def maxima(self, levels: Real) -> Maxima:
        bars = (levels.astype(np.float32).view(np.uint32) >> DROPPED_BITS).astype(np.uint16)
        high = self._blocks_over(bars)
        cells = np.empty((3, BLOCK * len(high)), np.intp)
        around = np.empty((5, cells.shape[1]), np.uint16)
        count = maxima.find(self.packed.powers, high, bars, self.places, cells, around)
        beams, ranges, columns = cells[:, :count]
        return Maxima(beams, ranges, columns, _unpacked(around[:, :count]))

    def _blocks_over(self, bars: Index) -> Index:
        """(block, 5), as `maxima.find` takes them: the blocks of rows whose highest cell passes. No others are read."""
        highest = self.packed.highest
        owners = np.zeros((highest.shape[1], 2), np.intp)
        owners[self.pairs, self.sides] = np.arange(len(bars))
        of_pairs = np.full(owners.shape, 2**16 - 1, np.uint16)
        of_pairs[self.pairs, self.sides] = bars
        high = np.flatnonzero(highest > np.broadcast_to(of_pairs[:, None, :, None], highest.shape[1:]).copy())
        runs, pairs, blocks, sides, lanes = np.unravel_index(high, highest.shape)
        return np.column_stack([owners[pairs, sides], pairs, sides, BLOCK * blocks, self.columns[runs] + lanes])

    def log_means(self) -> tuple[Real, Real]:
        blocks = self.packed.by_row
        rows = self.packed.powers.shape[2]
        sums = (blocks.reshape(-1, LANES) @ np.ones(LANES, np.float32)).reshape(blocks.shape[:-1])
        by_row = sums.swapaxes(0, 1)[self.pairs, ..., self.sides].reshape(len(self.pairs), -1)
        return by_row[:, :rows], parts_of(self.packed.by_column)[self.pairs, : self.width, self.sides] / rows


def _unpacked(shorts: Index) -> Real:
    return (shorts.astype(np.uint32) << DROPPED_BITS).view(np.float32)
