"""Filters and correlations of samples in time, by overlap-save: one FFT for each segment of a long run.

The public methods choose the segments, and leave the transforms to three that another back end can replace.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Index, Real, next_smooth, phasor, power, slices
from echosift.compute import Filters, Resampling
from echosift.compute.segments import Segments

_LEAST_SIZE = 256  # of a transform. From here on `next_smooth` gives multiples of 16, which fill any register
_SIZE_A_TAP = 6  # so that the overlap of the segments costs little
_VALUES_AT_ONCE = 2**15  # of working arrays, which then stay in the processor's cache


class Passband(NamedTuple):
    """What becomes of each segment's spectrum."""

    bins: Index  # (new bin,) where each is taken from
    responses: Complex  # (filter, new bin)
    kept: slice  # of the new segment's samples: those that have not wrapped round
    turns: Complex  # (segment,) a factor for each


class NumpyFilters(Filters):
    def convolve(self, samples: Complex, taps: Complex, lags: range) -> Complex:
        size = _size_for(len(lags))
        step = size - len(lags) + 1
        windows = Segments(-lags[-1], step, size, math.ceil(len(samples) / step))
        responses = scipy.fft.fft(taps, size).astype(np.complex64)
        band = Passband(np.arange(size), responses, slice(size - step, size), np.ones(windows.total, np.complex64))
        filtered = self._filtered(samples[None], np.zeros(1, np.complex64), windows, band)
        return filtered.reshape(len(taps), -1)[:, : len(samples)]

    def resample(self, samples: Complex, valid: slice, resampling: Resampling) -> Complex:
        taps, ratio, centre = resampling
        half = len(taps) // 2
        margin = math.ceil(half / ratio.denominator) * ratio.denominator  # segments start on samples of both rates
        size = math.lcm(2 ** math.ceil(math.log2(_SIZE_A_TAP * 2 * margin)), centre.denominator, 4 * _LEAST_SIZE)
        step = size - 2 * margin
        starts = np.arange(-margin, samples.shape[1] - margin, step)
        windows = Segments(-margin - valid.start, step, size, len(starts))

        new_size = int(size * ratio)
        bins = (int(centre * size) + scipy.fft.ifftshift(np.arange(new_size) - new_size // 2)) % size
        response = scipy.fft.fft(np.roll(np.pad(taps, (0, size - len(taps))), -half))[bins] * float(ratio)
        kept = slice(int(margin * ratio), int((margin + step) * ratio))
        band = Passband(bins, response[None].astype(np.complex64), kept, phasor(-2 * np.pi * float(centre) * starts))

        recorded = samples[:, valid]
        filtered = self._filtered(recorded, recorded.mean(axis=1), windows, band)
        return filtered.reshape(len(samples), -1)[:, : math.ceil(samples.shape[1] * ratio)]

    def correlate(self, samples: Complex, reference: Complex, lags: range) -> Complex:
        size = _size_for(len(lags))
        step = size - len(lags) + 1
        blocks = Segments(0, step, step, math.ceil(len(reference) / step))
        windows = Segments(lags[0], step, size, blocks.total)
        return np.asarray(scipy.fft.ifft(self._cross_spectra(samples, windows, reference, blocks))[:, : len(lags)])

    def correlate_blocks(self, samples: Complex, reference: Complex, lags: range, length: int) -> Complex:
        blocks = Segments(0, length, length, math.ceil(len(reference) / length))
        windows = Segments(lags[0], length, length + len(lags) - 1, blocks.total)
        return self._correlations(samples, windows, reference, blocks, len(lags))

    def autocorrelate_blocks(self, samples: Complex, count: int, length: int) -> Complex:
        blocks = Segments(0, length, length, math.ceil(len(samples) / length))
        return np.asarray(self._correlations(samples[None], blocks, samples, blocks, count)[0])

    def power_map(self, grids: Complex, shape: tuple[int, int]) -> Real:
        maps = (power(scipy.fft.fft(scipy.fft.fft(each, shape[0], axis=0), shape[1])) for each in grids)
        return np.asarray(sum(maps))

    def _filtered(self, samples: Complex, means: Complex, windows: Segments, band: Passband) -> Complex:
        """(channel, filter, segment, kept sample), for samples (channel, sample) less their means."""
        shape = len(samples), len(band.responses), windows.total, band.kept.stop - band.kept.start
        filtered = np.empty(shape, np.complex64)
        for channel, mean, outputs in zip(samples, means, filtered, strict=True):
            segments = windows.of(channel - mean)
            for some in slices(windows.total, _VALUES_AT_ONCE // windows.length):
                spectra = scipy.fft.fft(segments[some]).take(band.bins, axis=1)
                for response, output in zip(band.responses, outputs, strict=True):
                    whole = scipy.fft.ifft(spectra * response, overwrite_x=True)
                    np.multiply(whole[:, band.kept], band.turns[some, None], out=output[some])
        return filtered

    def _cross_spectra(self, samples: Complex, windows: Segments, reference: Complex, blocks: Segments) -> Complex:
        """(channel, bin) in double precision: each window's spectrum times the conjugate of its block's, summed."""
        sent = blocks.of(reference)
        channels = [windows.of(channel) for channel in samples]
        sums = np.zeros((len(samples), windows.length), complex)
        for some in slices(blocks.total, _VALUES_AT_ONCE // windows.length):
            conjugates = scipy.fft.fft(sent[some], windows.length).conj()
            for channel, own in zip(channels, sums, strict=True):
                own += (scipy.fft.fft(channel[some]) * conjugates).sum(axis=0, dtype=complex)
        return sums

    def _correlations(
        self, samples: Complex, windows: Segments, reference: Complex, blocks: Segments, count: int
    ) -> Complex:
        """(channel, block, lag): of each window with its block, at the first `count` lags."""
        size = size_to_correlate(blocks.length, count)
        conjugates = scipy.fft.fft(blocks.of(reference), size).conj()
        correlations = np.empty((len(samples), blocks.total, count), np.complex64)
        for channel, own in zip(samples, correlations, strict=True):
            segments = windows.of(channel)
            for some in slices(blocks.total, _VALUES_AT_ONCE // size):
                spectra = scipy.fft.fft(segments[some], size)
                spectra *= conjugates[some]
                own[some] = scipy.fft.ifft(spectra, overwrite_x=True)[:, :count]
        return correlations


def size_to_correlate(length: int, lags: int) -> int:
    """Of a transform in which no lag of a block wraps round."""
    return next_smooth(max(length + lags - 1, _LEAST_SIZE))


def _size_for(taps: int) -> int:
    return next_smooth(max(_SIZE_A_TAP * taps, 4 * _LEAST_SIZE))
