"""The predicted chance against what `detect` finds in simulated sweeps. `-s` prints the rows of docs/accuracy.md."""

import numpy as np
import pytest

import echosift
from echosift.coverage.mast import MastView
from echosift.coverage.sought import Sought
from echosift.model.site_map import NO_MAP
from support.budgets import HALF_WAVE_M, budgeted

PORTS = {"tx_positions_m": [(port * HALF_WAVE_M, 0) for port in range(4)]}
HANDSETS = {"handsets": [{"angle_deg": angle} for angle in (-30, 0, 25)]}
PANEL = {"rx_panel": {"rows": 2, "columns": 2, "polarisations": 2}, "tilt_deg": 10}
CLUTTER = {"count": 40, "range_m": (30, 200), "variance": 100}
RIGS = {  # the kind, the radio's keys and the scenario's
    "row": ("drone", {}, {}),
    "panel": ("bird", PANEL, {"antenna_count": 8}),
    "beams": ("drone", {"beam_angles_deg": [-30, -10, 10, 30], "tx_elements": 6}, {}),
    "link": ("drone", {"transmitter_m": (20, 80, 0)}, {}),
    "ports": ("drone", PORTS, {"schedule": {}, "modulation": "16qam", "precoding": HANDSETS}),
    "hidden": ("drone", PORTS, {"symbol_count": 32, "precoding": HANDSETS | {"hidden": True, "slot_symbols": 2}}),
    "person": ("person", {}, {"symbol_count": 64, "link_budget": {"tx_power_dbm": 0}}),
    "vehicle": ("vehicle", {}, {"subcarrier_count": 256, "link_budget": {"tx_power_dbm": -8}}),
}


def predicted_and_found(rig, trials):
    """At random places near the edge of the coverage, from 9 to 24 dB, each with a random heading."""
    kind, radio, keys = RIGS[rig]
    scenario = budgeted(radio | {"position_m": (0, 0, 10)}, clutter=CLUTTER, **keys)
    sought = Sought.of(kind)
    view = MastView(rig, echosift.Simulator(scenario), sought, NO_MAP)
    rng = np.random.default_rng(1)
    places = rng.uniform((0, -300, sought.height_m), (300, 300, sought.height_m), (200 * trials, 3))
    snrs_db = view.snrs_db(places)
    rows = []
    for seed in np.flatnonzero((snrs_db > 9) & (snrs_db < 24))[:trials].tolist():
        heading = rng.uniform(0, 2 * np.pi)
        velocity = sought.speed_mps * np.array([np.cos(heading), np.sin(heading), 0])
        mover = {"site_m": places[seed].tolist(), "site_velocity_mps": velocity.tolist(), "body": kind}
        simulator = echosift.Simulator(scenario.changed(seed=seed, movers=[mover]))
        sweep = simulator.sweep()
        echo, symbols = sweep.lossless
        (report,) = echosift.detect(echo, simulator.radio, symbols=symbols)
        is_found = any(abs(target.range_m - sweep.truth[0].range_m) < 10 for target in report.targets)
        rows.append((view.chances(places[[seed]], snrs_db[[seed]], velocity[None]).item(), is_found))
    assert len(rows) == trials
    return np.transpose(rows)


def test_the_chance_is_that_of_the_simulator():
    predicted, found = predicted_and_found("row", 120)
    for part in (predicted < 0.5, predicted >= 0.5):
        assert found[part].mean() == pytest.approx(predicted[part].mean(), abs=0.1)


@pytest.mark.parametrize(("radial_mps", "is_found"), [(0.1, False), (0.8, True)])
def test_a_strong_echo_is_lost_in_the_clutters_notch_where_that_is_predicted(radial_mps, is_found):
    place, velocity = np.array([[100.0, 0, 0]]), np.array([[radial_mps, 1, 0]])
    mover = {"site_m": place[0].tolist(), "site_velocity_mps": velocity[0].tolist()}
    simulator = echosift.Simulator(budgeted(link_budget={"tx_power_dbm": 40}, clutter=CLUTTER, movers=[mover]))
    view = MastView("row", simulator, Sought.of("drone"), NO_MAP)
    (report,) = echosift.detect(simulator.sweep().echo, simulator.radio)
    assert bool(report.targets) == is_found
    assert view.chances(place, view.snrs_db(place), velocity).item() == pytest.approx(float(is_found), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("rig", RIGS)
def test_the_chance_holds_for_other_radios_and_kinds(rig):
    predicted, found = predicted_and_found(rig, 500)
    sure = predicted > 0.8
    print(f"\n{rig}: {predicted.mean():.1%} predicted, {found.mean():.1%} found;", end=" ")
    print(f"of the {sure.sum()} over 0.8, {predicted[sure].mean():.1%} and {found[sure].mean():.1%}")
    assert found.mean() == pytest.approx(predicted.mean(), abs=0.07)
