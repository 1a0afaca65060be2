"""The heavy scenes: a whole NR carrier, a storm, and samples in time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import echosift
from echosift.arrays import Complex

CARRIER_S = 0.128
INT16_AXES = "beam", "antenna", "subcarrier", "symbol", "iq"
TRAFFIC: dict[str, Any] = {"modulation": "256qam", "schedule": {}}


def carrier(*, ranges_m: tuple[float, float] | None = (0, 400), **changes: Any) -> echosift.Scenario:
    """8 antennas, 3276 subcarriers, and the 154 downlink slots of 128 ms. Five movers have 50 down to 24 dB."""
    radio = {
        "carrier_hz": 3.5e9,
        "subcarrier_spacing_hz": 30e3,
        "symbol_interval_s": 5e-4,
        "symbol_times_s": [slot * 5e-4 for slot in range(256) if slot % 5 < 3],
        "processing": {"range_interval_m": ranges_m},
    }
    movers = [
        {"angle_deg": 40 - 19 * n, "range_m": 50 + 75 * n, "radial_velocity_mps": (-1) ** n * (7 + 4 * n)}
        | {"amplitude": 0.157 * 0.47**n}
        for n in range(5)
    ]
    sizes = {"antenna_count": 8, "subcarrier_count": 3276, "symbol_count": 154}
    clutter = {"count": 60, "range_m": [15, 300], "variance": 16}
    scene = {"radio": radio, "snr_db": 0, "modulation": "none", "movers": movers, "clutter": clutter}
    return echosift.load_scenario(sizes | scene | changes)


def precoded_carrier() -> echosift.Scenario:
    """Four ports, half a wavelength apart, send each four resource blocks to one of five handsets."""
    scenario = carrier(**TRAFFIC)
    ports = [(scenario.radio.wavelength_m * (port - 1.5) / 2, 0) for port in range(4)]
    precoding = {"handsets": [{"angle_deg": angle} for angle in (-45, -20, 3, 24, 48)], "block_subcarriers": 48}
    return scenario.changed(radio=scenario.radio.changed(tx_positions_m=ports), precoding=precoding)


def storm() -> echosift.Scenario:
    """At 28 GHz: a drone, a bird, a walker, a car and a bus of 28 to 42 dB, six trees of 45 dB, and rain of 48 dB."""
    sizes = {"antenna_count": 8, "subcarrier_count": 96, "symbol_count": 256}

    def amplitude(snr_db: float) -> float:
        return float(np.sqrt(10 ** (snr_db / 10) / np.prod(list(sizes.values()))))

    bodies = [
        ("drone", (95, 40, 12), (-8, -3, 0), 32),
        ("bird", (55, -35, 10), (10, -2, 0), 28),
        ("person", (70, 5, 0), (-1.4, 0.3, 0), 32),
        ("vehicle", (140, -30, 0), (-11, 1, 0), 38),
        ({"kind": "vehicle", "length_m": 12}, (95, 65, 0), (7, 2, 0), 42),
    ]
    trees = (50, -28, 0), (66, -38, 0), (85, 22, 0), (110, -8, 0), (115, 50, 0), (150, 20, 0)
    radio = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 840e3, "symbol_interval_s": 125e-6, "sweep_interval_s": 0.25}
    scene = {
        "radio": radio,
        "snr_db": 0,
        "modulation": "none",
        "clutter": {"count": 40, "range_m": (10, 170), "variance": amplitude(45) ** 2},
        "trees": [{"site_m": place, "amplitude": amplitude(45)} for place in trees],
        "rain": {"range_m": (10, 170), "amplitude": amplitude(48)},
        "movers": [
            {"body": body, "site_m": place, "site_velocity_mps": velocity, "amplitude": amplitude(snr_db)}
            for body, place, velocity, snr_db in bodies
        ],
    }
    return echosift.load_scenario(sizes | scene)


def samples() -> echosift.Scenario:
    """A 10 MHz cell's own samples at 15.36 MS/s. Leakage lies 50 dB over the noise, and movers have 40 and 23 dB."""
    radio = {
        "carrier_hz": 3.5e9,
        "sample_rate_hz": 15.36e6,
        "dwell_s": 0.02,
        "axes": ["antenna", "sample"],
        "processing": {"range_interval_m": [0, 1500], "speed_interval_mps": [0, 40]},
    }
    scene = {
        "radio": radio,
        "antenna_count": 4,
        "snr_db": 0,
        "waveform": {"kind": "ofdm", "period_s": 1 / 30e3, "band_share": 0.5625, "on_share": 0.6},
        "direct_amplitude": 316,
        "clutter": {"count": 12, "range_m": [50, 1200], "variance": 800},
        "movers": [
            {"angle_deg": 21, "range_m": 230, "radial_velocity_mps": 14, "amplitude": 0.116},
            {"angle_deg": -33, "range_m": 940, "radial_velocity_mps": -23, "amplitude": 0.0165},
        ],
    }
    return echosift.load_scenario(scene)


def as_int16(received: Complex) -> NDArray[np.int16]:
    """I and Q along a last axis."""
    return np.rint(30 * received[..., None].view(np.float32)).astype(np.int16)
