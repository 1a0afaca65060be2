import numpy as np

from echosift.compute.numpy.filters import NumpyFilters
from echosift.dsp.samples.band import gated
from echosift.dsp.samples.blocks import Blocks
from echosift.dsp.samples.canceller import Canceller
from echosift.dsp.samples.dwell import Dwell
from support.samples import COUNT, echo_of, waveform, white

SENT = waveform("bursts").astype(np.complex64)
GATED = gated(Dwell(echo_of(SENT), SENT, slice(0, COUNT)), NumpyFilters())


def test_the_canceller_leaves_what_least_squares_on_the_whole_matrix_leaves():
    canceller = Canceller(GATED, range(-20, 60))
    numbers = np.arange(GATED.count)[canceller.fitted]
    matrix = GATED.reference[numbers[:, None] - np.array(canceller.lags)].astype(complex)
    echo = GATED.echo[0, numbers]
    expected = echo - matrix @ np.linalg.lstsq(matrix, echo, rcond=1e-9)[0]
    assert np.mean(abs(canceller.residual(GATED.echo, GATED.dc_tones)[0, numbers] - expected) ** 2) < 2e-3


def test_the_grids_weighted_sum_is_the_matched_filter_and_its_noise_is_white():
    sent = waveform("white").astype(np.complex64)
    noise = white(np.random.default_rng(1), 1, COUNT).astype(np.complex64)
    blocks = Blocks(sent, 300, range(-30, 45), 1.0, NumpyFilters())
    grid = blocks.on_grid(noise)[0]
    for lag in (0, 11, 40):
        summed = np.exp(2j * np.pi * lag * blocks.frequencies) @ (grid * blocks.gains).sum(axis=1)
        np.testing.assert_allclose(summed, np.vdot(sent[: COUNT - lag], noise[0, lag:]), rtol=1e-3)
    assert 0.95 < np.mean(abs(grid) ** 2) < 1.05
