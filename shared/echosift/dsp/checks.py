"""Warnings about a radio description that is valid but probably not what its writer meant."""

import math
from functools import lru_cache

import numpy as np

from echosift.model.aperture import SINE, Aperture

_SLOWEST_RADIO_MPS = 0.05


@lru_cache(maxsize=64)
def radio_warnings(aperture: Aperture) -> tuple[str, ...]:
    radio, warnings = aperture.radio, []
    if aperture.has_array and not aperture.has_scan and aperture.periods[SINE] < 1.96:
        field = math.degrees(math.asin(aperture.periods[SINE] / 2))
        warnings.append(
            f"rx_spacing_m is over half a wavelength: angles are unambiguous only within ±{field:.0f} degrees"
        )
    angles = np.unique(radio.beam_angles_deg or ())
    cell = aperture.beam_width or aperture.cells[SINE]
    if (
        len(angles) > 2
        and np.abs(angles).max() <= math.pi / 2
        and np.ptp(aperture.beam_sines) < cell * len(angles) / 16
    ):
        warnings.append("beam_angles_deg all lie within ±1.6 degrees: if they are radians or sines, give degrees")
    if 0 < radio.dwell_period_s(aperture.symbol_count) < 0.99 * (aperture.symbol_count - 1) * radio.symbol_interval_s:
        warnings.append("dwell_interval_s is shorter than a dwell's symbols: check it, symbol_interval_s and axes")
    if radio.subcarrier_spacing_hz * aperture.subcarrier_count > radio.carrier_hz:
        warnings.append("the band is wider than carrier_hz: check it and subcarrier_spacing_hz for a unit slip")
    if radio.max_speed_mps < _SLOWEST_RADIO_MPS:
        warnings.append(
            f"speeds over {radio.max_speed_mps:.2g} m/s are aliased: check symbol_interval_s for a unit slip"
        )
    return tuple(warnings)
