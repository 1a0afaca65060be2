"""Each back end's sums over samples in time, against the sums written out."""

from fractions import Fraction

import numpy as np
import pytest

from echosift.compute import Resampling
from echosift.dsp.samples.signals import band_pass
from support.plain import BACKENDS
from support.samples import white

COUNT = 20_011  # more segments than a register has lanes, and a last one that is short
SAMPLES = white(np.random.default_rng(0), 3, COUNT).astype(np.complex64)


@pytest.fixture(params=BACKENDS)
def filters(request):
    return BACKENDS[request.param].filters(COUNT)


def later(samples, lag, count=COUNT):
    """samples[n + lag] for n up to `count`, and zero outside them."""
    return np.pad(samples.astype(complex), 2 * COUNT)[2 * COUNT + lag :][:count]


def assert_close(found, expected, share=2e-6):
    assert found.shape == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


@pytest.mark.parametrize("lags", [range(1), range(-7, 30), range(3000, 3009), range(-400, -100)])
def test_convolve(filters, lags):
    taps = white(np.random.default_rng(1), 2, len(lags))
    assert_close(filters.convolve(SAMPLES[0], taps, lags), taps @ [later(SAMPLES[0], -lag) for lag in lags])


@pytest.mark.parametrize(
    ("ratio", "centre"), [("1", "0"), ("3/4", "-1/32"), ("27/64", "5/4096"), ("1/16", "3/8"), ("1/512", "-1/4")]
)
def test_resample(filters, ratio, centre):
    ratio, centre = Fraction(ratio), Fraction(centre)
    taps = band_pass(centre - 0.4 * ratio, centre + 0.4 * ratio, 0.09 * ratio, 0.3)
    valid = slice(37, COUNT - 500)
    found = filters.resample(SAMPLES + np.complex64(20 - 5j), valid, Resampling(taps, ratio, centre))

    numbers = np.arange(0, found.shape[1], ratio.numerator * 7)  # these lie on samples of the old rate
    times = numbers * ratio.denominator // ratio.numerator
    centred = np.zeros(COUNT, complex)
    centred[valid] = SAMPLES[2, valid] - SAMPLES[2, valid].mean()
    filtered = [later(centred, time - len(taps) // 2, len(taps)) @ taps[::-1] for time in times]
    assert found.shape == (3, np.ceil(COUNT * float(ratio)))
    assert_close(found[2, numbers], filtered * np.exp(-2j * np.pi * float(centre) * times), 1e-4)


@pytest.mark.parametrize("lags", [range(1), range(-40, 25), range(-900, -880)])
@pytest.mark.parametrize(("dtype", "share"), [(np.complex64, 2e-6), (complex, 1e-12)])
def test_correlate(filters, lags, dtype, share):
    echo = SAMPLES[1:, 100:-33].astype(dtype, copy=False)
    expected = [[np.vdot(SAMPLES[0], later(channel, lag)) for lag in lags] for channel in echo]
    assert_close(filters.correlate(echo, SAMPLES[0].astype(dtype), lags), expected, 10 * share)


@pytest.mark.parametrize(("lags", "length"), [(range(-20, 31), 333), (range(5, 300), 17), (range(-3, 4), 40_000)])
def test_correlate_blocks(filters, lags, length):
    starts = np.arange(0, COUNT, length)
    products = np.array([[later(channel, lag) * SAMPLES[0].conj() for lag in lags] for channel in SAMPLES[::2]])
    expected = np.add.reduceat(products, starts, axis=2).swapaxes(1, 2)
    assert_close(filters.correlate_blocks(SAMPLES[::2], SAMPLES[0], lags, length), expected)


@pytest.mark.parametrize(("count", "length"), [(50, 999), (300, 200)])
def test_autocorrelate_blocks(filters, count, length):
    blocks = np.split(SAMPLES[0], np.arange(length, COUNT, length))
    expected = [later(np.correlate(block, block, "full"), len(block) - 1, count) for block in blocks]
    assert_close(filters.autocorrelate_blocks(SAMPLES[0], count, length), expected)


@pytest.mark.parametrize("shape", [(64, 96), (144, 48), (54, 72)])
def test_power_map(filters, shape):
    grids = SAMPLES[:, : 37 * 45].reshape(3, 37, 45)
    assert_close(
        filters.power_map(grids, shape), np.sum(np.abs(np.fft.fft2(grids.astype(complex), shape)) ** 2, axis=0)
    )
