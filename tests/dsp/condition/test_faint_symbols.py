"""Symbols that were measured hold noise, and not zeros, where nothing was sent."""

import numpy as np
import pytest

from echosift.dsp.clock import Alignment, Clock
from echosift.dsp.condition import align, clutter
from echosift.dsp.stages import process
from echosift.files.layout import StoredSweep, arrange
from echosift.files.sweeps import EPOCH
from support.noise import gaussian, qam, radio_for, sweep_of

SHAPE = 1, 4, 96, 50


def scheduled(seed, idle):
    rng = np.random.default_rng(seed)
    blocks = (rng.random((8, 50)) < 0.6).repeat(12, axis=0) & (np.arange(50) % 5 < 3)
    return qam(SHAPE, seed) * blocks + np.float32(idle) * gaussian(rng, 1, 96, 50)


def places(seed, idle):
    report = process(arrange(*sweep_of(SHAPE, seed, symbols=scheduled(seed, idle))), "a", "1", EPOCH)
    return sorted(each.range_m for each in report.targets)


@pytest.mark.parametrize("idle", [1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize("seed", range(4))
def test_they_find_what_exact_symbols_find(seed, idle):
    exact = places(seed, 0)
    assert len(exact) == 2
    assert places(seed, idle) == pytest.approx(exact, abs=1)


@pytest.mark.parametrize("outlier", [1, 1000])
def test_no_point_of_a_dense_qam_is_taken_for_idle(outlier):
    rng = np.random.default_rng(0)
    symbols = (2 * rng.integers(64, size=(1, 96, 50, 2)) - 63).astype(np.float32).view(np.complex64)[..., 0]
    symbols[0, 0, 0] *= outlier
    sweep = arrange(StoredSweep(gaussian(rng, *SHAPE), symbols), radio_for(SHAPE))
    assert sweep.aperture.grids[0].gains.all()


def test_aligning_on_next_to_no_reference_does_not_overflow():
    rng = np.random.default_rng(0)
    dwells = clutter.split(arrange(*sweep_of(SHAPE)), Clock(Alignment.GAIN))
    dwells.static[:] = 0
    dwells.moving[:] = gaussian(rng, *SHAPE)
    reference = gaussian(rng, *SHAPE) * np.where(np.arange(50) == 7, 1e-5, 100).astype(np.float32)
    residual = dwells.moving.copy()
    dwells.moving[:] += reference
    assert np.isfinite(align.corrected(dwells, align.correction_for(dwells, residual)).moving).all()
