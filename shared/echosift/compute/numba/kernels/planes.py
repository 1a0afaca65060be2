"""Loops over a large grid whose weights have no factors, as with a schedule or with known ports.

They take a few subcarriers at a time, and keep all that lies on those in *tiles* (channel, row, run, part), which stay
in the cache. So an echo's plane is made where it is used, and each array is read once.
"""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.memory import (
    aligned,
    fetch_run,
    load,
    store,
    store_some,
    store_sum,
    streamed,
    weighted,
)
from echosift.compute.numba.kernels.simd import (
    LANES,
    RUN,
    conjugate_times,
    filled,
    plus_product,
    squared,
    summed,
    times,
    whole_runs,
)

_ROWS = 16  # subcarriers of a tile


class Planes(NamedTuple):
    """Each is (lighting @ streams) × delay × (interpolation @ tones), as in `model.steering` and `model.nodes`."""

    tones: Complex  # (plane, node, symbol)
    interpolation: Real  # (subcarrier, node)
    delays: Complex  # (plane, subcarrier)
    lighting: Complex  # (plane, stream)


class Tiles(NamedTuple):
    streams: Real
    basis: Real  # of the clutter
    planes: Real
    samples: Real


class Sums(NamedTuple):
    """What `products` is asked for. The sums over the band are by the powers of δ from 0 on, and are added to."""

    pairs: Index  # (pair, 2) of planes, of which the first is conjugated
    offsets: Real  # (subcarrier,) δ
    times: Real  # (whole runs of symbols,) t
    with_samples: Complex  # (plane, antenna, up to 3 powers, whole runs of symbols)
    with_each_other: Complex  # (pair, up to 3 powers, whole runs of symbols)
    in_clutter: Complex  # (vector, subcarrier, plane, 3 powers of t). If empty, the planes lose that part instead


