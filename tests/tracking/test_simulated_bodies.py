"""From the echoes of simulated bodies with moving parts to their tracks, with default settings."""

import numpy as np
import pytest

import echosift

RADIO = {"carrier_hz": 3.7e9, "subcarrier_spacing_hz": 600e3, "symbol_interval_s": 0.5e-3, "sweep_interval_s": 0.25}
GRID = {"antenna_count": 4, "subcarrier_count": 64, "symbol_count": 64, "snr_db": 0, "modulation": "none"}
BUS = {"kind": "vehicle", "length_m": 12}


def watched(movers, sweep_count):
    """The reports, and the ids of the tracks after each."""
    movers = [{"amplitude": 0.5} | each for each in movers]  # 36 dB
    simulator = echosift.Simulator(echosift.Scenario.parse(GRID | {"radio": RADIO, "movers": movers, "seed": 1}))
    reports = echosift.detect(np.stack([simulator.sweep(index).echo for index in range(sweep_count)]), simulator.radio)
    return reports, [sorted(track.track_id for track in each.tracks) for each in echosift.track(reports)]


@pytest.mark.slow
def test_a_bus_and_a_walker_beside_it_are_two_tracks():
    bus = {"body": BUS, "site_m": (95, 12, 0), "site_velocity_mps": (-8, 0, 0)}
    walker = {"body": "person", "site_m": (70, 0, 0), "site_velocity_mps": (1.4, 0, 0)}
    reports, ids = watched([bus, walker], 18)
    assert ids[-5:] == [[1, 2]] * 5
    assert 7 < max(each.range_extent_m for report in reports for each in report.objects) < 14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "speed_mps"), [(BUS, 8), ("vehicle", 10), ("person", 1.4)], ids=["bus", "car", "walker"]
)
def test_a_body_that_stops_and_goes_on_keeps_its_track(body, speed_mps):
    course = {"site_m": (120, -20, 0), "site_velocity_mps": (-speed_mps, 0, 0), "stops_s": [(6, 10)], "braking_s": 2.5}
    _, ids = watched([course | {"body": body}], 60)
    assert {each for now in ids for each in now} == {1}
    assert ids[14] == ids[32] == ids[-1] == [1]
