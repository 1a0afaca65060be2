"""Overlap-save with one segment in each lane. `compute.numpy.filters` says what each entry computes.

A workspace has one run for each sample of a segment, and room up to a multiple of `LANES`. An inverse transform is
a forward one of the bins in reverse: `sources` says at which item of the spectrum each of its inputs lies.
"""

from typing import Any

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.fft import Plan, transform
from echosift.compute.numba.kernels.memory import fetch_run, load, store, store_some, store_sum, transpose, weighted
from echosift.compute.numba.kernels.simd import LANES, RUN, filled, squared, summed, times_conjugate
from echosift.compute.segments import Segments

_AHEAD = 4 * LANES  # samples are fetched before they are used
_NO_MEAN = np.complex64(0)


@kernel
def filter_all(
    samples: Complex,
    means: Complex,
    windows: Segments,
    forward: Plan,
    sources: Index,
    responses: Complex,
    inverse: Plan,
    skipped: int,
    turns: Complex,
    spectrum: Real,
    work: Real,
    tile: Real,
    out: Complex,
) -> None:
    for channel in range(len(samples)):
        for segment in range(0, windows.total, LANES):
            _spectrum(samples[channel], means[channel], windows, segment, forward, spectrum)
            for number in range(len(responses)):
                for item in range(len(sources)):
                    store(work, item * RUN, load(spectrum, sources[item]) * responses[number, item])
                _write_transform(work, inverse, skipped, turns[segment:], tile, out[channel, number, segment:])


@kernel
def cross_spectra(
    samples: Complex, windows: Segments, reference: Complex, blocks: Segments, plan: Plan, work: Real, out: Complex
) -> None:
    """Adds to `out`, in the order in which the transform leaves the bins."""
    for segment in range(0, blocks.total, LANES):
        _spectrum(reference, _NO_MEAN, blocks, segment, plan, work[0])
        for channel in range(len(samples)):
            _spectrum(samples[channel], _NO_MEAN, windows, segment, plan, work[1])
            for item in range(out.shape[1]):
                out[channel, item] += summed(times_conjugate(load(work[1], item * RUN), load(work[0], item * RUN)))


@kernel
def correlate(
    samples: Complex,
    windows: Segments,
    reference: Complex,
    blocks: Segments,
    plan: Plan,
    sources: Index,
    scales: Complex,
    work: Real,
    tile: Real,
    out: Complex,
) -> None:
    for segment in range(0, blocks.total, LANES):
        _spectrum(reference, _NO_MEAN, blocks, segment, plan, work[0])
        for channel in range(len(samples)):
            _spectrum(samples[channel], _NO_MEAN, windows, segment, plan, work[1])
            for item in range(len(sources)):
                store(work[2], item * RUN, times_conjugate(load(work[1], sources[item]), load(work[0], sources[item])))
            _write_transform(work[2], plan, 0, scales[segment:], tile, out[channel, segment:])


@kernel
def add_powers(
    grids: Complex,
    rows: Segments,
    along_rows: Plan,
    columns: Segments,
    along_columns: Plan,
    turned: Complex,
    work: Real,
    out: Real,
) -> None:
    """Of each flat grid's 2-D transform. That of its rows is `turned`, so that each column lies in one piece."""
    height, width = out.shape
    for grid in grids:
        for row in range(0, rows.total, LANES):
            _spectrum(grid, _NO_MEAN, rows, row, along_rows, work[: width * RUN])
            for column in range(width):
                store_some(turned, column * rows.total + row, load(work, along_rows.order[column]), rows.total - row)
        for column in range(0, width, LANES):
            _spectrum(turned, _NO_MEAN, columns, column, along_columns, work[: height * RUN])
            for row in range(height):
                index = row * width + column
                so_far = weighted(filled(1), out, index, width - column)
                store_sum(out, index, so_far + squared(load(work, along_columns.order[row])), width - column)


@kernel
def _spectrum(samples: Complex, mean: np.complex64, cut: Segments, segment: int, plan: Plan, work: Real) -> None:
    """Of the segments from that one on, padded with zeros."""
    first = cut.first + segment * cut.step
    for item in range(0, cut.length, LANES):
        tile = work[item * RUN :]
        if first + item >= 0 and first + item + (LANES - 1) * cut.step + LANES <= len(samples):
            for lane in range(LANES):
                start = first + item + lane * cut.step
                store(tile, lane * RUN, load(samples, start) - filled(mean))
                fetch_run(samples, start + _AHEAD)
        else:
            for lane in range(LANES):
                store(tile, lane * RUN, _near_an_end(samples, mean, first + item + lane * cut.step, tile[lane * RUN :]))
        transpose(tile)
    for item in range(cut.length * RUN, len(work), RUN):
        store(work, item, filled(0))
    transform(work, plan)


@kernel
def _near_an_end(samples: Complex, mean: np.complex64, start: int, room: Real) -> Any:
    """A run of the samples less their mean, with zeros for those that lie outside."""
    if 0 <= start <= len(samples) - LANES:
        return load(samples, start) - filled(mean)
    store(room, 0, filled(0))
    for index in range(max(-start, 0), min(len(samples) - start, LANES)):
        room[index] = (samples[start + index] - mean).real
        room[LANES + index] = (samples[start + index] - mean).imag
    return load(room, 0)


@kernel
def _write_transform(work: Real, plan: Plan, skipped: int, factors: Complex, tile: Real, out: Complex) -> None:
    """Of each lane, times its factor and without the first samples, into a row of `out`."""
    transform(work, plan)
    rows, kept = out.shape
    for first in range(0, kept, LANES):
        for lane in range(min(kept - first, LANES)):
            store(tile, lane * RUN, load(work, plan.order[skipped + first + lane]))
        transpose(tile)
        for lane in range(min(rows, LANES)):
            store_some(out, lane * kept + first, load(tile, lane * RUN) * factors[lane], kept - first)
            fetch_run(out, lane * kept + first + _AHEAD)
