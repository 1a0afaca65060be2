"""A mast that sways gets a notch. Trees and rain do not, since it would hide slow movers in all directions."""

import pytest

import echosift
from echosift.dsp.condition import condition
from echosift.files.layout import StoredSweep, arrange
from support.outdoors import body, rain, scene, tree
from support.rules import assert_needed, with_margins

GROVE = [tree(17 * n % 80 - 40, range_m, snr_db=60) for n, range_m in enumerate(range(15, 140, 12))]
CLUTTER = {"count": 100, "range_m": (10, 140), "variance": 3}
WEATHER = {
    "trees": (GROVE, "5.8 GHz"),
    "trees at 28 GHz": (GROVE, "28 GHz"),
    "rain": ([rain(snr_db=55)], "3.5 GHz"),
    "trees in rain": ([*GROVE, rain(snr_db=55)], "5.8 GHz"),
}


def sways_mps(*things, **keys):
    simulator = echosift.Simulator(scene(*things, clutter=CLUTTER, **keys))
    sweeps = (arrange(StoredSweep(*simulator.sweep(index).lossless), simulator.radio) for index in range(2))
    return [condition(sweep).dwells.grid(0).sway_mps for sweep in sweeps]


@pytest.mark.parametrize(("things", "radio"), WEATHER.values(), ids=list(WEATHER))
def test_trees_and_rain_on_most_paths_are_no_sway(things, radio):
    assert sways_mps(*things, radio=radio) == [0, 0]


@pytest.mark.parametrize("margins", [{"RESTLESS_SLOPE": 1}, {"SWAY_PEAK_OVER_RMS": 100}], ids=str)
def test_it_takes_the_shape_of_their_spectra_to_tell(margins):
    assert_needed(lambda: sways_mps(*GROVE, radio="5.8 GHz") == [0, 0], with_margins(**margins))


def test_a_mast_that_sways_in_rain_gets_no_wider_a_notch_than_in_dry_weather():
    mast = {"impairments": {"sensor_velocity_mps": [0.1, 0.2, 0]}, "radio": "28 GHz"}
    for wet, dry in zip(sways_mps(rain(snr_db=50), **mast), sways_mps(**mast), strict=True):
        assert 0 < wet <= dry


def test_a_slow_walker_beside_a_wood_is_found():
    walker = body("point", 55, 150, 0.6, snr_db=55)
    simulator = echosift.Simulator(scene(*GROVE[:9], walker, radio="28 GHz", clutter=CLUTTER))
    (report,) = echosift.detect(simulator.sweep().echo, simulator.radio)
    assert report.slowest_speed_mps < 0.3
    assert any(abs(each.range_m - 150) < 1 and abs(each.radial_velocity_mps - 0.6) < 0.2 for each in report.targets)
