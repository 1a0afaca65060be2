"""Scenarios on the grids of real base stations, small enough for many sweeps."""

import numpy as np

import echosift
from support.scenes import mover

SLOT_S = 0.5e-3
FR1 = {"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 960e3, "symbol_interval_s": SLOT_S}
FR2 = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 5.76e6, "symbol_interval_s": 125e-6}
DDDSU = [slot * SLOT_S for slot in range(55) if slot % 5 < 3][:32]
SCATTERED = (np.sort(np.random.default_rng(0).uniform(0, 1, 32)) * 60 * SLOT_S + np.arange(32) * SLOT_S / 14).tolist()
GRIDS = {
    "TDD gaps": {"radio": {"symbol_times_s": DDDSU}},
    "times off any lattice": {"radio": {"symbol_times_s": SCATTERED}},
    "split band": {"radio": {"subcarrier_indices": [*range(48), *range(90, 138)]}},
    "one edge of the band": {"radio": {"null_subcarriers": list(range(30, 96))}},
    "256-QAM": {"modulation": "256qam"},
    "scheduled 64-QAM": {"modulation": "64qam", "schedule": {"band_share": [0.2, 0.6]}},
    "scheduled scan": {
        "radio": {"beam_angles_deg": [-25, 0, 25], "tx_elements": 4},
        "modulation": "16qam",
        "schedule": {},
    },
}


def station(radio=None, **changes):
    """3.5 GHz, 92 MHz wide, one symbol a slot. A mover of amplitude 1 has 41 dB on the full grid."""
    keys = {"antenna_count": 4, "subcarrier_count": 96, "symbol_count": 32, "snr_db": 0, "modulation": "none"}
    keys |= {"clutter": {"count": 40, "range_m": [5, 70], "variance": 25}}
    keys["movers"] = [mover(14, 41, 9), mover(-22, 93, -17, 0.2)]
    return echosift.load_scenario(keys | changes | {"radio": FR1 | (radio or {})})


def millimetre(radio=None, **changes):
    """28 GHz, 369 MHz wide, a dwell of 64 ms: 19 m/s crosses three range cells. Amplitude 1 has 48 dB."""
    sizes = {"antenna_count": 2, "subcarrier_count": 64, "symbol_count": 512}
    return station(FR2 | (radio or {}), **sizes | {"clutter": {"count": 20, "range_m": [2, 12]}} | changes)


def with_snr(scenario, snr_db):
    """The same with this integrated SNR for its first mover, on the first sweep's grid."""
    aperture = echosift.Simulator(scenario).aperture_of(0)
    gain = scenario.antenna_count * aperture.grids[0].total_weight * scenario.movers[0].amplitude ** 2
    return scenario.changed(snr_db=snr_db - 10 * np.log10(gain))
