"""Scenes for the rules of `dsp.estimate`, and judges of their errors and their work."""

import numpy as np
import pytest

from echosift.dsp.estimate import fit
from support.grids import station, with_snr
from support.rules import assert_grows, with_stand_in
from support.scenes import beams, mover, paper, rms, trials

ANGLE, RANGE, VELOCITY = range(3)
STARING = {"beam_angles_deg": None}
NINE_BEAMS = beams(np.arange(-4, 5) / 32)
FITS = (fit, "with_amplitudes")


def replacing(name, stand_in):
    return with_stand_in(f"dsp.estimate.{name}", stand_in)


def right_sweeps(scenario, count, **options):
    """Those with every mover and nothing else."""
    outcome = trials(scenario, count, **options)
    return np.count_nonzero(np.isfinite(outcome.errors[..., RANGE]).all(axis=1) & (outcome.strays == 0))


def is_clean(scenario, count=3, **options):
    return lambda: right_sweeps(scenario, count, **options) == count


def error(scenario, axis, count=8, **options):
    return rms(trials(scenario, count, **options).errors[..., axis])


def error_over_stated(scenario, axis, count=8, **options):
    outcome = trials(scenario, count, **options)
    return rms((outcome.errors / outcome.stated)[..., axis])


def work(counted, scenarios, size=lambda *_: 1, spoil=None):
    """The calls of a function that some scenarios take."""
    function = getattr(*counted)
    sizes = []

    def counting(*given):
        sizes.append(size(*given))
        return function(*given)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*counted, counting)
        for scenario in scenarios:
            trials(scenario, 1, spoil=spoil)
    return sum(sizes)


def assert_saves(counted, scenarios, switch_off, factor=1.3, **options):
    assert_grows(lambda: work(counted, scenarios, **options), switch_off, factor)


def seeds(scenario, count=3):
    return [scenario.changed(seed=seed) for seed in range(count)]


def narrow(radio, snr_db, *movers, **changes):
    sizes = {"antenna_count": 2, "subcarrier_count": 24}
    return with_snr(station(radio, movers=movers, **sizes | changes), snr_db)


def long_dwell(*movers, **changes):
    return station(movers=movers, antenna_count=2, subcarrier_count=16, symbol_count=256, clutter={}, **changes)


def scan(radio=None, **changes):
    """Beams of 64 elements, 1.8 degrees apart, and a mover between two of them."""
    keys = {"antenna_count": 8, "subcarrier_count": 8, "symbol_count": 8, "clutter": {}, "modulation": "none"}
    keys["movers"] = [mover(0.6, 4, 2.5)]
    return paper({"beam_angles_deg": NINE_BEAMS} | (radio or {}), **keys | changes)


def crossing(count, **changes):
    """Scans of movers at any angle and tangential speed."""
    draws = np.random.default_rng(0).uniform([-2, -8], [2, 8], (count, 2)).tolist()
    return [
        scan(movers=[mover(angle_deg, 4, 2.5, tangential_velocity_mps=speed)], frozen=False, seed=seed, **changes)
        for seed, (angle_deg, speed) in enumerate(draws)
    ]
