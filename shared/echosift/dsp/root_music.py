"""Root-MUSIC for one tone, in O(n log n) and with no matrix of the size of the axis.

With steering p(z) = (1, z, …, zⁿ⁻¹), seen through a linear map F (a mask, a projection or a filter), and the unit
principal eigenvector u of the snapshots' covariance, the noise projector is I − uuᴴ and the null spectrum is

    Q(z) = pᴴFᴴFp − |uᴴFp|².

Its coefficients are the diagonal sums of FᴴF less the autocorrelation of Fᴴu. The wanted root is the one next to the
peak of the normalised spectrum; iterating from there finds it without computing the others.
"""

import cmath
from functools import lru_cache

import numpy as np
import scipy

from echosift.arrays import Complex, Mask, Real
from echosift.model.aperture import nearest_alias

_OVERSAMPLING = 8
_MAX_STEPS = 20
_DENSE_LIMIT = 512
_DIRECT_LIMIT = 128  # up to this length, direct sums beat an FFT


def principal_vector(snapshots: Complex) -> Complex:
    """The covariance's principal eigenvector, for a matrix with one snapshot a column."""
    size, count = snapshots.shape
    if min(size, count) > _DENSE_LIMIT:
        start = np.random.default_rng(0).standard_normal(min(size, count)).astype(snapshots.dtype)
        return np.asarray(scipy.sparse.linalg.svds(snapshots, k=1, v0=start, tol=1e-3)[0][:, 0], complex)
    short = snapshots if size <= count else snapshots.conj().T
    gram = (short @ short.conj().T).astype(complex)
    vector = scipy.linalg.eigh(gram, subset_by_index=(len(gram) - 1,) * 2)[1][:, 0]
    return np.asarray(vector if size <= count else snapshots @ vector, complex)


def masked_frequency(signals: Complex, used: Mask, near: Real | None = None) -> Real:
    """Cycles a sample, in [−½, ½), of the tone that spans each row of `signals` and is seen only where `used`.

    `near` gives the peak to start from, where it is known.
    """
    lags = np.zeros(len(used), complex)
    lags[0] = np.count_nonzero(used)
    return _frequency(lags, _unit(signals * used), near, double_root_at_one=False)


def mean_free_frequency(signals: Complex, near: Real | None = None) -> Real:
    """The same for tones whose mean has been projected out."""
    count = signals.shape[-1]
    return _frequency(
        _mean_free_lags(count),
        _unit(signals - signals.sum(axis=-1, keepdims=True) / count),
        near,
        double_root_at_one=True,
    )


def filtered_frequency(signals: Complex, response: Complex, lags: Complex) -> Real:
    """The same for tones that went through the matrix `response`, which blocks constants. See `filter_lags`."""
    return _frequency(lags, _unit(signals) @ response.conj(), None, double_root_at_one=True)


def filter_lags(response: Complex) -> Complex:
    """The upper diagonal sums of FᴴF, which are the summed autocorrelations of F's rows."""
    return np.asarray(_autocorrelation(response).sum(axis=0))


@lru_cache(maxsize=64)
def _mean_free_lags(count: int) -> Complex:
    return np.array([count - 1, *(np.arange(1, count) / count - 1)], complex)


@lru_cache(maxsize=64)
def _powers(count: int) -> tuple[Complex, Complex]:
    """jk for each lag k, and its powers 0 to 2, which turn a polynomial's terms into its derivatives'."""
    powers = 1j * np.arange(1 - count, count)
    return powers, powers ** np.arange(3)[:, None]


def _unit(vectors: Complex) -> Complex:
    vectors = vectors.astype(complex)
    return np.asarray(vectors * (np.vecdot(vectors, vectors).real[..., None] + 1e-300) ** -0.5)


def _autocorrelation(rows: Complex) -> Complex:
    """Σ_i conj(x_i) x_{i+k} for k ≥ 0."""
    count = rows.shape[-1]
    if count <= _DIRECT_LIMIT:
        return np.array([np.correlate(row, row, "full")[count - 1 :] for row in rows.reshape(-1, count)]).reshape(
            rows.shape
        )
    return np.asarray(np.fft.ifft(np.abs(np.fft.fft(rows, scipy.fft.next_fast_len(2 * count))) ** 2)[..., :count])


def _frequency(norm_lags: Complex, projected: Complex, near: Real | None, *, double_root_at_one: bool) -> Real:
    count = projected.shape[-1]
    # The first row is the norm's, and the rest are the null spectra's.
    lags = np.concatenate([norm_lags[None], norm_lags - _autocorrelation(projected.conj()).reshape(-1, count)])
    if double_root_at_one:
        lags = _deflate(lags)
    if near is None:
        size = 2 * scipy.fft.next_fast_len(_OVERSAMPLING * count // 2)
        spectra = np.fft.irfft(lags, size)
        near = (spectra[1:] / np.maximum(spectra[0], 1e-30)).argmin(axis=-1) / size
    roots = _nearest_roots(lags[1:], (2 * np.pi * near).ravel().tolist(), reach=np.pi / count)
    return nearest_alias(np.array(roots) / (2 * np.pi), 1).reshape(projected.shape[:-1])


def _deflate(lags: Complex) -> Complex:
    """Divide Σ c_k zᵏ, with c_−k = conj(c_k), by |z − 1|² = 2 − z − 1/z."""
    return np.asarray(-lags[..., :0:-1].cumsum(axis=-1).cumsum(axis=-1)[..., ::-1])


def _nearest_roots(lags: Complex, peaks: list[float], reach: float) -> list[float]:
    """For each row of lags, the argument of the root next to exp(j·peak), or the peak if none lies within reach.

    Roots come in close pairs z and 1/z*, between which Newton's step is undefined; this solves the local quadratic.
    """
    powers, derivatives = _powers(lags.shape[-1])
    coefficients = np.concatenate([lags[:, :0:-1].conj(), lags], axis=-1)
    roots = []
    for terms, peak in zip(coefficients[:, None] * derivatives, peaks, strict=True):
        omega = complex(peak)
        for _ in range(_MAX_STEPS):
            value, slope, curvature = terms.dot(np.exp(omega * powers)).tolist()
            root = cmath.sqrt(slope * slope - 2 * value * curvature)
            step = 2 * value / (max(slope + root, slope - root, key=abs) + 1e-100)
            omega -= step
            if abs(omega.real - peak) > reach or abs(omega.imag) > 8 * reach:
                omega = peak
                break
            if abs(step) < 2e-3 * reach:  # the next step would be about the cube of this one
                break
        roots.append(omega.real)
    return roots
