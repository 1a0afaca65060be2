"""What `echosift inspect` says about a file."""

import math
from collections.abc import Iterator, Mapping

from echosift.dsp.stages import process
from echosift.files.layout import arrange
from echosift.files.recording import Recording
from echosift.files.sweeps import Source, open_file, open_sweeps
from echosift.model.aperture import SINE, Aperture
from echosift.schemas.report import format_time


def describe(source: Source) -> Iterator[str]:
    """The arrays come first, so that they show even if the radio does not fit them."""
    with open_file(source) as (contents, radio):
        if isinstance(contents, Recording):
            yield f"A recording of the sensor {contents.sensor_id}: {len(contents)} sweeps, {contents.missed} missed"
            if len(contents):
                first, last = (format_time(contents.read(index).time) for index in (0, len(contents) - 1))
                yield f"  from {first} to {last}"
        elif isinstance(contents, Mapping):
            yield "Arrays"
            yield from (f"  {name}: {array.shape} of {array.dtype}" for name, array in contents.items())
            if radio is None:
                yield "Give --radio to see the axes, the resolutions and any warnings."
                return
    with open_sweeps(source) as sweeps:
        if len(sweeps):
            labelled = sweeps.read(0)
            sweep = arrange(labelled.stored, labelled.radio)
            yield from _limits(sweep.aperture, len(sweeps))
            warnings = process(sweep, "", "", labelled.time).warnings
            yield "Warnings, from the first sweep" if warnings else "No warnings in the first sweep"
            yield from (f"  {warning}" for warning in warnings)


def _limits(aperture: Aperture, count: int) -> Iterator[str]:
    radio, (sine_cell, range_cell, velocity_cell) = aperture.radio, aperture.cells
    antennas, subcarriers, symbols = aperture.shape
    yield f"Sweeps: {count}, one every {radio.sweep_period_s(symbols) * 1e3:.4g} ms"
    yield f"  {radio.beam_count} beams × {antennas} antennas × {subcarriers} subcarriers × {symbols} symbols"
    yield f"  {subcarriers * radio.subcarrier_spacing_hz / 1e6:.4g} MHz about {radio.carrier_hz / 1e9:.4g} GHz"
    yield "Resolution, and unambiguous limits"
    yield f"  range: {range_cell:.4g} m, from 0 to {radio.max_range_m:.4g} m"
    yield f"  radial velocity: {velocity_cell:.4g} m/s, within ±{radio.max_speed_mps:.4g} m/s"
    if aperture.has_array:
        field = math.degrees(math.asin(min(aperture.periods[SINE] / 2, 1)))
        yield f"  angle: {math.degrees(sine_cell):.3g} degrees at broadside, within ±{field:.3g} degrees"
    else:
        yield "  angle: " + ("from the scan alone" if aperture.has_scan else "none, with one antenna and no scan")
    if aperture.beam_width:
        yield f"  transmit beam: {math.degrees(aperture.beam_width):.3g} degrees from its peak to the first null"