def tile(channels: int, symbols: int, rows: int = _ROWS) -> Real:
    return aligned((channels, rows, whole_runs(symbols) // LANES, RUN), np.float32)


@kernel
def split(dwell: Complex, basis: Complex, tiles: Tiles, left: Complex, taken: Complex) -> None:
    """Project a basis (k, subcarrier, symbol) out of each row, twice, so that rounding leaves nothing in it.

    The coordinates (antenna, subcarrier, k) are added to.
    """
    for first in range(0, dwell.shape[1], _ROWS):
        rows = min(_ROWS, dwell.shape[1] - first)
        _take(dwell, first, rows, tiles.samples)
        _take(basis, first, rows, tiles.basis)
        for row in range(rows):
            for turn in range(2 * len(basis)):
                vector = turn % len(basis)
                for antenna in range(len(dwell)):
                    taken[antenna, first + row, vector] += _take_out(tiles.basis, vector, tiles.samples, antenna, row)
        _put(tiles.samples, first, rows, left)


@kernel
def superpose(
    weights: Complex, planes: Planes, streams: Complex, basis: Complex, tones: Real, tiles: Tiles, out: Complex
) -> None:
    """out = weights (antenna, plane) @ planes, with the basis projected out. `tones` is a tile for theirs."""
    _take(planes.tones, 0, planes.tones.shape[1], tones)
    for first in range(0, out.shape[1], _ROWS):
        rows = min(_ROWS, out.shape[1] - first)
        _take(streams, first, rows, tiles.streams)
        _take(basis, first, rows, tiles.basis)
        _make_planes(planes, tones, first, rows, tiles)
        _mix(weights, tiles.planes, rows, tiles.samples)
        _project(tiles.basis, tiles.samples, rows)
        _put(tiles.samples, first, rows, out)


@kernel
def products(
    planes: Planes,
    streams: Complex,
    basis: Complex,
    dwell: Complex,
    start: int,
    stop: int,
    tones: Real,
    tiles: Tiles,
    sums: Sums,
) -> None:
    """Of the planes with the dwell, with each other and with the basis, on the subcarriers from `start` to `stop`."""
    _take(planes.tones, 0, planes.tones.shape[1], tones)
    for first in range(start, stop, _ROWS):
        rows = min(_ROWS, stop - first)
        _take(streams, first, rows, tiles.streams)
        _take(basis, first, rows, tiles.basis)
        _take(dwell, first, rows, tiles.samples)
        _make_planes(planes, tones, first, rows, tiles)
        if sums.in_clutter.size:
            _coordinates(tiles, first, rows, sums)
        else:
            _project(tiles.basis, tiles.planes, rows)
        offsets = sums.offsets[first : first + rows]
        for plane in range(len(tiles.planes)):
            for antenna in range(len(dwell)):
                _add_moments(tiles.planes[plane], tiles.samples[antenna], offsets, sums.with_samples[plane, antenna])
        for pair in range(len(sums.pairs)):
            one = tiles.planes[sums.pairs[pair, 0]]
            _add_moments(one, tiles.planes[sums.pairs[pair, 1]], offsets, sums.with_each_other[pair])


@kernel
def against_reference(
    moving: Complex, clutter: Complex, residual: Complex, basis: Complex, tiles: Tiles, powers: Real, matches: Complex
) -> None:
    """As `Operators.against_reference`, for one dwell. The tile of the planes takes the residual."""
    subcarriers, symbols = powers.shape
    for first in range(0, subcarriers, _ROWS):
        rows = min(_ROWS, subcarriers - first)
        _take(basis, first, rows, tiles.basis)
        _take(moving, first, rows, tiles.samples)
        _take(residual, first, rows, tiles.planes)
        for row in range(rows):
            for symbol in range(0, symbols, LANES):
                squares = match = filled(0)
                for antenna in range(len(moving)):
                    item = _at(tiles.samples, antenna, row) + 2 * symbol
                    left = load(tiles.planes, item)
                    reference = load(tiles.samples, item) - left
                    for vector in range(len(basis)):
                        along = load(tiles.basis, _at(tiles.basis, vector, row) + 2 * symbol)
                        reference = plus_product(reference, along, clutter[antenna, first + row, vector])
                    squares += squared(reference)
                    match += conjugate_times(reference, left)
                store_sum(powers, (first + row) * symbols + symbol, squares, symbols - symbol)
                store_some(matches, (first + row) * symbols + symbol, match, symbols - symbol)


@kernel
def virtual_channels(
    dwell: Complex, streams: Complex, members: Index, starts: Index, tiles: Tiles, out: Complex
) -> None:
    """Each is Σ conj(stream) × antenna, over the `members` (antenna, stream) from its start to the next."""
    for first in range(0, out.shape[1], _ROWS):
        rows = min(_ROWS, out.shape[1] - first)
        _take(streams, first, rows, tiles.streams)
        _take(dwell, first, rows, tiles.samples)
        for channel in range(len(out)):
            for item in range(0, _at(tiles.planes, 0, rows), RUN):
                total = filled(0)
                for member in range(np.uintp(starts[channel]), np.uintp(starts[channel + 1])):
                    sent = load(tiles.streams, _at(tiles.streams, members[member, 1], 0) + item)
                    total += conjugate_times(
                        sent, load(tiles.samples, _at(tiles.samples, members[member, 0], 0) + item)
                    )
                store(tiles.planes, _at(tiles.planes, channel, 0) + item, total)
        _put(tiles.planes, first, rows, out)


@kernel
def _at(own: Real, channel: int, row: int) -> int:
    """The index of a row's first item in a tile."""
    return (channel * own.shape[1] + row) * own.shape[2] * RUN


@kernel
def _take(cube: Complex, first: int, rows: int, own: Real) -> None:
    """Some rows of each channel, into a tile."""
    channels, length, symbols = cube.shape
    for channel in range(channels):
        for row in range(rows):
            start = (channel * length + first + row) * symbols
            for run in range(own.shape[2]):
                values = streamed(cube, start + run * LANES, symbols - run * LANES)
                store(own, _at(own, channel, row) + run * RUN, values)


@kernel
def _put(own: Real, first: int, rows: int, cube: Complex) -> None:
    """And back."""
    channels, length, symbols = cube.shape
    for channel in range(channels):
        for row in range(rows):
            start = (channel * length + first + row) * symbols
            for run in range(own.shape[2]):
                values = load(own, _at(own, channel, row) + run * RUN)
                store_some(cube, start + run * LANES, values, symbols - run * LANES)
                fetch_run(cube, start + 2 * symbols + run * LANES)


@kernel
def _make_planes(planes: Planes, tones: Real, first: int, rows: int, tiles: Tiles) -> None:
    """Two rows at once share the tones' loads. A tile has room for an even number."""
    for plane in range(len(tiles.planes)):
        for row in range(0, rows, 2):
            upper = np.uintp(first + row)
            lower = np.uintp(first + min(row + 1, rows - 1))
            step = _at(tiles.planes, 0, 1)
            for item in range(0, step, RUN):
                a = b = filled(0)
                for node in range(tones.shape[1]):
                    tone = load(tones, _at(tones, plane, node) + item)
                    a += tone * planes.interpolation[upper, node]
                    b += tone * planes.interpolation[lower, node]
                c = d = filled(0)
                for stream in range(len(tiles.streams)):
                    sent = _at(tiles.streams, stream, row) + item
                    c = plus_product(c, load(tiles.streams, sent), planes.lighting[plane, stream])
                    d = plus_product(d, load(tiles.streams, sent + step), planes.lighting[plane, stream])
                index = _at(tiles.planes, plane, row) + item
                store(tiles.planes, index, times(a, c) * planes.delays[plane, upper])
                store(tiles.planes, index + step, times(b, d) * planes.delays[plane, lower])


@kernel
def _mix(weights: Complex, values: Real, rows: int, out: Real) -> None:
    """From tile to tile, four channels at once. The last stands in for those beyond it."""
    last = len(out) - 1
    for item in range(0, _at(out, 0, rows), RUN):
        for p in range(0, len(out), 4):
            q, r, s = np.uintp(min(p + 1, last)), np.uintp(min(p + 2, last)), np.uintp(min(p + 3, last))
            a = b = c = d = filled(0)
            for term in range(len(values)):
                run = load(values, _at(values, term, 0) + item)
                a, b = plus_product(a, run, weights[np.uintp(p), term]), plus_product(b, run, weights[q, term])
                c, d = plus_product(c, run, weights[r, term]), plus_product(d, run, weights[s, term])
            for channel, total in ((p, a), (np.intp(q), b), (np.intp(r), c), (np.intp(s), d)):
                store(out, _at(out, channel, 0) + item, total)


@kernel
def _project(basis: Real, own: Real, rows: int) -> None:
    for row in range(rows):
        for vector in range(len(basis)):
            for channel in range(len(own)):
                _take_out(basis, vector, own, channel, row)


@kernel
def _take_out(basis: Real, vector: int, own: Real, channel: int, row: int) -> complex:
    """A row's part along one vector. Returns its coordinate."""
    along = _at(basis, vector, row)
    start = _at(own, channel, row)
    total = filled(0)
    for item in range(0, _at(own, 0, 1), RUN):
        total += conjugate_times(load(basis, along + item), load(own, start + item))
    coordinate = summed(total)
    for item in range(0, _at(own, 0, 1), RUN):
        store(own, start + item, plus_product(load(own, start + item), load(basis, along + item), -coordinate))
    return coordinate


@kernel
def _coordinates(tiles: Tiles, first: int, rows: int, sums: Sums) -> None:
    """In the basis, of each plane times 1, t and t²."""
    for row in range(rows):
        for vector in range(len(tiles.basis)):
            for plane in range(len(tiles.planes)):
                a = b = c = filled(0)
                for run in range(tiles.planes.shape[2]):
                    along = load(tiles.basis, _at(tiles.basis, vector, row) + run * RUN)
                    product = conjugate_times(along, load(tiles.planes, _at(tiles.planes, plane, row) + run * RUN))
                    ramped = weighted(product, sums.times, run * LANES, LANES)
                    a += product
                    b += ramped
                    c += weighted(ramped, sums.times, run * LANES, LANES)
                own = sums.in_clutter[vector, first + row, plane]
                own[0], own[1], own[2] = summed(a), summed(b), summed(c)


@kernel
def _add_moments(one: Real, other: Real, offsets: Real, out: Complex) -> None:
    """Σ conj(one) × other × δᵏ over some rows, onto (k, whole runs of symbols)."""
    orders, width = out.shape
    runs = one.shape[1]
    for run in range(runs):
        a = b = c = filled(0)
        for row in range(len(offsets)):
            item = (row * runs + run) * RUN
            product = conjugate_times(load(one, item), load(other, item))
            a += product
            b += product * offsets[row]
            if orders > 2:
                c += product * (offsets[row] * offsets[row])
        for order, total in enumerate((a, b, c)):
            if order < orders:
                store(out, order * width + run * LANES, load(out, order * width + run * LANES) + total)
