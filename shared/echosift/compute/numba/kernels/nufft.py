"""The non-uniform FFT: X[k] = Σᵢ x[i]·exp(−j2π·places[i]·(first + k)/size), for samples that lie anywhere.

It takes one FFT of an even lattice.
Samples at whole places are the lattice themselves, unless few bins are wanted. Others are spread onto it by a smooth
kernel, whose spectrum is divided out of the bins afterwards.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real, next_smooth, phasor
from echosift.compute.numba.kernels import fft
from echosift.compute.numba.kernels.simd import RUN

# Of the lattice and its kernel. Together they err by a thousandth.
_OVERSAMPLING = 1.25
_TAPS = 6
_SHAPE = 10.8


class Nufft(NamedTuple):
    """Its points are those that some sample reaches. Point p sums the terms from starts[p] to starts[p + 1]."""

    starts: Index
    samples: Index  # (term,)
    shapes: Real  # (term,) the kernel's
    turns: Complex  # (sample,) centre the bins that are wanted
    places: Real  # (point,) on the samples' scale
    slots: Index  # (point,) each one's item in the workspace
    wraps: bool  # some points share a slot, and are added up there
    unfilled: Index  # the slots that must start at zero
    plan: fft.Plan
    bins: Index  # (k,) each one's item in the workspace
    scales: Complex  # (k,)


def nufft(places: Real, whole: bool, size: int, first: float, count: int) -> Nufft:
    """`whole` says whether the places are. The latest are kept, as a sensor's schedules share their places."""
    return _planned(np.asarray(places, float).tobytes(), whole, size, first, count)


@lru_cache(maxsize=16)
def _planned(stored: bytes, whole: bool, size: int, first: float, count: int) -> Nufft:
    places = np.frombuffer(stored)
    middle = count // 2
    length = next_smooth(_OVERSAMPLING * count)
    bins = np.arange(count) - middle
    shapes: Real
    if whole and next_smooth(size) == size <= length:
        length = size
        points = np.rint(places)[:, None]
        shapes = np.ones(len(places))
        spectrum = np.ones(count)
    else:
        between = places[:, None] * length / size
        fine = np.linspace(-_TAPS / 2, _TAPS / 2, 16 * _TAPS + 1)
        points = np.ceil(between - _TAPS / 2) + np.arange(_TAPS)
        shapes = _kernel(points - between)
        spectrum = np.cos(2 * np.pi / length * np.outer(bins, fine)) @ _kernel(fine) / 16
    order = np.argsort(points, axis=None, kind="stable")
    plan = fft.plan(length)
    reached, starts = np.unique(points.ravel()[order].astype(int), return_index=True)
    slots = reached % length
    wraps = bool(np.ptp(reached) >= length)
    return Nufft(
        starts=np.append(starts, len(order)),
        samples=order // points.shape[1],
        shapes=shapes.ravel()[order].astype(np.float32),
        turns=phasor(-2 * np.pi / size * (first + middle) * places),
        places=reached * size / length,
        slots=slots * RUN,
        wraps=wraps,
        unfilled=np.setdiff1d(np.arange(length), () if wraps else slots) * RUN,
        plan=plan,
        bins=plan.order[bins % length],
        scales=(1 / spectrum).astype(np.complex64),
    )


def _kernel(steps: Real) -> Real:
    """The exponential of a semicircle."""
    return np.asarray(np.exp(_SHAPE * (np.sqrt(np.maximum(1 - (2 * steps / _TAPS) ** 2, 0)) - 1)))
