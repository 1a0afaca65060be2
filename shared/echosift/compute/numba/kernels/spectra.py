"""The transforms that each new schedule needs of its own weights. They are exact, for places that are whole numbers."""

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.fft import Plan, transform
from echosift.compute.numba.kernels.memory import load, load_apart, prefetch, store, store_sum
from echosift.compute.numba.kernels.nufft import Nufft
from echosift.compute.numba.kernels.simd import LANES, RUN, conjugate_times, filled, squared, times

_AHEAD = 16  # rows are fetched before they are used


@kernel
def range_powers(spectra: Real, band: Nufft, work: Real, out: Real) -> None:
    """From spectra (point, I and Q, whole runs of columns) to the powers (range, column) of their transforms."""
    width = spectra.shape[2]
    columns = out.shape[1]
    for column in range(0, columns, LANES):
        work[:] = 0
        for point in range(len(band.slots)):
            first = 2 * point * width + column
            prefetch(spectra, first + 2 * _AHEAD * width)
            prefetch(spectra, first + (2 * _AHEAD + 1) * width)
            store(work, band.slots[point], load(work, band.slots[point]) + load_apart(spectra, first, width))
        transform(work, band.plan)
        for row in range(len(band.bins)):
            prefetch(out, (row + _AHEAD) * columns + column + LANES - 1)
            store_sum(out, row * columns + column, squared(load(work, band.bins[row])), columns - column)


@kernel
def doppler_products(
    channels: Complex, turns: Complex, slots: Index, plan: Plan, bins: Index, work: Real, out: Complex
) -> None:
    """Adds Σ Xp·conj(Xq) to (bin, p, q, lane), where Xp is the Doppler transform of the stream p times the turns.

    The channels are (vector, stream, run of subcarriers, symbol, lane), and the turns have their last three axes.
    `work` has a workspace for each stream, in which the symbols have their `slots`.
    """
    vectors, streams, runs, symbols, _ = channels.shape
    length = len(plan.turns) * RUN
    for vector in range(vectors):
        for run in range(runs):
            for stream in range(streams):
                own = work[stream, :length]
                for item in range(0, length, RUN):
                    store(own, item, filled(0))
                for symbol in range(symbols):
                    turn = load(turns, (run * symbols + symbol) * LANES)
                    sample = load(channels[vector, stream], (run * symbols + symbol) * LANES)
                    store(own, slots[symbol], load(own, slots[symbol]) + times(turn, sample))
                transform(own, plan)
            for column in range(len(bins)):
                for p in range(streams):
                    for q in range(streams):
                        index = ((column * streams + p) * streams + q) * LANES
                        product = conjugate_times(load(work[q], bins[column]), load(work[p], bins[column]))
                        store(out, index, load(out, index) + product)
