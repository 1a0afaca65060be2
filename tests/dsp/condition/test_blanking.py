import numpy as np
import pytest

import echosift
from echosift.dsp.condition import blanking, clutter, screen
from echosift.files.layout import StoredSweep, arrange
from support.grids import station
from support.plain import assert_close
from support.scenes import mover, trials

LARGE = {"subcarrier_count": 512, "symbol_count": 64}


def with_outliers(cube, size=300, places=((40, 7), (40, 30), (311, 0))):
    cube = cube.copy()
    for subcarrier, symbol in places:
        cube[..., subcarrier, symbol] += size * np.abs(cube).mean()
    return cube


def split(scenario, **keys):
    simulator = echosift.Simulator(scenario)
    sweep = simulator.sweep()
    return clutter.split(arrange(StoredSweep(with_outliers(sweep.received, **keys), sweep.symbols), simulator.radio))


def test_a_few_outliers_leave_the_samples_that_the_screen_leaves_on_the_same_plan():
    dwells = split(station(**LARGE))
    blanked, screened = blanking.blanked(dwells)[0], screen.screened(dwells)
    assert blanked.plan is dwells.plan is not screened.plan
    assert_close(blanked.moving, screened.moving, 1e-3)
    assert_close(blanked.with_clutter() * (screened.grid(0).gains > 0), screened.with_clutter(), 1e-3)


@pytest.mark.parametrize("movers", [[], [mover(21, 41, 9, 0.3)]])
def test_they_count_as_left_out(movers):
    (report,) = trials(station(movers=movers, **LARGE), 1, spoil=with_outliers).reports
    assert report.left_out_share == pytest.approx(3 / (512 * 64))


def test_more_than_a_few_are_left_to_the_screen():
    dwells = split(station(**LARGE), places=[(n, n) for n in range(5)])
    assert blanking.blanked(dwells)[0] is dwells


@pytest.mark.parametrize("size", [300, 1e4])
@pytest.mark.parametrize("amplitude", [0.3, 30, 300])
def test_a_weak_mover_is_found_beside_any_strong_one_and_any_outlier(size, amplitude):
    scenario = station(movers=[mover(21, 41, 9, amplitude), mover(-24, 93, -17, 0.05)], **LARGE)
    outcome = trials(scenario, 1, spoil=lambda cube: with_outliers(cube, size))
    outcome.assert_clean()
    assert not outcome.reports[0].warnings
