"""A small mast with a panel, and its reports."""

import numpy as np

import echosift
from support.scenes import mover

CARRIER_HZ = 3.5e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ
FIELDS = ("angle_deg", "elevation_deg", "range_m", "radial_velocity_mps")
STDS = ("angle_std_deg", "elevation_std_deg", "range_std_m", "radial_velocity_std_mps")


def panel(rows, columns, **more):
    return {"rx_panel": {"rows": rows, "columns": columns, **more}}


def drone(azimuth_deg, elevation_deg, range_m, velocity_mps, amplitude=1.0, **more):
    return mover(azimuth_deg, range_m, velocity_mps, amplitude, elevation_deg=elevation_deg, **more)


def mast(radio, movers=(), **changes):
    """Ranges up to 150 m in cells of 3.1 m, and velocities up to 43 m/s in cells of 5.4 m/s."""
    radio = echosift.load_radio(
        {"carrier_hz": CARRIER_HZ, "subcarrier_spacing_hz": 1e6, "symbol_interval_s": 5e-4} | radio
    )
    keys = {"antenna_count": len(radio.rx_places_m or range(8)), "subcarrier_count": 48, "symbol_count": 16}
    keys |= {"snr_db": -5, "clutter": {"count": 20, "range_m": [5, 100]}, "modulation": "none", "movers": movers}
    return echosift.load_scenario({"radio": radio} | keys | changes)


def report_of(scenario, radio=None, trial=0, **processing):
    """The report of one sweep, and its truth. `radio` changes what the chain is told."""
    simulator = echosift.Simulator(scenario)
    sweep = simulator.sweep(trial=trial)
    return echosift.detect(sweep.echo, simulator.radio.changed(**radio or {}), **processing)[0], sweep.truth


def table(rows, fields=FIELDS):
    return np.array([[getattr(row, name) or 0 for name in fields] for row in rows]).reshape(-1, len(fields))


def assert_found(rows, truth, fields=FIELDS, most=1.0):
    """One row for each mover and no other, within so many degrees, metres and m/s."""
    assert len(rows) == len(truth)
    assert (np.abs(table(rows, fields)[:, None] - table(truth, fields)).max(axis=-1).min(axis=0) < most).all()
