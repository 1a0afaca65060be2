"""What `echosift inspect` says about a file."""

import math
from collections.abc import Iterator, Mapping

from echosift.dsp.confirm import cautions
from echosift.dsp.scan.region import region_of
from echosift.dsp.stages import process
from echosift.files.layout import arrange
from echosift.files.recording import Recording
from echosift.files.sweeps import Source, open_file, open_sweeps
from echosift.model.ambiguity import snr_to_tell_db
from echosift.model.aperture import Aperture
from echosift.model.gratings import gratings
from echosift.schemas.report import format_time

_LOBES_SHOWN, _COUPLED = 6, 1.5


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
            period_s = sweep.aperture.radio.sweep_period_s(sweep.aperture.shape[2])
            if len(sweeps) > 1:
                period_s = (sweeps.read(1).time - labelled.time).total_seconds()
            yield from _limits(sweep.aperture, len(sweeps), period_s)
            yield from _ambiguities(sweep.aperture)
            warnings = process(sweep, "", "", labelled.time).warnings
            yield "Warnings, from the first sweep" if warnings else "No warnings in the first sweep"
            yield from (f"  {warning}" for warning in warnings)


def _limits(aperture: Aperture, count: int, period_s: float) -> Iterator[str]:
    radio, (_, range_cell, velocity_cell) = aperture.radio, aperture.cells
    antennas, subcarriers, symbols = aperture.shape
    band_hz = (aperture.grids[0].places[-1] + 1) * radio.subcarrier_spacing_hz
    used = aperture.each_dwell(lambda grid: (grid.gains > 0).mean()).mean()
    yield f"Sweeps: {count}, one every {period_s * 1e3:.4g} ms"
    yield f"  {radio.beam_count} beams × {antennas} antennas × {subcarriers} subcarriers × {symbols} symbols"
    yield f"  {band_hz / 1e6:.4g} MHz about {radio.carrier_hz / 1e9:.4g} GHz"
    yield f"  a dwell spans {aperture.grids[0].starts_s[-1] * 1e3:.4g} ms, and {used:.0%} of its elements are measured"
    yield "Resolution, and the limits of the search"
    yield f"  range: {range_cell:.4g} m, from 0 to {radio.max_range_m:.4g} m"
    yield f"  radial velocity: {velocity_cell:.4g} m/s, within ±{radio.fastest_mps:.4g} m/s"
    if (coupling := max(grid.coupling for grid in aperture.grids)) > _COUPLED:
        yield f"  the band moves with time, which ties range to velocity: both are {coupling:.2g} times coarser"
    yield from _angles(aperture)
    if aperture.beams.width:
        yield f"  transmit beam: {math.degrees(aperture.beams.width):.3g} degrees from its peak to the first null"


def _angles(aperture: Aperture) -> Iterator[str]:
    antennas = aperture.antennas
    for name, resolved, cell, period in zip(
        ("angle", "elevation"), antennas.resolve, antennas.cells, antennas.periods, strict=False
    ):
        if resolved:
            field = math.degrees(math.asin(min(period / 2, 1)))
            yield f"  {name}: {math.degrees(cell):.3g} degrees at broadside, within ±{field:.3g} degrees"
        else:
            yield f"  {name}: " + ("from the scan alone" if aperture.beams.scan else "none, with no width and no scan")
    if len(levels := gratings(aperture)[1]):
        yield f"  grating lobes: {len(levels) // 2} pairs, the highest {abs(10 * math.log10(levels.max())):.2f} dB down"


def _ambiguities(aperture: Aperture) -> Iterator[str]:
    """The highest lobes that lead from one searched place to another."""
    levels: dict[str, float] = {}
    for _, lobe, level in sorted(region_of(aperture).lobes(), key=lambda each: -round(each[2], 3)):
        levels.setdefault(cautions.apart(aperture, lobe.tolist())[0], level)
    if not levels:
        yield "No ambiguity in the first sweep: no copy of an echo comes within 3 dB of it"
        return
    yield "Ambiguities, in the first sweep: each echo has a copy"
    for distance, level in list(levels.items())[:_LOBES_SHOWN]:
        verdict = f"it takes an SNR of {snr_to_tell_db(level):.0f} dB to tell" if level < 0.9999 else "nothing tells"
        yield f"  {distance} away, {abs(10 * math.log10(level)):.2f} dB down: {verdict} them apart"
    if len(levels) > _LOBES_SHOWN:
        yield f"  and {len(levels) - _LOBES_SHOWN} more"
