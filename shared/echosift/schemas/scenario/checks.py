"""Checks that the tables of a scenario fit together. Each raises `ValueError` with the remedy."""

from typing import TYPE_CHECKING

from echosift.schemas.panel import MAX_SPACING_WAVELENGTHS, check_port_positions
from echosift.schemas.radio import Radio
from echosift.schemas.samples import Sampling
from echosift.schemas.scenario.impairments import Impairments

if TYPE_CHECKING:
    from echosift.schemas.scenario import Scenario

_MAX_SAMPLES = 2**27


def check_scenario(scenario: "Scenario") -> None:
    _check_samples(scenario)
    _check_grid(scenario)
    _check_levels(scenario)
    _check_impairments(scenario)
    _check_precoding(scenario)
    _check_transmit_rows(scenario)
    _check_pose(scenario)
    _check_masts(scenario)


def _check_samples(scenario: "Scenario") -> None:
    if not scenario.radio.has_samples:
        if scenario.waveform:
            raise ValueError("waveform is for samples in time, but radio.axes does not name one 'sample'")
        return
    of_a_grid = {
        "schedule": scenario.schedule,
        "precoding": scenario.precoding,
        "frozen": scenario.frozen,
        "exact_delays": scenario.exact_delays,
        "drops": scenario.drops,
        "a mover's body": any(mover.body for mover in scenario.movers),
        **{key: getattr(scenario, key) for key in ("trees", "rain", "fans", "turbines")},
        "impairments": scenario.impairments != Impairments(),
        "clutter.sway_mps": scenario.clutter.sway_mps,
        "radio.sweep_interval_s": scenario.radio.sweep_interval_s,
    }
    for key, value in of_a_grid.items():
        if value:
            raise ValueError(f"{key} is simulated only on a grid, and not on samples in time: leave it out")
    sampling = Sampling.model_validate(scenario.radio)
    if (scenario.radio.reference_channel or 0) > scenario.antenna_count:
        raise ValueError("radio.reference_channel is past antenna_count")
    if scenario.waveform and max(scenario.waveform.latency_s, scenario.waveform.period_s) > sampling.dwell_s / 2:
        raise ValueError("waveform.latency_s and waveform.period_s are at most half of radio.dwell_s")
    if scenario.antenna_count * sampling.dwell_samples > _MAX_SAMPLES // 4:
        raise ValueError(f"a dwell of this size has more than {_MAX_SAMPLES // 4} samples")


def _check_grid(scenario: "Scenario") -> None:
    radio = scenario.radio
    planes = max(scenario.antenna_count, len(scenario.port_places_m or ()))
    if radio.beam_count * planes * scenario.subcarrier_count * scenario.symbol_count > _MAX_SAMPLES:
        raise ValueError(f"a sweep of this size has more than {_MAX_SAMPLES} samples")
    try:
        radio.check_antenna_count(scenario.antenna_count)
    except ValueError as error:
        raise ValueError(f"radio.{error}, but antenna_count is {scenario.antenna_count}") from None
    if any(index >= scenario.subcarrier_count for index in radio.null_subcarriers):
        raise ValueError("radio.null_subcarriers has an index past subcarrier_count")
    for key, count in (("shifted_antennas", scenario.antenna_count), ("spur_subcarriers", scenario.subcarrier_count)):
        if any(index >= count for index in getattr(scenario.impairments, key)):
            raise ValueError(f"impairments.{key} has an index past the last, which is {count - 1}")
    radio.check_counts(scenario.subcarrier_count, scenario.symbol_count)
    if scenario.frozen and scenario.exact_delays:
        raise ValueError("a frozen scene has no exact_delays: its movers keep their place")
    if scenario.frozen and any(mover.body or mover.stops_s for mover in scenario.movers):
        raise ValueError("a frozen scene has no mover with a body or stops_s: both need time to pass")
    if (
        scenario.schedule
        and scenario.schedule.band_share[1] * scenario.subcarrier_count < scenario.schedule.block_subcarriers
    ):
        raise ValueError("schedule sends nothing: its widest band_share is less than block_subcarriers")


