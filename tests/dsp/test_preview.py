import numpy as np
import pytest

from echosift import Simulator
from echosift.dsp.condition import condition
from echosift.dsp.preview import preview
from echosift.files.layout import StoredSweep, arrange
from support.scenes import mover, small


@pytest.mark.parametrize("radio", [{}, {"beam_angles_deg": None}])
def test_the_preview_shows_the_mover_where_it_is_and_stays_small(radio):
    simulator = Simulator(small(radio, movers=[mover(14.5, 10, -3)], subcarrier_count=300, symbol_count=80))
    picture = preview(condition(arrange(StoredSweep(simulator.sweep().echo), simulator.radio)).dwells)
    levels = np.array(picture.map_db)
    row, column = np.unravel_index(levels.argmax(), levels.shape)
    assert levels.shape == (128, 64)
    assert (row + 0.5) / 128 * picture.max_range_m == pytest.approx(10, abs=0.12)
    assert ((column + 0.5) / 32 - 1) * picture.max_speed_mps == pytest.approx(-3, abs=0.2)
    assert picture.angles_deg[np.argmax(picture.after_db)] == pytest.approx(14.5, abs=1)
    assert min(np.subtract(picture.before_db, picture.after_db)) > 0


def test_a_reach_spends_the_rows_on_the_near_ranges():
    simulator = Simulator(small({}, movers=[mover(14.5, 3, -3)], subcarrier_count=300))
    picture = preview(condition(arrange(StoredSweep(simulator.sweep().echo), simulator.radio)).dwells, reach_m=6)
    levels = np.max(picture.map_db, axis=1)
    assert (len(levels), picture.max_range_m) == (128, pytest.approx(6, abs=0.1))
    assert (levels.argmax() + 0.5) / 128 * picture.max_range_m == pytest.approx(3, abs=0.06)
