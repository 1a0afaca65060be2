"""Root-MUSIC for one tone, in O(n log n) and with no matrix of the size of the axis.

With steering p(z) = (1, z, …, zⁿ⁻¹), seen through a linear map F (a mask, a projection or a filter), and the unit
principal eigenvector u of the snapshots' covariance, the noise projector is I − uuᴴ and the null spectrum is

    Q(z) = pᴴFᴴFp − |uᴴFp|².

Its coefficients are the diagonal sums of FᴴF less the autocorrelation of Fᴴu. The wanted root is the one next to the
peak of the normalised spectrum; iterating from there finds it without computing the others.
"""

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.sparse.linalg import svds

from echosift.arrays import Complex, Mask

_OVERSAMPLING = 8
_MAX_STEPS = 20
_DENSE_LIMIT = 512


def principal_vector(snapshots: Complex) -> Complex:
    """The covariance's principal eigenvector, for a matrix with one snapshot a column."""
    size, count = snapshots.shape
    if min(size, count) > _DENSE_LIMIT:
        start = np.random.default_rng(0).standard_normal(min(size, count)).astype(snapshots.dtype)
        return np.asarray(svds(snapshots, k=1, v0=start, tol=1e-3)[0][:, 0], complex)
    short = snapshots if size <= count else snapshots.conj().T
    gram = (short @ short.conj().T).astype(complex)
    vector = scipy.linalg.eigh(gram, subset_by_index=(len(gram) - 1,) * 2)[1][:, 0]
    return np.asarray(vector if size <= count else snapshots @ vector, complex)


def masked_frequency(signal: Complex, used: Mask) -> float:
    """Cycles a sample, in [−½, ½), of a tone that spans `signal` and is seen only where `used`."""
    lags = np.zeros(len(signal), complex)
    lags[0] = used.sum()
    return _frequency(lags, _unit(signal * used), double_root_at_one=False)


def mean_free_frequency(signal: Complex) -> float:
    """The same for a tone whose mean has been projected out."""
    count = len(signal)
    lags = (np.arange(count) / count - 1).astype(complex)
    lags[0] += count
    return _frequency(lags, _unit(signal - signal.mean()), double_root_at_one=True)


def filtered_frequency(signal: Complex, response: Complex, lags: Complex) -> float:
    """The same for a tone that went through the matrix `response`, which blocks constants. See `filter_lags`."""
    return _frequency(lags, response.conj().T @ _unit(signal), double_root_at_one=True)


def filter_lags(response: Complex) -> Complex:
    """The upper diagonal sums of FᴴF, which are the summed autocorrelations of F's rows."""
    return np.asarray(_autocorrelation(response).sum(axis=0))


def _unit(vector: Complex) -> Complex:
    return np.asarray(vector.astype(complex) / max(float(np.linalg.norm(vector.astype(complex))), 1e-300))


def _autocorrelation(rows: Complex) -> Complex:
    """Σ_i conj(x_i) x_{i+k} for k ≥ 0."""
    count = rows.shape[-1]
    return np.asarray(scipy.fft.ifft(np.abs(scipy.fft.fft(rows, scipy.fft.next_fast_len(2 * count))) ** 2)[..., :count])


def _frequency(norm_lags: Complex, projected: Complex, *, double_root_at_one: bool) -> float:
    count = len(projected)
    null_lags: Complex = norm_lags - _autocorrelation(projected.conj())
    if double_root_at_one:
        norm_lags, null_lags = _deflate(norm_lags), _deflate(null_lags)
    size = scipy.fft.next_fast_len(_OVERSAMPLING * count)
    null, norm = 2 * scipy.fft.ifft([null_lags, norm_lags], size, norm="forward").real - np.real(
        [null_lags[:1], norm_lags[:1]]
    )
    peak = 2 * np.pi * float(np.argmin(null / np.maximum(norm, 1e-300))) / size
    return (_nearest_root(null_lags, peak, reach=np.pi / count) / (2 * np.pi) + 0.5) % 1 - 0.5


def _deflate(lags: Complex) -> Complex:
    """Divide Σ c_k zᵏ, with c_−k = conj(c_k), by |z − 1|² = 2 − z − 1/z."""
    return np.asarray(-np.cumsum(np.cumsum(lags[:0:-1]))[::-1])


def _nearest_root(lags: Complex, peak: float, reach: float) -> float:
    """The argument of the root next to exp(j·peak), or `peak` if the spectrum is too flat to have one within reach.

    Roots come in close pairs z and 1/z*, between which Newton's step is undefined; this solves the local quadratic.
    """
    coefficients = np.concatenate([lags[:0:-1].conj(), lags])
    powers = 1j * np.arange(1 - len(lags), len(lags))
    weighted = np.stack([coefficients, coefficients * powers, coefficients * powers**2])
    omega = complex(peak)
    for _ in range(_MAX_STEPS):
        value, slope, curvature = (complex(each) for each in weighted @ np.exp(powers * omega))
        root = (slope**2 - 2 * value * curvature) ** 0.5
        divisor = max(slope + root, slope - root, key=abs)
        if divisor == 0:
            break
        step = 2 * value / divisor
        omega -= step
        if abs(omega.real - peak) > reach or abs(omega.imag) > 8 * reach:
            return peak
        if abs(step) < 1e-7 * reach:
            break
    return omega.real
