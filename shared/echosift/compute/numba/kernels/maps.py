"""The loops of a large range-Doppler map. `compute.numba.maps` says what they are for."""

from typing import Any, NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.blocks import BLOCK, Packed, Pairs, add_logs, beamform, gather, pack, rescale
from echosift.compute.numba.kernels.fft import transform
from echosift.compute.numba.kernels.memory import (
    fetch_run,
    load,
    load_apart,
    load_some,
    prefetch,
    store,
    store_apart,
    streamed,
    transpose,
    weighted,
)
from echosift.compute.numba.kernels.nufft import Nufft
from echosift.compute.numba.kernels.simd import LANES, RUN, conjugate_times, filled
from echosift.compute.numba.kernels.strips import take_strips

TAPS = 4
_AHEAD = 24  # rows are fetched before they are used


class Migration(NamedTuple):
    """How each run of a map's columns is read from the spectra."""

    runs: Index  # (run, 4): its hypothesis, its first column in the map and in the spectra, and its width
    shifts: Index  # (hypothesis, point): from there to the first tap
    taps: Real  # (hypothesis, point, tap)
    turns: Complex  # (hypothesis, point)
    scales: Real  # (column,)


@kernel
def spread(dwell: Complex, gains: Real, band: Nufft, work: Real, tile: Real, out: Complex) -> None:
    """A dwell times its gains, onto the band's lattice: (antenna, run of points, symbol, lane).

    The workspace has a run for each subcarrier. A run of points takes neighbouring ones, so the dwell is read in order.
    """
    antennas, subcarriers, symbols = dwell.shape
    for antenna in range(antennas):
        start = antenna * subcarriers * symbols
        for points in range(out.shape[1] - 1, -1, -1):  # a band's places are given negated
            lowest, count = _reach(band, points)
            ahead = start + (lowest + count) * symbols
            for first in range(0, symbols, LANES):
                for row in range(count):
                    element = (lowest + row) * symbols + first
                    run = weighted(load_some(dwell, start + element, symbols - first), gains, element, symbols - first)
                    store(work, row * RUN, run * band.turns[np.uintp(lowest + row)])
                    fetch_run(dwell, ahead := ahead + LANES)
                _onto_points(work, lowest, band, points, tile, out[antenna, points, first:])


@kernel
def spread_virtual(
    dwell: Complex, streams: Complex, members: Index, starts: Index, band: Nufft, work: Real, tile: Real, out: Complex
) -> None:
    """The same for the channels of a virtual array. Each is Σ antenna × conj(stream), over the `members` (antenna,
    stream) from its start to the next.

    `work` has a workspace for each antenna, for each stream, and one more, with a run for each subcarrier in reach.
    """
    antennas, _, symbols = dwell.shape
    total = work[len(work) - 1]
    for points in range(out.shape[1] - 1, -1, -1):
        lowest, count = _reach(band, points)
        for first in range(0, symbols, LANES):
            take_strips(dwell, lowest, count, first, work[:antennas])
            take_strips(streams, lowest, count, first, work[antennas:])
            for channel in range(len(out)):
                for row in range(count):
                    run = filled(0)
                    for member in range(np.uintp(starts[channel]), np.uintp(starts[channel + 1])):
                        sent = load(work, (antennas + members[member, 1]) * work.shape[1] + row * RUN)
                        run += conjugate_times(sent, load(work, members[member, 0] * work.shape[1] + row * RUN))
                    store(total, row * RUN, run * band.turns[np.uintp(lowest + row)])
                _onto_points(total, lowest, band, points, tile, out[channel, points, first:])


@kernel
def _reach(band: Nufft, points: int) -> tuple[int, int]:
    """The first subcarrier that a run of points takes, and how many there are from it to the last."""
    samples = band.samples[band.starts[points * LANES] : band.starts[min((points + 1) * LANES, len(band.slots))]]
    lowest = highest = samples[0]
    for sample in samples:
        lowest = min(lowest, sample)
        highest = max(highest, sample)
    return lowest, highest + 1 - lowest


@kernel
def _onto_points(work: Real, lowest: int, band: Nufft, points: int, tile: Real, out: Complex) -> None:
    """From one run of symbols on the subcarriers from `lowest` on, to the first of (symbol, lane)."""
    for lane in range(LANES):
        total = filled(0)
        point = points * LANES + lane
        if point < len(band.slots):
            for term in range(np.uintp(band.starts[point]), np.uintp(band.starts[point + 1])):
                total += load(work, (band.samples[term] - lowest) * RUN) * band.shapes[term]
        store(tile, lane * RUN, total)
    transpose(tile)
    for lane in range(min(len(out), LANES)):
        store(out, lane * LANES, load(tile, lane * RUN))


