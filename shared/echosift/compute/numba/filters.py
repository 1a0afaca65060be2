"""The transforms of `compute.numpy.filters`, by kernels that take one segment in each lane of a register."""

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute.numba.kernels import fft, segments
from echosift.compute.numba.kernels.memory import workspace
from echosift.compute.numba.kernels.simd import LANES, RUN
from echosift.compute.numpy.filters import NumpyFilters, Passband, size_to_correlate
from echosift.compute.segments import Segments

_LARGEST_SIZE = 2**15  # of a transform. Its lanes then take 4 MB, and longer ones gain nothing


class NumbaFilters(NumpyFilters):
    def power_map(self, grids: Complex, shape: tuple[int, int]) -> Real:
        if max(shape) > _LARGEST_SIZE:
            return super().power_map(grids, shape)
        rows = grids.shape[1]
        powers = np.zeros(shape, np.float32)
        segments.add_powers(
            np.ascontiguousarray(grids, np.complex64).reshape(len(grids), -1),
            Segments(0, grids.shape[2], grids.shape[2], rows),
            fft.plan(shape[1]),
            Segments(0, rows, rows, shape[1]),
            fft.plan(shape[0]),
            np.empty(shape[1] * rows, np.complex64),
            workspace(max(shape) + LANES),
            powers,
        )
        return powers

    def _filtered(self, samples: Complex, means: Complex, windows: Segments, band: Passband) -> Complex:
        if windows.length > _LARGEST_SIZE:
            return super()._filtered(samples, means, windows, band)
        forward = fft.plan(windows.length)
        back = _backwards(len(band.bins))
        shape = len(samples), len(band.responses), windows.total, band.kept.stop - band.kept.start
        filtered = np.empty(shape, np.complex64)
        segments.filter_all(
            _in_rows(samples),
            means.astype(np.complex64),
            windows,
            forward,
            forward.order[band.bins[back]],
            band.responses.take(back, axis=1) / np.float32(len(back)),
            fft.plan(len(back)),
            band.kept.start,
            band.turns,
            workspace(windows.length),
            workspace(len(back)),
            workspace(LANES),
            filtered,
        )
        return filtered

    def _cross_spectra(self, samples: Complex, windows: Segments, reference: Complex, blocks: Segments) -> Complex:
        size = windows.length
        if size > _LARGEST_SIZE or reference.dtype != np.complex64:
            return super()._cross_spectra(samples, windows, reference, blocks)
        plan = fft.plan(size)
        sums = np.zeros((len(samples), size), complex)
        work = workspace(2 * size).reshape(2, -1)
        segments.cross_spectra(_in_rows(samples), windows, _in_rows(reference), blocks, plan, work, sums)
        return sums.take(plan.order // RUN, axis=1)

    def _correlations(
        self, samples: Complex, windows: Segments, reference: Complex, blocks: Segments, count: int
    ) -> Complex:
        size = size_to_correlate(blocks.length, count)
        if size > _LARGEST_SIZE:
            return super()._correlations(samples, windows, reference, blocks, count)
        plan = fft.plan(size)
        correlations = np.empty((len(samples), blocks.total, count), np.complex64)
        segments.correlate(
            _in_rows(samples),
            windows,
            _in_rows(reference),
            blocks,
            plan,
            plan.order[_backwards(size)],
            np.full(blocks.total, 1 / size, np.complex64),
            workspace(3 * size).reshape(3, -1),
            workspace(LANES),
            correlations,
        )
        return correlations


def _backwards(size: int) -> Index:
    """The bins in the order in which a forward transform of them is the inverse one."""
    return -np.arange(size) % size


def _in_rows(samples: Complex) -> Complex:
    """In single precision, with each channel's samples next to each other."""
    if samples.dtype == np.complex64 and samples.strides[-1] == samples.itemsize and samples.flags.aligned:
        return samples
    return samples.astype(np.complex64, order="C")
