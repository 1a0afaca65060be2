"""Checks that the keys of a radio description fit together. Each raises `ValueError` with the remedy."""

from typing import TYPE_CHECKING

from echosift.schemas.panel import (
    MAX_SPACING_WAVELENGTHS,
    check_port_positions,
)
from echosift.schemas.uneven import unit_slip

if TYPE_CHECKING:
    from echosift.schemas.radio import Radio

# Values outside these are no radio's: (lowest, highest, the unit, an example).
_PLAUSIBLE = {
    "carrier_hz": (1e6, 1e13, "hertz", "60 GHz is 60e9"),
    "subcarrier_spacing_hz": (300, 1e10, "hertz", "120 kHz is 120e3"),
    "symbol_interval_s": (1e-10, 1, "seconds", "71.4 microseconds is 71.4e-6"),
    "dwell_interval_s": (0, 60, "seconds", "4 milliseconds is 4e-3"),
    "sweep_interval_s": (0, 86_400, "seconds", "100 milliseconds is 0.1"),
}


def check_radio(radio: "Radio") -> None:
    _check_grid(radio)
    _check_units(radio)
    _check_array(radio)
    _check_ports(radio)
    _check_search(radio)


def _check_grid(radio: "Radio") -> None:
    if radio.subcarrier_indices and radio.subcarrier_order == "fft":
        raise ValueError('subcarrier_indices and subcarrier_order = "fft" both set the order: give one of them')
    if radio.nr is None:
        return
    for key in ("symbol_times_s", "subcarrier_indices"):
        if getattr(radio, key):
            raise ValueError(f"nr and {key} both describe the grid: give one of them")
    if radio.subcarrier_spacing_hz != radio.nr.subcarrier_spacing_hz:
        raise ValueError(
            f"subcarrier_spacing_hz = {radio.subcarrier_spacing_hz:g} contradicts nr, whose numerology and comb "
            f"put the stored subcarriers {radio.nr.subcarrier_spacing_hz:g} Hz apart: leave it out"
        )
    if radio.symbol_interval_s < radio.nr.symbol_interval_s:
        raise ValueError(
            f"symbol_interval_s = {radio.symbol_interval_s:g} contradicts nr, whose stored symbols are at least "
            f"{radio.nr.symbol_interval_s:.4g} s apart: leave it out, or give a longer one to search fewer speeds"
        )


def _check_units(radio: "Radio") -> None:
    for key, (lowest, highest, unit, example) in _PLAUSIBLE.items():
        value = getattr(radio, key)
        is_derived = key in ("subcarrier_spacing_hz", "symbol_interval_s") and (radio.has_samples or radio.from_samples)
        if value is not None and not is_derived and not lowest <= value <= highest:
            raise ValueError(f"{key} = {value:g} looks like a unit slip: the unit is {unit} ({example})")
    if radio.subcarrier_spacing_hz >= radio.carrier_hz:
        raise ValueError("subcarrier_spacing_hz is not below carrier_hz: both are in hertz")
    for key in ("rx_spacing_m", "tx_spacing_m"):
        wavelengths = (getattr(radio, key) or radio.wavelength_m) / radio.wavelength_m
        if not 1 / MAX_SPACING_WAVELENGTHS <= wavelengths <= MAX_SPACING_WAVELENGTHS:
            raise ValueError(f"{key} is {wavelengths:.3g} wavelengths, a likely unit slip: the unit is metres")
    if any(abs(offset) > 100 * radio.symbol_interval_s for offset in radio.antenna_time_offsets_s or ()):
        raise ValueError("antenna_time_offsets_s spans over 100 symbols, a likely unit slip: the unit is seconds")
    times = radio.symbol_times_s
    if times:
        mean_step_s = (times[-1] - times[0]) / (len(times) - 1)
        slip = unit_slip("symbol_times_s", mean_step_s, radio.symbol_interval_s)
        if slip:
            raise ValueError(slip)
    if radio.nr and (slip := unit_slip("nr", radio.nr.symbol_interval_s, radio.symbol_interval_s)):
        raise ValueError(slip)


def _check_array(radio: "Radio") -> None:
    given = [key for key in ("rx_positions_m", "rx_panel", "rx_spacing_m") if getattr(radio, key)]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} both place the antennas: give one of them")
    if radio.rx_positions_m and radio.antenna_order == "descending":
        raise ValueError("rx_positions_m says where each stored antenna is: leave out antenna_order")
    if radio.rx_places_m and radio.rx_groups and len(radio.rx_groups) != len(radio.rx_places_m):
        raise ValueError(f"rx_groups has {len(radio.rx_groups)} labels, but {given[0]} has {len(radio.rx_places_m)}")
    if radio.beam_elevations_deg and len(radio.beam_elevations_deg) != len(radio.beam_angles_deg or ()):
        raise ValueError("beam_elevations_deg needs one value for each of beam_angles_deg")
    if not radio.has_height and len(set(radio.beam_elevations_deg or ())) > 1:
        raise ValueError(
            "beam_elevations_deg scans in elevation, but the receive array has no height to measure it with: give "
            "rx_panel or rx_positions_m, or leave the key out to place all movers in the x-y plane"
        )
    if not radio.has_height and radio.processing.elevation_interval_deg:
        raise ValueError("processing.elevation_interval_deg needs an array with height: rx_panel or rx_positions_m")


def _check_ports(radio: "Radio") -> None:
    if radio.tx_positions_m:
        check_port_positions(radio.tx_positions_m, radio.wavelength_m)
    conflicts = {
        "transmitter_m": radio.transmitter_m is not None,
        'clock = "free"': radio.clock == "free",
        'method = "paper"': radio.processing.method == "paper",
        "antenna_time_offsets_s": radio.antenna_time_offsets_s is not None,
        "a delay axis": "delay" in (radio.axes or ()),
    }
    for setting, is_set in conflicts.items():
        if is_set and radio.port_count > 1:
            raise ValueError(
                f"the {radio.port_count} ports of tx_positions_m do not go together with {setting}: "
                "give channel estimates as the echo, and leave out tx_positions_m and symbols"
            )


def _check_search(radio: "Radio") -> None:
    limits = {
        "range_interval_m": radio.max_range_m,
        "speed_interval_mps": radio.speed_limit_mps,
        "angle_interval_deg": 90,
        "elevation_interval_deg": 90,
    }
    for key, limit in limits.items():
        interval = getattr(radio.processing, key)
        if interval is not None and interval[0] >= min(interval[1], limit):
            raise ValueError(f"processing.{key} leaves nothing to search: this radio reaches {limit:.4g}")
    fastest = min(radio.max_speed_mps / 2, (radio.processing.speed_interval_mps or (0, radio.max_speed_mps))[1])
    if radio.processing.clutter_speed_mps >= fastest:
        raise ValueError(f"processing.clutter_speed_mps leaves too little to search: keep it below {fastest:.4g}")
