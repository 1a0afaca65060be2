"""Finishes a large map, in blocks of rows that are one run of columns wide and stay in the nearest cache.

Two workspaces hold a block. The *cells* (group, term, row, 2) are what a weight's real and its imaginary part multiply.
The *tile* (row,) has the powers of a pair of receive beams: the first's as real parts, the second's as imaginary.
"""

from typing import Any, NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.memory import load, prefetch, store, store_short, weighted
from echosift.compute.numba.kernels.nufft import Nufft
from echosift.compute.numba.kernels.simd import RUN, filled, folded, larger, logarithms, part_by_part, squared, times_j

BLOCK = 16  # rows


class Pairs(NamedTuple):
    """Receive beams in pairs, of which the second has the conjugate weights. So the two share their products.

    An array `folds` if opposite antennas have conjugate weights too. Then only its first half has terms: their real
    parts go with the sums of opposite antennas, and their imaginary parts with the differences.
    """

    channels: Index  # (group, member)
    weights: Complex  # (pair, group, term)
    folds: bool
    scales: Complex  # (run or none, pair, lane) of the powers, if each receive beam has its own


class Packed(NamedTuple):
    """The maps of some pairs, in 16 bits, and their summaries. Real parts are the first receive beam's."""

    powers: Index  # (run, pair, row, beam of the pair, lane)
    highest: Index  # the same with the highest of each block of rows
    by_row: Real  # (block, pair, row, beam, lane): gains the logarithms of the first hypothesis, by their shares
    by_column: Complex  # (pair, whole runs of the first hypothesis's columns): likewise, but all alike


@kernel
def gather(work: Real, band: Nufft, first: int, rows: int, pairs: Pairs, cells: Real) -> None:
    """Some rows of the channels' transforms, into the cells."""
    _, groups, terms = pairs.weights.shape
    last = pairs.channels.shape[1] - 1
    for group in range(groups):
        for term in range(terms):
            one = pairs.channels[group, term] * work.shape[1]
            opposite = pairs.channels[group, np.uintp(last - term)] * work.shape[1]
            for row in range(rows):
                item = band.bins[np.uintp(first + row)]
                scale = band.scales[np.uintp(first + row)].real
                run = load(work, one + item) * scale
                other = load(work, opposite + item) * scale if pairs.folds else filled(0)
                index = 2 * ((group * terms + term) * BLOCK + row) * RUN
                store(cells, index, run + other)
                store(cells, index + RUN, times_j(run - other))


@kernel
def beamform(cells: Real, pairs: Pairs, pair: np.uintp, tile: Real) -> None:
    """A pair's powers, into the tile. One row alone would wait for its own sums."""
    _, groups, terms = pairs.weights.shape
    for group in range(groups):
        for row in range(0, BLOCK, 2):
            a, b, c, d = _products(cells, group * terms * BLOCK + row, pairs.weights[pair, group, 0])
            for term in range(1, terms):
                more = _products(cells, (group * terms + term) * BLOCK + row, pairs.weights[pair, group, term])
                a = a + more[0]
                b = b + more[1]
                c = c + more[2]
                d = d + more[3]
            for index, even, odd in ((row * RUN, a, b), (row * RUN + RUN, c, d)):
                power = folded(squared(even + odd), squared(even - odd))
                store(tile, index, power + load(tile, index) if group else power)


@kernel
def _products(cells: Real, row: int, weight: complex) -> tuple[Any, Any, Any, Any]:
    """Of a weight's two parts, with a row and with the next."""
    index = 2 * row * RUN
    a = load(cells, index)
    b = load(cells, index + RUN)
    c = load(cells, index + 2 * RUN)
    d = load(cells, index + 3 * RUN)
    return a * weight.real, b * weight.imag, c * weight.real, d * weight.imag


@kernel
def rescale(tile: Real, pairs: Pairs, own: int) -> None:
    """`own` numbers the run and the pair together."""
    scales = load(pairs.scales, own * pairs.scales.shape[2])
    for row in range(BLOCK):
        store(tile, row * RUN, part_by_part(load(tile, row * RUN), scales))


@kernel
def pack(tile: Real, rows: int, own: int, block: int, out: Packed) -> None:
    """`own` numbers the run and the pair together."""
    highest = filled(0)
    for row in range(rows):
        index = (own * out.powers.shape[2] + block * BLOCK + row) * RUN
        store_short(out.powers, index, load(tile, row * RUN))
        prefetch(out.powers, index + BLOCK * RUN)
        highest = larger(highest, load(tile, row * RUN))
    store_short(out.highest, (own * out.highest.shape[2] + block) * RUN, highest)


@kernel
def add_logs(
    tile: Real, rows: int, pair: int, block: int, shares: Real, column: int, count: int, least: Any, out: Packed
) -> None:
    total = filled(0)
    start = (block * out.by_row.shape[1] + pair) * BLOCK
    for row in range(rows):
        log = logarithms(load(tile, row * RUN) + filled(least))
        index = (start + row) * RUN
        store(out.by_row, index, load(out.by_row, index) + weighted(log, shares, column, count))
        total += log
    index = pair * out.by_column.shape[1] + column
    store(out.by_column, index, load(out.by_column, index) + total)
