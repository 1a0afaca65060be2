import pytest

import echosift
from support.scenes import PAPER


@pytest.mark.parametrize("turns", [-2, -1, 0, 1, 2])
def test_a_whole_period_of_range_is_zero_range(turns):
    aperture = echosift.Simulator(PAPER).aperture
    point = aperture.unambiguous((0, turns * aperture.periods[1], 1), 0)
    assert point == pytest.approx((0, 0, 1), abs=1e-9)
