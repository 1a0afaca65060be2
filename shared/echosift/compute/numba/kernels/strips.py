"""Loops over *strips*: one run of symbols on some neighbouring subcarriers. Each channel's has a row of a workspace."""

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.memory import fetch_run, load, load_some, store, store_some, workspace
from echosift.compute.numba.kernels.simd import LANES, RUN, conjugate_times, filled, plus_product


def strips_of(channels: int, subcarriers: int) -> Real:
    """With an odd length, the channels do not compete for the same places in the cache."""
    return workspace(channels * (subcarriers | 1)).reshape(channels, -1)


@kernel
def take_strips(cube: Complex, lowest: int, count: int, first: int, work: Real) -> None:
    """From the symbol `first` on, of so many subcarriers from the `lowest` on. The next ones are fetched meanwhile."""
    channels, subcarriers, symbols = cube.shape
    for channel in range(channels):
        ahead = (channel * subcarriers + lowest + count) * symbols + first * count
        for row in range(count):
            element = (channel * subcarriers + lowest + row) * symbols + first
            store(work, channel * work.shape[1] + row * RUN, load_some(cube, element, symbols - first))
            fetch_run(cube, ahead + row * LANES)


@kernel
def block_sums(dwell: Complex, streams: Complex, turns: Complex, starts: Index, work: Real, out: Complex) -> None:
    """Σ antenna × conj(stream) × turn over the subcarriers from each start to the next, for each row of the turns.

    `out` is (turn, stream, antenna, block, symbol). `work` has a strip for each antenna and each stream.
    """
    antennas, _, symbols = dwell.shape
    last = len(turns) - 1
    for block in range(len(starts) - 1):
        lowest = starts[block]
        count = starts[block + 1] - lowest
        for first in range(0, symbols, LANES):
            take_strips(dwell, lowest, count, first, work[:antennas])
            take_strips(streams, lowest, count, first, work[antennas:])
            for turn in range(0, len(turns), 3):
                p, q, r = turns[turn, lowest:], turns[min(turn + 1, last), lowest:], turns[min(turn + 2, last), lowest:]
                for stream in range(len(streams)):
                    for antenna in range(antennas):
                        a = b = c = filled(0)
                        for row in range(count):
                            sent = load(work, (antennas + stream) * work.shape[1] + row * RUN)
                            run = conjugate_times(sent, load(work, antenna * work.shape[1] + row * RUN))
                            own = np.uintp(row)
                            a, b, c = (
                                plus_product(a, run, p[own]),
                                plus_product(b, run, q[own]),
                                plus_product(c, run, r[own]),
                            )
                        for step, total in enumerate((a, b, c)):
                            if turn + step <= last:
                                store_some(out[turn + step, stream, antenna, block], first, total, symbols - first)
