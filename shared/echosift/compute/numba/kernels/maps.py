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
from echosift.compute.numba.kernels.simd import LANES, RUN, filled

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
            last = min((points + 1) * LANES, len(band.slots))
            lowest, highest = _span(band.samples[band.starts[points * LANES] : band.starts[last]])
            ahead = start + (highest + 1) * symbols
            for first in range(0, symbols, LANES):
                count = symbols - first
                for subcarrier in range(lowest, highest + 1):
                    element = subcarrier * symbols + first
                    run = weighted(load_some(dwell, start + element, count), gains, element, count)
                    store(work, (subcarrier - lowest) * RUN, run * band.turns[np.uintp(subcarrier)])
                    fetch_run(dwell, ahead := ahead + LANES)
                for lane in range(LANES):
                    total = filled(0)
                    point = points * LANES + lane
                    if point < last:
                        for term in range(np.uintp(band.starts[point]), np.uintp(band.starts[point + 1])):
                            total += load(work, (band.samples[term] - lowest) * RUN) * band.shapes[term]
                    store(tile, lane * RUN, total)
                transpose(tile)
                symbol = (antenna * out.shape[1] + points) * symbols + first
                for lane in range(min(count, LANES)):
                    store(out, (symbol + lane) * LANES, load(tile, lane * RUN))


@kernel
def _span(indices: Index) -> tuple[int, int]:
    lowest = highest = indices[0]
    for index in indices:
        lowest = min(lowest, index)
        highest = max(highest, index)
    return lowest, highest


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
