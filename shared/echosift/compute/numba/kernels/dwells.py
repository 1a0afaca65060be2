"""Loops over a large dwell (antenna, subcarrier, symbol). Each reads a row once, and then works on it in the cache."""

from typing import Any, NamedTuple

import numpy as np

from echosift.arrays import Array, Complex, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.memory import (
    fetch_run,
    load,
    store,
    store_some,
    store_sum,
    streamed,
    weighted,
    workspace,
)
from echosift.compute.numba.kernels.simd import LANES, filled, plus_product, squared, summed, whole_runs


class Sums(NamedTuple):
    """Of what moves in a dwell. The first and the last are added to."""

    energies: Real  # (antenna,)
    powers: Real  # (subcarrier, symbol) over the antennas
    along: Complex  # (2, whole runs of symbols) times conj(static part), over the antennas and the band, by 1 and by δ


class Rows(NamedTuple):
    """Workspaces that hold two items for each symbol."""

    samples: Real
    powers: Real  # of a subcarrier's antennas so far
    matches: Real  # likewise, the samples times conj(static part)


def rows_of(symbols: int) -> Rows:
    return Rows(*(workspace(whole_runs(symbols) // LANES) for _ in Rows._fields))


@kernel
def split(dwell: Complex, basis: Real, left: Complex, taken: Complex, work: Rows) -> None:
    """Project a basis (k, subcarrier, symbol) out of each row. Its coordinates are (antenna, subcarrier, k)."""
    antennas, subcarriers, symbols = dwell.shape
    for antenna in range(antennas):
        for subcarrier in range(subcarriers):
            row = (antenna * subcarriers + subcarrier) * symbols
            last = _project(dwell, basis, left, taken, work, antenna, subcarrier, len(basis))
            for first in range(0, symbols, LANES):
                store_some(left, row + first, _less(work, basis, last, first), symbols - first)


@kernel
def add_up(left: Complex, still: Real, taken: Complex, offsets: Real, work: Rows, sums: Sums) -> None:
    """The static part is the first of each row's coordinates times `still`."""
    antennas, subcarriers, symbols = left.shape
    for subcarrier in range(subcarriers):
        work.powers[:] = work.matches[:] = 0
        for antenna in range(antennas):
            row = (antenna * subcarriers + subcarrier) * symbols
            static = taken[antenna, subcarrier, 0]
            total = filled(0)
            for first in range(0, symbols, LANES):
                total += _add_run(streamed(left, row + first, symbols - first), static, work, first)
            _add_antenna(total, sums, antenna)
        _add_subcarrier(still, offsets, work, sums, subcarrier)


@kernel
def split_and_add_up(
    dwell: Array, basis: Real, left: Complex, taken: Complex, offsets: Real, work: Rows, sums: Sums
) -> None:
    """Both in one pass through the memory. What rounding leaves of the clutter goes too.

    The dwell may be of int32, each of which packs a sample's I and Q.
    """
    antennas, subcarriers, symbols = dwell.shape
    for subcarrier in range(subcarriers):
        work.powers[:] = work.matches[:] = 0
        for antenna in range(antennas):
            last = _project(dwell, basis, left, taken, work, antenna, subcarrier, 2 * len(basis))
            row = (antenna * subcarriers + subcarrier) * symbols
            static = taken[antenna, subcarrier, 0]
            total = filled(0)
            for first in range(0, symbols, LANES):
                run = _less(work, basis, last, first)
                store_some(left, row + first, run, symbols - first)
                total += _add_run(run, static, work, first)
            _add_antenna(total, sums, antenna)
        _add_subcarrier(basis, offsets, work, sums, subcarrier)


@kernel
def _project(
    dwell: Array, basis: Real, left: Complex, taken: Complex, work: Rows, antenna: int, subcarrier: int, count: int
) -> tuple[int, complex]:
    """Read a row, and take so many vectors out of it, round the basis.

    Each loop takes one out while it measures the next. So the last is only returned: its index and its coordinate.
    """
    _, subcarriers, symbols = dwell.shape
    row = (antenna * subcarriers + subcarrier) * symbols
    vector = subcarrier * symbols
    total = filled(0)
    for first in range(0, symbols, LANES):
        run = streamed(dwell, row + first, symbols - first)
        store(work.samples, 2 * first, run)
        total += weighted(run, basis, vector + first, symbols - first)
        fetch_run(left, row + first + symbols)
    taken[antenna, subcarrier, 0] = coordinate = summed(total)
    for index in range(1, count):
        last = (vector, coordinate)
        vector = (index % len(basis) * subcarriers + subcarrier) * symbols
        total = filled(0)
        for first in range(0, symbols, LANES):
            run = _less(work, basis, last, first)
            store(work.samples, 2 * first, run)
            total += weighted(run, basis, vector + first, symbols - first)
        coordinate = summed(total)
        if index < len(basis):
            taken[antenna, subcarrier, index] = coordinate
    return vector, coordinate


@kernel
def _less(work: Rows, basis: Real, part: tuple[int, complex], first: int) -> Any:
    """A run of the row without its part along one vector."""
    vector, coordinate = part
    return load(work.samples, 2 * first) - weighted(filled(coordinate), basis, vector + first, basis.shape[2] - first)


@kernel
def _add_run(run: Any, static: complex, work: Rows, first: int) -> Any:
    """Returns its squares."""
    squares = squared(run)
    store(work.powers, 2 * first, load(work.powers, 2 * first) + squares)
    store(work.matches, 2 * first, plus_product(load(work.matches, 2 * first), run, np.conj(static)))
    return squares


@kernel
def _add_antenna(squares: Any, sums: Sums, antenna: int) -> None:
    total = summed(squares)
    sums.energies[antenna] += total.real + total.imag


@kernel
def _add_subcarrier(still: Real, offsets: Real, work: Rows, sums: Sums, subcarrier: int) -> None:
    symbols = sums.powers.shape[1]
    width = sums.along.shape[1]
    for first in range(0, symbols, LANES):
        element = subcarrier * symbols + first
        count = symbols - first
        store_sum(sums.powers, element, load(work.powers, 2 * first), count)
        match = weighted(load(work.matches, 2 * first), still, element, count)
        store(sums.along, first, load(sums.along, first) + match)
        store(sums.along, width + first, load(sums.along, width + first) + match * offsets[subcarrier])
