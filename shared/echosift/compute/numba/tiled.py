"""One grid as the kernels of `kernels.planes` take it, and the arrays that they work in."""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real, padded, slices
from echosift.compute.numba.kernels.planes import (
    Planes,
    Sums,
    Tiles,
    against_reference,
    products,
    split,
    superpose,
    tile,
)
from echosift.compute.numba.kernels.simd import whole_runs
from echosift.model.grid import Grid

_IN_SINGLE_PRECISION = 512  # subcarriers are added up. More would let the rounding of equal terms pile up
_SUMS_AT_ONCE = 2**21  # items of the products of pairs of planes. Bounds the memory
_NO_CLUTTER = np.zeros((0, 0, 0, 3), np.complex64)


class Moments(NamedTuple):
    """Of some planes. δ and t count in units of their largest, because single precision needs powers near 1."""

    with_samples: Complex  # (plane, channel, 2 powers of δ, 5 of t)
    with_each_other: Complex  # (plane, plane, 3 powers of δ, 5 of t), with their parts in the clutter
    in_clutter: Complex  # (vector, subcarrier, plane, 3 powers of t): the coordinates of those


class TiledGrid:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.offset_unit = float(np.abs(grid.offsets).max())
        self.time_unit = float(np.abs(grid.times_s).max())
        self._streams = np.ascontiguousarray(grid.streams, np.complex64)
        self._basis = np.ascontiguousarray(grid.clutter, np.complex64)
        self._symbols = len(grid.starts_s)
        self._offsets = (grid.offsets / self.offset_unit).astype(np.float32)
        self._times = padded((grid.times_s / self.time_unit).astype(np.float32), whole_runs(self._symbols))
        self._time_powers = np.vander(self._times, 5, increasing=True).astype(np.complex64)
        self.offset_powers = np.vander(self._offsets, 2, increasing=True).astype(np.complex64)

    def split(self, samples: Complex) -> tuple[Complex, Complex]:
        """As `Operators.remove_clutter`."""
        channels = np.ascontiguousarray(samples).reshape(-1, *samples.shape[-2:])
        left = np.empty_like(channels)
        taken = np.zeros((*channels.shape[:2], len(self._basis)), np.complex64)
        split(channels, self._basis, self._tiles(self._basis, 0, len(channels)), left, taken)
        return left.reshape(samples.shape), taken.reshape(*samples.shape[:-1], -1)

    def superpose(self, weights: Complex | Real, planes: Planes, out: Complex, *, moving: bool) -> None:
        """out = weights @ planes: all of it, or its `moving` part."""
        basis = self._basis if moving else self._basis[:0]
        work = self._tiles(basis, len(planes.tones), len(out))
        weights = np.ascontiguousarray(weights, np.complex64)
        superpose(weights, planes, self._streams, basis, self._tone_tile(planes), work, out)

    def against_reference(self, moving: Complex, clutter: Complex, residual: Complex) -> tuple[Real, Complex]:
        """As `Operators.against_reference`."""
        powers = np.empty((len(moving), *moving.shape[2:]), np.float32)
        matches = np.empty(powers.shape, np.complex64)
        work = self._tiles(self._basis, moving.shape[1], moving.shape[1])
        for row in range(len(moving)):
            dwell, taken, left = (np.ascontiguousarray(each[row], np.complex64) for each in (moving, clutter, residual))
            against_reference(dwell, taken, left, self._basis, work, powers[row], matches[row])
        return powers, matches

    def matched(self, planes: Planes, dwell: Complex, pairs: Index) -> tuple[Complex, Complex]:
        """The products of the planes' moving parts: with a dwell (plane, antenna), and in some pairs (pair,)."""
        with_samples, with_each_other = self._over_time(planes, dwell, pairs, (1, 1), _NO_CLUTTER)
        return with_samples[..., 0, 0], with_each_other[..., 0, 0]

    def moments(self, planes: Planes, channels: Complex) -> Moments:
        count = len(planes.tones)
        pairs = np.column_stack(np.tril_indices(count))
        in_clutter = np.empty((*self._basis.shape[:2], count, 3), np.complex64)
        with_each_other = np.empty((count, count, 3, 5), complex)
        with_samples = []
        for some in slices(len(pairs), _SUMS_AT_ONCE // (3 * len(self._times))):
            own = channels[:0] if some.start else channels
            of_samples, of_pairs = self._over_time(planes, own, pairs[some], (2, 3), in_clutter)
            first, second = pairs[some].T
            with_each_other[second, first] = of_pairs.conj()
            with_each_other[first, second] = of_pairs
            with_samples.append(of_samples)
        return Moments(with_samples[0], with_each_other, in_clutter)

    def _over_time(
        self, planes: Planes, channels: Complex, pairs: Index, orders: tuple[int, int], in_clutter: Complex
    ) -> tuple[Complex, Complex]:
        """The products with the channels and in the pairs, by so many powers of δ each, and by those of t."""
        shapes = (len(planes.tones), len(channels), orders[0]), (len(pairs), orders[1])
        totals = [np.zeros((*shape, 5), complex) for shape in shapes]
        channels = np.ascontiguousarray(channels, np.complex64)
        pairs = np.array(pairs, np.intp, order="C")
        tones = self._tone_tile(planes)
        work = self._tiles(self._basis, len(planes.tones), len(channels))
        for band in slices(len(self._offsets), _IN_SINGLE_PRECISION):
            by_symbol = [np.zeros((*shape, len(self._times)), np.complex64) for shape in shapes]
            sums = Sums(pairs, self._offsets, self._times, by_symbol[0], by_symbol[1], in_clutter)
            products(planes, self._streams, self._basis, channels, band.start, band.stop, tones, work, sums)
            for total, own in zip(totals, by_symbol, strict=True):
                total += (own.reshape(-1, len(self._times)) @ self._time_powers).reshape(total.shape)
        return totals[0], totals[1]

    def _tiles(self, basis: Complex, planes: int, channels: int) -> Tiles:
        return Tiles(*(tile(count, self._symbols) for count in (len(self._streams), len(basis), planes, channels)))

    def _tone_tile(self, planes: Planes) -> Real:
        return tile(len(planes.tones), self._symbols, rows=planes.tones.shape[1])
