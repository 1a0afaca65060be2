import numpy as np
import pytest

import echosift
from echosift.tracking.hover import Hovers
from support.outdoors import Run, body, fan, scene, turbine

DRONE = body("drone", 20, 70, snr_db=42, drift_m=0.002)
WATCHING_32_MS = (
    {"radio": "3.5 GHz"},
    pytest.param({"radio": "28 GHz", "symbol_count": 256, "antenna_count": 4}, marks=pytest.mark.slow),
)
PLACE_M = 70 * np.cos(np.radians(20)), 70 * np.sin(np.radians(20))


def assert_one_hovering_drone(reports):
    sweeps = echosift.track(reports)
    assert len({track.track_id for sweep in sweeps for track in sweep.tracks}) == 1
    (track,) = sweeps[-1].tracks
    assert track.kind == "drone"
    assert track.kind_features.hover_share > 0
    assert track.site_m[:2] == pytest.approx(PLACE_M, abs=2.5)
    assert np.linalg.norm(track.site_velocity_mps) < 1.5


@pytest.mark.parametrize("radio", WATCHING_32_MS, ids=str)
def test_a_hovering_drone_is_a_track_and_a_fan_is_none(radio):
    assert_one_hovering_drone(Run(scene(DRONE, fan(-10, 110), **radio), 28).reports)


def on_radio(carrier_hz, interval_s, symbol_count, *things):
    """The things' strengths are for 64 symbols."""
    radio = {"carrier_hz": carrier_hz, "symbol_interval_s": interval_s}
    return Run(scene(*things, radio_keys=radio, symbol_count=symbol_count), 28).reports


@pytest.mark.parametrize(
    "radio",
    [
        pytest.param((26e9, 125e-6, 128), id="a dwell of two blade passes"),
        pytest.param((60e9, 125e-6, 192), id="flashes shorter than a symbol", marks=pytest.mark.slow),
        pytest.param((2e9, 1e-3, 32), id="flashes that overlap"),
    ],
)
def test_a_drone_with_slow_rotors_hovers_on_any_radio(radio):
    drone = body("drone", 20, 70, snr_db=39, drift_m=0.002, rotor_hz=55, blade_m=0.19, rotor_wander=0.01)
    assert_one_hovering_drone(on_radio(*radio, drone, fan(-10, 110)))


@pytest.mark.parametrize(
    ("radio", "rotor_hz", "blades"),
    [
        pytest.param((60e9, 125e-6, 128), 21, 4, id="aliased, and dark between its flashes"),
        pytest.param((2e9, 0.5e-3, 128), 22, 7, id="never dark, and steady"),
        pytest.param((2e9, 0.5e-3, 64), 11.23, 6, id="with a period that is measured badly"),
        pytest.param((3.5e9, 0.5e-3, 40), 5.9, 6, id="flashing in only some dwells"),
    ],
)
def test_no_fan_is_a_drone(radio, rotor_hz, blades):
    reports = on_radio(*radio, fan(0, 80, snr_db=40, rotor_hz=rotor_hz, blades=blades))
    assert sum(bool(report.rotors) for report in reports) > 16
    hovers = Hovers()
    assert not any(cue.is_proven for report in reports for cue in hovers.update(report)[1])


def test_a_drone_hovers_where_the_grid_has_gaps():
    run = Run(scene(DRONE, symbol_count=96), 20)
    is_sent = np.arange(96) % 5 < 3
    symbols = np.broadcast_to(is_sent, run.echo.shape).astype(np.complex64)
    assert_one_hovering_drone(echosift.detect(run.echo * is_sent, run.radio, symbols=symbols[:, :, 0]))


def test_a_drone_that_flies_slowly_with_strong_rotors_is_one_track():
    reports = Run(scene(body("drone", 20, 70, 3.5, snr_db=32, parts_db=-2)), 24).reports
    assert sum(bool(report.rotors) for report in reports) > 16
    sweeps = echosift.track(reports)
    assert len({track.track_id for sweep in sweeps for track in sweep.tracks}) == 1
    assert np.linalg.norm(sweeps[-1].tracks[0].site_velocity_mps) == pytest.approx(3.5, abs=1)


def test_quick_sweeps_are_judged_over_as_long_a_time():
    assert_one_hovering_drone(Run(scene(DRONE, radio_keys={"sweep_interval_s": 0.035}), 60).reports)


@pytest.mark.parametrize("radio", WATCHING_32_MS, ids=str)
def test_quick_and_slow_machines_are_no_drones(radio):
    things = fan(-30, 50, rotor_hz=24, blades=7), fan(0, 80, rotor_hz=6, blades=3), turbine(30, 120, blade_m=6)
    reports = Run(scene(*things, **radio), 24).reports
    assert sum(len(report.rotors) for report in reports) >= len(reports)
    hovers = Hovers()
    assert not any(cue.is_proven for report in reports for cue in hovers.update(report)[1])


@pytest.mark.parametrize("name", [pytest.param("all-blades", marks=pytest.mark.slow), "one-blade"])
def test_a_measured_drone_hovers(captures, name):
    """Its echo has no range, so it is put at one place, with 30 dB in a dwell."""
    echo = np.load(captures / "rotors" / f"{name}.npy") @ [1, 1j]
    dwells = echo[: 24 * 500].reshape(24, 500)[:, :200]
    dwells -= dwells.mean(axis=1, keepdims=True)
    radio = {"carrier_hz": 3.3e9, "symbol_interval_s": 2e-4}
    still = Run(scene(radio_keys=radio, symbol_count=200), 24)
    alone = scene(body("point", 20, 70), radio_keys=radio, symbol_count=200, clutter={"count": 0}, snr_db=150)
    pattern = np.exp(1j * np.angle(Run(alone, 1).echo))
    series = dwells * (1e3 / pattern.size) ** 0.5 / dwells.std()
    assert_one_hovering_drone(echosift.detect(still.echo + pattern * series[:, None, None, None], still.radio))
