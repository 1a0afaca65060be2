"""Products of a small matrix with many samples, in single precision.

BLAS spends most of such a product on copying its operands, so those of a `large` grid go through compiled kernels.
Samples and results are contiguous, or a band of an array that is.
"""

import numpy as np

from echosift.arrays import Array, Complex, Real


def mixed(weights: Complex | Real, values: Complex, *, large: bool, out: Complex | None = None) -> Complex:
    """(batch or 1, row, k) @ (batch or 1, k, column)"""
    matrices = np.ascontiguousarray(weights, np.complex64)
    if not large:
        return np.asarray(np.matmul(matrices, values, out=out))
    from echosift.kernels.thin import mix

    if out is None:
        out = np.empty((max(len(weights), len(values)), weights.shape[1], values.shape[2]), np.complex64)
    for index, own in enumerate(out):
        mix(matrices[index % len(matrices)], _packed(values[index % len(values)]), own)
    return out


def projected(
    basis: Real,
    samples: Complex,
    before: Complex | None = None,
    after: Complex | None = None,
    *,
    large: bool,
    out: Complex | None = None,
) -> Complex:
    """after · basis @ (before · samples), for a real basis (row, k), samples (..., k, column), and any factors
    (..., k) and (..., row) that broadcast to theirs."""
    if not large:
        matrix = basis if before is None else basis * before[..., None, :]
        return np.asarray(np.matmul(matrix if after is None else after[..., None] * matrix, samples, out=out))
    from echosift.kernels.memory import workspace
    from echosift.kernels.thin import project

    *batch, length, columns = samples.shape
    out = np.empty((*batch, len(basis), columns), np.complex64) if out is None else out
    factors = np.empty((*batch, length), np.complex64), np.empty((*batch, len(basis)), np.complex64)
    for own, given in zip(factors, (before, after), strict=True):
        own[...] = 1 if given is None else given
    project(
        np.ascontiguousarray(basis, np.float32),
        _packed(samples.reshape(-1, length, columns)),
        factors[0].reshape(-1, length),
        factors[1].reshape(-1, len(basis)),
        workspace(length),
        out.reshape(-1, len(basis), columns, copy=False),
    )
    return out


def _packed(values: Array) -> Complex:
    """As the kernels take them: contiguous but for the first axis."""
    fits = values.dtype == np.complex64 and values[:1].flags.c_contiguous
    return values if fits else np.ascontiguousarray(values, np.complex64)
