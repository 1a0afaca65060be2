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
    """With a row to spare, the channels do not compete for the same places in the cache."""
    return aligned((channels, rows | 1, whole_runs(symbols) // LANES, RUN), np.float32)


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
        for run in range(tiles.planes.shape[2]):  # one run of all channels fits into the nearest cache
            for plane in range(len(tiles.planes)):
                for antenna in range(len(dwell)):
                    _add_moments(
                        tiles.planes, plane, tiles.samples, antenna, run, offsets, sums.with_samples[plane, antenna]
                    )
            for pair in range(len(sums.pairs)):
                one, other = sums.pairs[pair, 0], sums.pairs[pair, 1]
                _add_moments(tiles.planes, one, tiles.planes, other, run, offsets, sums.with_each_other[pair])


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
def _at(own: Real, channel: int | np.intp, row: int) -> int:
    """The index of a row's first item in a tile."""
    index: int = (channel * own.shape[1] + row) * own.shape[2] * RUN
    return index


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
    """Four rows at once share the tones' loads. The last stands in for those beyond it."""
    step = _at(tiles.planes, 0, 1)
    shares = planes.interpolation
    for plane in range(len(tiles.planes)):
        for item in range(0, step, RUN):
            for row in range(0, rows, 4):
                p, q, r, s = _four_from(first + row, first + rows)
                a = b = c = d = filled(0)
                for node in range(planes.tones.shape[1]):
                    tone = load(tones, _at(tones, plane, node) + item)
                    a, b = a + tone * shares[p, node], b + tone * shares[q, node]
                    c, d = c + tone * shares[r, node], d + tone * shares[s, node]
                e = f = g = h = filled(0)
                for stream in range(len(tiles.streams)):
                    sent = _at(tiles.streams, stream, row) + item
                    weight = planes.lighting[plane, stream]
                    e = plus_product(e, load(tiles.streams, sent), weight)
                    f = plus_product(f, load(tiles.streams, sent + step), weight)
                    g = plus_product(g, load(tiles.streams, sent + 2 * step), weight)
                    h = plus_product(h, load(tiles.streams, sent + 3 * step), weight)
                index = _at(tiles.planes, plane, row) + item
                store(tiles.planes, index, times(a, e) * planes.delays[plane, p])
                store(tiles.planes, index + step, times(b, f) * planes.delays[plane, q])
                store(tiles.planes, index + 2 * step, times(c, g) * planes.delays[plane, r])
                store(tiles.planes, index + 3 * step, times(d, h) * planes.delays[plane, s])


@kernel
def _four_from(first: int, stop: int) -> tuple[np.uintp, ...]:
    last = stop - 1
    return (
        np.uintp(first),
        np.uintp(min(first + 1, last)),
        np.uintp(min(first + 2, last)),
        np.uintp(min(first + 3, last)),
    )


@kernel
def _mix(weights: Complex, values: Real, rows: int, out: Real) -> None:
    """From tile to tile, four channels at once. The last stands in for those beyond it."""
    for item in range(0, _at(out, 0, rows), RUN):
        for channel in range(0, len(out), 4):
            p, q, r, s = _four_from(channel, len(out))
            a = b = c = d = filled(0)
            for term in range(len(values)):
                run = load(values, _at(values, term, 0) + item)
                a, b = plus_product(a, run, weights[p, term]), plus_product(b, run, weights[q, term])
                c, d = plus_product(c, run, weights[r, term]), plus_product(d, run, weights[s, term])
            for own, total in ((p, a), (q, b), (r, c), (s, d)):
                store(out, _at(out, np.intp(own), 0) + item, total)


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
    coordinate: complex = summed(total)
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
def _add_moments(left: Real, one: int, right: Real, other: int, run: int, offsets: Real, out: Complex) -> None:
    """Σ conj(one) × other × δᵏ over the rows of two tiles' channels, onto one run of (k, whole runs of symbols)."""
    orders, width = out.shape
    first = _at(left, one, 0) + run * RUN
    second = _at(right, other, 0) + run * RUN
    step = _at(left, 0, 1)
    a = b = c = filled(0)
    if orders == 1:
        for row in range(len(offsets)):
            a += conjugate_times(load(left, first + row * step), load(right, second + row * step))
    else:
        for row in range(len(offsets)):
            product = conjugate_times(load(left, first + row * step), load(right, second + row * step))
            tilted = product * offsets[row]
            a, b, c = a + product, b + tilted, c + tilted * offsets[row]
    index = run * LANES
    store(out, index, load(out, index) + a)
    if orders > 1:
        store(out, width + index, load(out, width + index) + b)
    if orders > 2:
        store(out, 2 * width + index, load(out, 2 * width + index) + c)