def _check_levels(scenario: "Scenario") -> None:
    if scenario.link_budget is None:
        if any(each.rcs_dbsm is not None for each in scenario.reflectors):
            raise ValueError("rcs_dbsm needs a [link_budget], which may be empty, in place of snr_db")
        return
    if scenario.snr_db is not None:
        raise ValueError("link_budget sets the SNR: leave out snr_db, and change link_budget.tx_power_dbm instead")
    if scenario.direct_amplitude > 1:
        raise ValueError("with link_budget, direct_amplitude is at most 1: a free path, or no isolation at all")
    if scenario.radio.has_samples and scenario.link_budget.bandwidth_hz:
        raise ValueError("samples in time have the noise of their sample rate: leave out link_budget.bandwidth_hz")


def _check_impairments(scenario: "Scenario") -> None:
    if scenario.impairments.nr_symbol_phase and scenario.radio.nr is None:
        raise ValueError("impairments.nr_symbol_phase needs radio.nr, which places each symbol in its subframe")
    if scenario.impairments.sway_hz and scenario.impairments.sensor_velocity_mps is None:
        raise ValueError("impairments.sway_hz needs sensor_velocity_mps, the peak of the velocity that swings")


def _check_precoding(scenario: "Scenario") -> None:
    precoding = scenario.precoding
    if precoding is None:
        return
    places = scenario.port_places_m
    if places is None:
        raise ValueError("precoding needs radio.tx_positions_m, the ports that form its beams")
    if precoding.tx_positions_m and scenario.radio.tx_positions_m:
        raise ValueError("radio and precoding both have tx_positions_m: give one of them")
    check_port_positions(places, scenario.radio.wavelength_m)
    if precoding.layers > len(places):
        raise ValueError(f"precoding.layers is {precoding.layers}, but tx_positions_m has only {len(places)}")
    if precoding.layers > 1 and scenario.modulation == "none":
        raise ValueError("precoding.layers need data to tell them apart, but modulation is 'none'")


def _check_transmit_rows(scenario: "Scenario") -> None:
    if scenario.tx_rows > 1 and not (scenario.radio.tx_elements and scenario.radio.beam_angles_deg):
        raise ValueError("tx_rows shapes beams, so it needs radio.tx_elements and radio.beam_angles_deg")
    wavelengths = (scenario.tx_row_spacing_m or scenario.radio.wavelength_m) / scenario.radio.wavelength_m
    if not 1 / MAX_SPACING_WAVELENGTHS <= wavelengths <= MAX_SPACING_WAVELENGTHS:
        raise ValueError(f"tx_row_spacing_m is {wavelengths:.3g} wavelengths, a likely unit slip: the unit is metres")


def _check_pose(scenario: "Scenario") -> None:
    if scenario.radio.survey:
        raise ValueError("a scenario has no origin: place its radio by position_m, not by latitude_deg")


def _check_masts(scenario: "Scenario") -> None:
    if not scenario.masts:
        return
    if scenario.radio.site is None:
        raise ValueError("masts need radio.site, the name under which they are tracked together")
    for key in ("position_m", "heading_deg", "bearing_deg", "tilt_deg", "transmitter_m"):
        if getattr(scenario.radio, key) != Radio.model_fields[key].default:
            raise ValueError(f"each of masts has its own {key}: leave out radio.{key}")
    if len({mast.sensor_id.lower() for mast in scenario.masts}) < len(scenario.masts):  # they name folders too
        raise ValueError("each of masts needs a sensor_id of its own")
    if max(mast.start_s for mast in scenario.masts) >= (
        period_s := scenario.radio.sweep_period_s(scenario.symbol_count)
    ):
        raise ValueError(f"a mast's start_s is not within the sweep period of {period_s:.4g} s")
    if not all(each.site_m for each in scenario.reflectors):
        raise ValueError(
            "with masts there is no one receiver to see from: "
            "place movers and scatterers by site_m, and trees, fans and turbines too"
        )
