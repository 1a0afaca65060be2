"""Names for the NumPy array types in use, and faster products and transforms of small complex matrices."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Index = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

MATRIX_LIMIT = 64  # up to this length a matrix product beats an FFT
_ONE_AND_J = np.array([[1], [1j]], np.complex64)


def as_real_matrix(matrix: Complex) -> Real:
    """For `times`: the real matrix (..., 2n, 2m) that acts on pairs of I and Q as (..., n, m) does on complex rows."""
    rows = np.multiply(matrix[..., None, :], _ONE_AND_J, dtype=np.complex64, order="C").view(np.float32)
    return rows.reshape(*matrix.shape[:-2], 2 * matrix.shape[-2], 2 * matrix.shape[-1])


def times(rows: Complex, real_matrix: Real) -> Complex:
    """rows @ matrix in single precision. BLAS has kernels for thin real matrices, and none for thin complex ones."""
    product: Real = np.ascontiguousarray(rows, np.complex64).view(np.float32) @ real_matrix
    return product.view(np.complex64)


def spectrum(rows: Complex, size: int) -> Complex:
    """The DFT along the last axis, padded to `size`."""
    count = rows.shape[-1]
    return np.asarray(rows.dot(_dft_matrix(count, size))) if count <= MATRIX_LIMIT else np.fft.fft(rows, size)


@lru_cache(maxsize=64)
def _dft_matrix(count: int, size: int) -> Complex:
    return np.fft.fft(np.eye(count), size)
