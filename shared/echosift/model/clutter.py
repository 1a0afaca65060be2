"""The clutter subspace: all that echoes at rest, or nearly at rest, can put on one subcarrier during a dwell.

A transmitter sends one or more *streams*: the symbols of each known port, or the symbols that it sent in each of some
unknown states. A static scene multiplies each stream by a constant, so on a subcarrier its echo lies in their span.
With one stream, projecting that out is the moving-target indication (MTI) filter: it subtracts the weighted mean.
Clutter that sways up to some speed spans each stream times the Slepian sequences of that Doppler band (Slepian, 1978).
"""

import numpy as np

from echosift.arrays import Array, Real, slices

_SWAY_MISSED = 1e-6  # the share of a swaying echo that the subspace may miss
_INDEPENDENT = 1e-6  # in amplitude. Less of a vector than this, beside the others, is rounding
_ENTRIES_AT_ONCE = 2**18  # bounds the memory
_ENTRIES_IN_CACHE = 2**16


def sway_sequences(doppler_slopes: Real, speed_mps: float, cell_mps: float) -> Real:
    """(symbol, k): with a constant, these span every tone that is no faster than `speed_mps`."""
    count = len(doppler_slopes)
    if speed_mps == 0:
        return np.zeros((count, 0))
    speeds = np.linspace(0, speed_mps, int(4 * speed_mps / cell_mps) + 8)
    phases = np.outer(doppler_slopes, speeds)
    tones = np.hstack([np.cos(phases), np.sin(phases)])
    vectors, values, _ = np.linalg.svd(tones - tones.mean(axis=0), full_matrices=False)
    needed = np.count_nonzero(values**2 > _SWAY_MISSED * phases.size)
    return np.asarray(vectors[:, : min(needed, count - 3)])


def clutter_basis(streams: Array, sway: Real, extra: Array | None = None) -> Array:
    """(k, subcarrier, symbol): an orthonormal basis on each subcarrier, whose first vector is along the first stream.

    It is real if the streams (stream, subcarrier, symbol) are. Where a subcarrier has too few symbols for all vectors,
    or its streams depend on each other, some are zero. An `extra` vector (subcarrier, symbol) does not sway.
    """
    count, subcarriers, symbols = streams.shape
    if extra is not None:
        streams = np.concatenate([streams, extra[None]])
    size = min(len(streams) + count * sway.shape[1], symbols)
    basis = np.zeros((size, subcarriers, symbols), np.complex64 if np.iscomplexobj(streams) else np.float32)
    if size == len(streams) and not sway.shape[1]:
        for band in slices(subcarriers, _ENTRIES_IN_CACHE // (size * symbols)):
            basis[:, band] = _gram_schmidt(streams[:, band])
        return basis
    for band in slices(subcarriers, _ENTRIES_AT_ONCE // (size * symbols)):
        own = streams[:, band].astype(np.result_type(streams, float)).transpose(1, 2, 0)
        first = own[..., :1] / np.maximum(np.linalg.norm(own[..., :1], axis=1, keepdims=True), 1e-150)
        basis[0, band] = first[..., 0]
        own /= np.maximum(np.linalg.norm(own, axis=(1, 2), keepdims=True), 1e-150)
        swaying = (own[..., :count, None] * (sway * symbols**0.5)[:, None]).reshape(len(own), symbols, -1)
        others = np.concatenate([own[..., 1:], swaying], axis=2)
        others -= first * (first.conj().mT @ others)
        vectors, values, _ = np.linalg.svd(others, full_matrices=False)
        basis[1:, band] = (vectors * (values[:, None] > _INDEPENDENT))[..., : size - 1].transpose(2, 0, 1)
    return basis


def _gram_schmidt(streams: Array) -> Array:
    """For a few vectors it is far quicker than an SVD on each subcarrier.

    Where a projection cancels most of a vector, its rounding is no longer small, and it is made again (Kahan's rule).
    """
    vectors = streams.astype(np.result_type(streams, np.float32))
    energies = np.vecdot(vectors, vectors).real
    least = _INDEPENDENT**2 * energies.sum(axis=0)
    for index, vector in enumerate(vectors):
        left = energies[index]
        for _ in range(2 if index else 0):
            for earlier in vectors[:index]:
                vector -= np.vecdot(earlier, vector)[:, None] * earlier
            left = np.vecdot(vector, vector).real
            if (4 * left >= energies[index]).all():
                break
        vector *= np.where(left > (least if index else 0), left, np.inf)[:, None] ** -0.5
    return np.asarray(vectors)
