"""Splits signals (..., subcarrier, symbol) into what a real, orthonormal basis leaves, and their coordinates in it."""

import numpy as np
from numpy.typing import DTypeLike

from echosift.arrays import Array, Complex, Real

_PARTS_AT_ONCE = 2**16  # stay in the processor's cache


class CommonBasis:
    """One basis (k, symbol) for all subcarriers. It acts on pairs of I and Q, as thin complex products are slow."""

    def __init__(self, basis: Real, dtype: DTypeLike) -> None:
        typed, self._count = basis.astype(dtype), len(basis)
        self._pairs = (typed.real[:, None, :, None] * np.eye(2, dtype=np.float32)[:, None]).reshape(2 * len(basis), -1)
        self._across = np.ascontiguousarray((typed if len(basis) == 1 else self._pairs).T)  # but one vector's is quick

    def split(self, signals: Complex) -> tuple[Complex, Complex]:
        pairs = np.ascontiguousarray(signals).view(signals.real.dtype).reshape(-1, 2 * signals.shape[-1])
        left, taken = np.empty_like(pairs), np.empty((len(pairs), 2 * self._count), pairs.dtype)
        count, kind = max(_PARTS_AT_ONCE // pairs.shape[1], 1), self._across.dtype
        for rows in (slice(first, first + count) for first in range(0, len(pairs), count)):
            np.matmul(pairs[rows].view(kind), self._across, out=taken[rows].view(kind))
            np.subtract(pairs[rows], np.matmul(taken[rows], self._pairs, out=left[rows]), out=left[rows])
        shape = *signals.shape[:-1], self._count
        return left.view(signals.dtype).reshape(signals.shape), taken.view(signals.dtype).reshape(shape)


def split_each(signals: Complex, basis: Real) -> tuple[Complex, Complex]:
    """For a basis (k, subcarrier, symbol)."""
    vectors = basis.astype(signals.dtype)
    by_subcarrier = signals.reshape(-1, *basis.shape[1:]).swapaxes(0, 1)
    taken = (by_subcarrier @ vectors.transpose(1, 2, 0)).swapaxes(0, 1).reshape(*signals.shape[:-1], len(basis))
    for index, vector in enumerate(vectors):
        signals = signals - taken[..., index, None] * vector
    return signals, taken


def split_large(signals: Complex, basis: Real) -> tuple[Complex, Complex]:
    """The same by a compiled kernel."""
    from echosift.kernels.dwells import rows_of, split

    left, taken = np.empty(signals.shape, signals.dtype), np.empty((*signals.shape[:-1], len(basis)), signals.dtype)
    arrays: list[Array] = [signals, basis, left, taken]
    dwell, vectors, rest, parts = (np.ascontiguousarray(each).reshape(-1, *each.shape[-2:]) for each in arrays)
    split(dwell, vectors, rest, parts, rows_of(signals.shape[-1]))
    return left, taken
