import numpy as np
import pytest

from support.outdoors import RADIOS, Run, body, fan, rain, scene, tree

PANEL = {"rx_positions_m": [[0.043 * y, 0.043 * z] for y in range(4) for z in range(2)]}


@pytest.mark.parametrize("radio", RADIOS)
def test_rotors_are_placed_though_no_cell_need_show_them(radio):
    drone = body("drone", 20, 70, snr_db=38, parts_db=-12, drift_m=0)
    reports = Run(scene(drone, radio=radio), 4).reports
    rotors = [report.rotors[0] for report in reports if report.rotors]
    assert len(rotors) >= 3
    for rotor in rotors:
        assert rotor.range_m == pytest.approx(70, abs=4 * rotor.range_std_m + 0.2)
        assert rotor.angle_deg == pytest.approx(20, abs=4 * rotor.angle_std_deg)
        assert rotor.snr_db == pytest.approx(26, abs=4)


def test_a_panel_gives_their_elevation():
    drone = body("drone", 20, 70, snr_db=45, drift_m=0, elevation_deg=15)
    (rotor,) = Run(scene(drone, radio_keys=PANEL, antenna_count=8), 1).reports[0].rotors
    assert (rotor.angle_deg, rotor.elevation_deg) == pytest.approx((20, 15), abs=3)


def test_two_at_one_range_are_two_and_a_strong_one_has_no_sidelobes():
    things = fan(-25, 70, snr_db=40), fan(20, 70, snr_db=36, rotor_hz=17), fan(0, 120, snr_db=55)
    rotors = Run(scene(*things, radio="5.8 GHz"), 1).reports[0].rotors
    places = sorted((each.angle_deg, each.range_m) for each in rotors)
    assert np.array(places) == pytest.approx(np.array([(-25, 70), (0, 120), (20, 70)]), abs=1.5)


@pytest.mark.parametrize("radio", ["3.5 GHz", "28 GHz"])
def test_noise_trees_rain_and_passing_bodies_are_no_rotors(radio):
    things = tree(-30, 60, snr_db=55), rain(), body("point", 10, 100, 12, snr_db=50), body("drone", 30, 40, -8)
    assert not any(report.rotors for report in Run(scene(*things, radio=radio), 3).reports)
