"""What makes a body frozen."""

from echosift.tracking.measurement import RANGE, RANGE_RATE
from echosift.tracking.sightings import Sighting


def sighting(time_s, rate_mps):
    values = [0.0] * 4
    values[RANGE], values[RANGE_RATE] = 100, rate_mps
    return Sighting(time_s, tuple(values), (0.25,) * 4, 0.5, 20, 0, True)


def test_a_point_that_keeps_its_place_and_its_doppler_should_have_left():
    assert sighting(2.5, 3.2).should_have_left(sighting(0, 3.2))


def test_a_walker_whose_last_echo_was_a_foot_need_not_have():
    trunk, foot = sighting(0, 1.3), sighting(2.5, 3.2)
    assert foot.repeats(trunk)
    assert not foot.should_have_left(trunk)