@kernel
def doppler(channel: Complex, times: Nufft, work: Real, tile: Real, spectra: Real) -> None:
    """One channel (run of points, symbol, lane) to its spectra (point, I and Q, whole runs of columns)."""
    runs = len(channel)
    symbols = channel.shape[1]
    width = spectra.shape[2]
    for run in range(runs):
        _clear(work, times)
        for point in range(len(times.slots)):
            total = filled(0)
            for term in range(np.uintp(times.starts[point]), np.uintp(times.starts[point + 1])):
                symbol = np.uintp(times.samples[term])
                sample = streamed(channel, (run * symbols + np.intp(symbol)) * LANES, LANES)
                total += sample * times.turns[symbol] * times.shapes[term]
            _put(work, times, point, total)
        transform(work, times.plan)
        for first in range(0, width, LANES):
            for lane in range(LANES):
                column = np.uintp(first + lane)
                store(tile, lane * RUN, load(work, times.bins[column]) * times.scales[column])
            transpose(tile)
            for lane in range(LANES):
                index = (run * LANES + lane) * 2 * width + first
                store_apart(spectra, index, width, load(tile, lane * RUN))
                prefetch(spectra, index + 2 * LANES * width)
                prefetch(spectra, index + (2 * LANES + 1) * width)


@kernel
def powers(
    spectra: Real,
    migration: Migration,
    band: Nufft,
    pairs: Pairs,
    shares: Real,
    least: np.complex64,
    work: Real,
    cells: Real,
    tile: Real,
    out: Packed,
) -> None:
    """Some channels' spectra to the maps of some receive beams. `least` is added to a power for its logarithm.

    `work` has a workspace for each channel. The other two are as in `blocks`.
    """
    for run in range(len(migration.runs)):
        hypothesis = migration.runs[run, 0]
        column = migration.runs[run, 1]
        count = migration.runs[run, 3]
        for channel in range(len(spectra)):
            own = work[channel, : len(band.plan.turns) * RUN]
            _migrated(spectra[channel], migration, run, band, own)
            transform(own, band.plan)
        for block in range(out.highest.shape[2]):
            rows = min(BLOCK, len(band.bins) - block * BLOCK)
            gather(work, band, block * BLOCK, rows, pairs, cells)
            for pair in range(len(pairs.weights)):
                beamform(cells, pairs, np.uintp(pair), tile)
                if len(pairs.scales):
                    rescale(tile, pairs, run * len(pairs.weights) + pair)
                pack(tile, rows, run * len(pairs.weights) + pair, block, out)
                if not hypothesis:
                    add_logs(tile, rows, pair, block, shares, column, count, least, out)


@kernel
def _migrated(spectra: Real, migration: Migration, run: int, band: Nufft, work: Real) -> None:
    """One run of a map's columns, onto the band's lattice."""
    hypothesis = migration.runs[run, 0]
    column = migration.runs[run, 1]
    source = migration.runs[run, 2]
    count = migration.runs[run, 3]
    hypothesis = np.uintp(hypothesis)
    width = spectra.shape[2]
    _clear(work, band)
    for point in range(len(band.slots)):
        first = 2 * point * width + source + migration.shifts[hypothesis, point]
        prefetch(spectra, first + 2 * _AHEAD * width + LANES + TAPS)
        prefetch(spectra, first + (2 * _AHEAD + 1) * width + LANES + TAPS)
        if hypothesis:
            total = filled(0)
            for tap in range(TAPS):
                total += load_apart(spectra, first + tap, width) * migration.taps[hypothesis, point, tap]
            total = total * migration.turns[hypothesis, point]
        else:
            total = load_apart(spectra, 2 * point * width + source, width)
        _put(work, band, point, weighted(total, migration.scales, column, count))


@kernel
def _clear(work: Real, own: Nufft) -> None:
    for slot in own.unfilled:
        store(work, slot, filled(0))


@kernel
def _put(work: Real, own: Nufft, point: int, run: Any) -> None:
    """Points a period apart share their slot."""
    slot = own.slots[point]
    store(work, slot, run + load(work, slot) if own.wraps else run)
