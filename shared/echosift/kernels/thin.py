"""The loops of `model.thin`. Each takes as many rows of the matrix at once as fill the registers with their sums.

The samples may have any stride along their first axis.
"""

from typing import Any

from echosift.arrays import Complex, Real
from echosift.kernels import kernel
from echosift.kernels.lanes import LANES, RUN, filled, times_j
from echosift.kernels.memory import load, load_some, prefetch, store, store_some, streamed


@kernel
def mix(weights: Complex, values: Complex, out: Complex) -> None:
    """out = weights @ values"""
    (rows, columns), stride, out_stride = out.shape, _stride(values), _stride(out)
    for column in range(0, columns, LANES):
        count = columns - column
        for row in range(0, rows, 4):
            a = b = c = d = filled(0)
            p, q, r, s, _, _ = _six_from(row, rows)
            for term in range(len(values)):
                run = streamed(values, term * stride + column, count)
                a, b = _plus(a, run, weights[p, term]), _plus(b, run, weights[q, term])
                c, d = _plus(c, run, weights[r, term]), _plus(d, run, weights[s, term])
            for index, total in enumerate((a, b, c, d)):
                if row + index < rows:
                    store_some(out, (row + index) * out_stride + column, total, count)


@kernel
def project(basis: Real, samples: Complex, before: Complex, after: Complex, work: Real, out: Complex) -> None:
    """For each channel, out = after · basis @ (before · samples). The workspace has a run for each row of samples."""
    (channels, length, symbols), rows, stride, out_stride = samples.shape, len(basis), _stride(samples), _stride(out)
    step = 6 * LANES // rows + 1  # fetches the next channel while this one is summed
    for channel in range(channels):
        ahead = (channel + 1) * stride
        for symbol in range(0, symbols, LANES):
            count = symbols - symbol
            for k in range(length):
                run = load_some(samples, channel * stride + k * symbols + symbol, count)
                store(work, k * RUN, run * before[channel, k])
            for row in range(0, rows, 6):
                a = b = c = d = e = f = filled(0)
                p, q, r, s, t, u = _six_from(row, rows)
                for k in range(length):
                    run, ahead = load(work, k * RUN), ahead + step
                    prefetch(samples, ahead)
                    a, b, c = a + run * basis[p, k], b + run * basis[q, k], c + run * basis[r, k]
                    d, e, f = d + run * basis[s, k], e + run * basis[t, k], f + run * basis[u, k]
                for index, total in enumerate((a, b, c, d, e, f)):
                    if row + index < rows:
                        element = channel * out_stride + (row + index) * symbols + symbol
                        store_some(out, element, total * after[channel, row + index], count)


@kernel
def _six_from(row: int, rows: int) -> tuple[int, ...]:
    """The last row stands in for those beyond it."""
    last = rows - 1
    return row, min(row + 1, last), min(row + 2, last), min(row + 3, last), min(row + 4, last), min(row + 5, last)


@kernel
def _stride(values: Complex) -> int:
    return values.strides[0] // values.itemsize


@kernel
def _plus(total: Any, run: Any, weight: complex) -> Any:
    return total + run * weight.real + times_j(run) * weight.imag
