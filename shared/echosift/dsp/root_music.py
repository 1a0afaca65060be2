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

from echosift.arrays import Complex, Mask, Real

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


def masked_frequency(signals: Complex, used: Mask, near: Real | None = None) -> Real:
    """Cycles a sample, in [−½, ½), of the tone that spans each row of `signals` and is seen only where `used`.

    `near` gives the peak to start from, where it is known.
    """
    lags = np.zeros(len(used), complex)
    lags[0] = used.sum()
    return _frequency(lags, _unit(signals * used), near, double_root_at_one=False)


def mean_free_frequency(signals: Complex, near: Real | None = None) -> Real:
    """The same for tones whose mean has been projected out."""
    count = signals.shape[-1]
    lags = (np.arange(count) / count - 1).astype(complex)
    lags[0] += count
    return _frequency(lags, _unit(signals - signals.mean(axis=-1, keepdims=True)), near, double_root_at_one=True)


def filtered_frequency(signals: Complex, response: Complex, lags: Complex) -> Real:
    """The same for tones that went through the matrix `response`, which blocks constants. See `filter_lags`."""
    return _frequency(lags, _unit(signals) @ response.conj(), None, double_root_at_one=True)


def filter_lags(response: Complex) -> Complex:
    """The upper diagonal sums of FᴴF, which are the summed autocorrelations of F's rows."""
    return np.asarray(_autocorrelation(response).sum(axis=0))


def _unit(vectors: Complex) -> Complex:
    vectors = vectors.astype(complex)
    return np.asarray(vectors / np.sqrt(np.maximum(np.vecdot(vectors, vectors).real, 1e-300))[..., None])


def _autocorrelation(rows: Complex) -> Complex:
    """Σ_i conj(x_i) x_{i+k} for k ≥ 0."""
    count = rows.shape[-1]
    return np.asarray(np.fft.ifft(np.abs(np.fft.fft(rows, scipy.fft.next_fast_len(2 * count))) ** 2)[..., :count])


def _frequency(norm_lags: Complex, projected: Complex, near: Real | None, *, double_root_at_one: bool) -> Real:
    count = projected.shape[-1]
    null_lags: Complex = norm_lags - _autocorrelation(projected.conj())
    if double_root_at_one:
        norm_lags, null_lags = _deflate(norm_lags), _deflate(null_lags)
    if near is None:
        size = 2 * scipy.fft.next_fast_len(_OVERSAMPLING * count // 2)
        null, norm = (np.fft.irfft(lags, size) for lags in (null_lags, norm_lags))
        near = np.argmin(null / np.maximum(norm, 1e-30), axis=-1) / size
    return np.asarray((_nearest_root(null_lags, 2 * np.pi * near, reach=np.pi / count) / (2 * np.pi) + 0.5) % 1 - 0.5)


def _deflate(lags: Complex) -> Complex:
    """Divide Σ c_k zᵏ, with c_−k = conj(c_k), by |z − 1|² = 2 − z − 1/z."""
    return np.asarray(-lags[..., :0:-1].cumsum(axis=-1).cumsum(axis=-1)[..., ::-1])


def _nearest_root(lags: Complex, peak: Real, reach: float) -> Real:
    """The argument of the root next to exp(j·peak), or `peak` if the spectrum is too flat to have one within reach.

    Roots come in close pairs z and 1/z*, between which Newton's step is undefined; this solves the local quadratic.
    """
    coefficients = np.concatenate([lags[..., :0:-1].conj(), lags], axis=-1)
    powers = 1j * np.arange(1 - lags.shape[-1], lags.shape[-1])
    derivatives = powers[:, None] ** np.arange(3)
    omega, lost = np.asarray(peak, complex), np.zeros(np.shape(peak), bool)
    for _ in range(_MAX_STEPS):
        terms = (coefficients * np.exp(omega[..., None] * powers)) @ derivatives
        value, slope, curvature = terms[..., 0], terms[..., 1], terms[..., 2]
        root = np.sqrt(slope * slope - 2 * value * curvature)
        divisor = slope + np.copysign(1, (slope.conj() * root).real) * root
        step = 2 * value / (divisor + 1e-100)
        omega = omega - step
        lost |= (np.abs(omega.real - peak) > reach) | (np.abs(omega.imag) > 8 * reach)
        omega = np.where(lost, peak, omega)
        if (lost | (np.abs(step) < 2e-3 * reach)).all():  # the next step would be about the cube of this one
            break
    return np.asarray(omega.real)
