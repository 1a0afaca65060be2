"""What `echosift inspect` says about a file."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from echosift.cli import trace_summary
from echosift.cli.sample_summary import about_samples, draft_for_samples
from echosift.dsp.diagnostics.ambiguity import apart
from echosift.dsp.plan import Plan
from echosift.dsp.stages import process
from echosift.errors import InputError
from echosift.files import folders
from echosift.files.containers import choose_arrays
from echosift.files.drafts import draft_radio
from echosift.files.flat import StoredArray
from echosift.files.layout import LabelledSweep, arrange
from echosift.files.oai.cells import draft_cell, load_cell
from echosift.files.oai.protocol import is_trace
from echosift.files.oai.trace import TraceSweeps, read_trace
from echosift.files.runs import SampleSweeps
from echosift.files.sigmf import is_sigmf
from echosift.files.sources import Source, naming, open_file, stated_keys, usual_radio_path
from echosift.files.stacks import Unusable
from echosift.files.sweeps import Sweeps, open_sweeps
from echosift.model.ambiguity import snr_to_tell_db
from echosift.model.aperture import Aperture
from echosift.model.gratings import gratings
from echosift.schemas.base import LIGHT_SPEED_MPS
from echosift.schemas.radio import Radio
from echosift.schemas.report import format_time
from echosift.schemas.samples import SAMPLE_KEYS

_MANY_RANGES = 256
_NORMAL_PREFIX = 144 / 2048
_LOBES_SHOWN = 6
_COUPLED = 1.5


def describe(source: Source, draft: Path | None = None) -> Iterator[str]:
    """The arrays come first, so that they show even if the radio does not fit them. Without one, a draft is made."""
    if is_trace(source.path):
        yield from _of_a_trace(source, draft)
        return
    for_samples = None if source.radio else draft_for_samples(source)
    if for_samples:
        yield from for_samples.summary
        yield from _saved(for_samples.text, source, draft)
    elif source.radio and source.radio.has_samples:
        yield from _sweeps(source)
    else:
        yield from _of_a_grid(source, draft)


def _of_a_grid(source: Source, draft: Path | None) -> Iterator[str]:
    with naming(source.path), ExitStack() as resources:
        files = folders.frames(source.path, source.warn) if folders.is_folder(source.path) else []
        if files:
            yield f"A run of {len(files)} files, from {files[0].name} to {files[-1].name}. The first holds"
        contents, radio = open_file(replace(source, path=files[0]) if files else source, resources)
        if isinstance(contents, Mapping):
            yield "Arrays"
            yield from (f"  {name}: {_summary(array)}" for name, array in contents.items())
            if radio is None:
                yield from _drafted(source, contents, len(files), draft)
                return
        else:
            yield f"A recording of the sensor {contents.sensor_id}: {len(contents)} sweeps, {contents.missed} missed"
            if len(contents):
                first, last = (format_time(contents.read(index).time) for index in (0, len(contents) - 1))
                yield f"  from {first} to {last}"
    yield from _sweeps(source)


def _sweeps(source: Source) -> Iterator[str]:
    with open_sweeps(source) as sweeps:
        if isinstance(sweeps, SampleSweeps):
            yield from about_samples(sweeps)
        if len(sweeps):
            yield from _of_the_first(sweeps)


def _of_a_trace(source: Source, draft: Path | None) -> Iterator[str]:
    with naming(source.path), ExitStack() as resources:
        trace = read_trace(source, resources)
        yield from trace_summary.about_events(trace)
        if source.radio is None:
            yield from _saved(draft_cell(trace.batcher.rntis), source, draft)
            return
        sweeps = TraceSweeps(trace, load_cell(source.radio), source.warn)
        yield from trace_summary.about_soundings(trace, sweeps)
        yield from _of_the_first(sweeps)


def _of_the_first(sweeps: Sweeps) -> Iterator[str]:
    labelled = sweeps.read(0)
    yield from _ports(labelled)
    sweep = arrange(labelled.stored, labelled.radio)
    period_s = sweep.aperture.radio.sweep_period_s(sweep.aperture.shape[2])
    if len(sweeps) > 1 and not labelled.sensor_suffix:
        period_s = (sweeps.read(1).time - labelled.time).total_seconds()
    yield from _limits(sweep.aperture, len(sweeps), period_s)
    yield from _ambiguities(sweep.plan)
    warnings = process(sweep, "", "", labelled.time).warnings
    yield "Warnings, from the first sweep" if warnings else "No warnings in the first sweep"
    yield from (f"  {warning}" for warning in warnings)


def _summary(array: StoredArray) -> str:
    if isinstance(array, Unusable):
        return array.reason
    return f"{array.shape} of {array.dtype}" + f", stacked from {array.parts} parts" * bool(array.parts)


def _drafted(source: Source, arrays: Mapping[str, StoredArray], file_count: int, path: Path | None) -> Iterator[str]:
    stated = {key: value for key, value in stated_keys(source.path).items() if key not in SAMPLE_KEYS}
    echo = None
    symbols = None
    yield from (f"Its metadata gives {key} = {value}" for key, value in stated.items())
    try:
        echo, symbols, _ = choose_arrays(arrays, source.array)
    except InputError as error:
        if source.array:
            raise
        yield f"The echo is not plain: {error}"
    if is_sigmf(source.path) and source.shape is None:
        echo = None
        yield "SigMF does not say how the samples are laid out: give --shape."
    yield from _saved(draft_radio(echo, stated, file_count, symbols), source, path)


def _saved(text: str, source: Source, path: Path | None) -> Iterator[str]:
    """A file that exists is never replaced."""
    path = path or usual_radio_path(source.path)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        yield f"{path} exists, and is left as it is. For a new draft, give --out a new name."
    except OSError as error:
        yield f"{path} cannot be written ({error.strerror}). Save this draft, fill it in, and give it as --radio:"
        yield text
    else:
        then = "inspect the file again" if path == usual_radio_path(source.path) else "give it as --radio"
        yield f"Wrote a draft of its radio description to {path}. Fill it in, and {then}."


def _ports(sweep: LabelledSweep) -> Iterator[str]:
    radio = sweep.radio
    if radio.tx_positions_m is None:
        return
    width, height = np.ptp(radio.tx_positions_m, axis=0) / radio.wavelength_m
    yield f"Transmit ports: {radio.port_count}, which span {width:.3g} wavelengths along y and {height:.3g} along z"
    if sweep.stored.symbols is None:
        yield "  the first sweep has no symbols, so it counts as channel estimates, and the ports are not used"
    else:
        yield "  symbols holds what each of them sent"


def _limits(aperture: Aperture, count: int, period_s: float) -> Iterator[str]:
    radio = aperture.radio
    _, range_cell, velocity_cell = aperture.cells
    antennas, subcarriers, symbols = aperture.shape
    band_hz = (aperture.grids[0].places[-1] + 1) * radio.subcarrier_spacing_hz
    used = aperture.each_dwell(lambda grid: (grid.gains > 0).mean()).mean()
    yield f"Sweeps: {count}, one every {period_s * 1e3:.4g} ms"
    yield f"  {radio.beam_count} beams × {antennas} antennas × {subcarriers} subcarriers × {symbols} symbols"
    yield f"  {band_hz / 1e6:.4g} MHz about {radio.carrier_hz / 1e9:.4g} GHz"
    yield f"  a dwell spans {aperture.grids[0].starts_s[-1] * 1e3:.4g} ms, and {used:.0%} of its elements are measured"
    yield "Resolution, and the limits of the search"
    yield f"  range: {range_cell:.4g} m, from 0 to {radio.max_range_m:.4g} m"
    if not radio.processing.range_interval_m and radio.max_range_m > _MANY_RANGES * range_cell:
        yield _range_advice(radio)
    yield f"  radial velocity: {velocity_cell:.4g} m/s, within ±{radio.fastest_mps:.4g} m/s"
    coupling = max(grid.coupling for grid in aperture.grids)
    if coupling > _COUPLED:
        yield f"  the band moves with time, which ties range to velocity: both are {coupling:.2g} times coarser"
    yield from _angles(aperture)
    if aperture.beams.width:
        yield f"  transmit beam: {math.degrees(aperture.beams.width):.3g} degrees from its peak to the first null"


def _range_advice(radio: Radio) -> str:
    """An echo that is later than the cyclic prefix fades, and all ranges take many times as long to search."""
    useful_s = 1 / radio.subcarrier_spacing_hz
    if radio.nr:
        prefix_s = radio.nr.prefix_s
        whose = "the"
    elif useful_s < radio.symbol_interval_s <= 1.25 * useful_s:  # every symbol is stored
        prefix_s = radio.symbol_interval_s - useful_s
        whose = "the"
    else:
        prefix_s = _NORMAL_PREFIX * useful_s
        whose = "at this spacing, NR's normal"
    reach_m = f"{LIGHT_SPEED_MPS * prefix_s / 2:.0f}"
    return f"    {whose} cyclic prefix covers {reach_m} m. For a much quicker search, give --range 0 {reach_m}"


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
    _, levels = gratings(antennas)
    if len(levels):
        yield f"  grating lobes: {len(levels) // 2} pairs, the highest {abs(10 * math.log10(levels.max())):.2f} dB down"


def _ambiguities(plan: Plan) -> Iterator[str]:
    """The highest lobes that lead from one searched place to another."""
    levels: dict[str, float] = {}
    for offset, level in sorted(plan.region.lobes, key=lambda lobe: -round(lobe.level, 3)):
        levels.setdefault(apart(plan.aperture, offset)[0], level)
    if not levels:
        yield "No ambiguity in the first sweep: no copy of an echo comes within 3 dB of it"
        return
    yield "Ambiguities, in the first sweep: each echo has a copy"
    for distance, level in list(levels.items())[:_LOBES_SHOWN]:
        verdict = f"it takes an SNR of {snr_to_tell_db(level):.0f} dB to tell" if level < 0.9999 else "nothing tells"
        yield f"  {distance} away, {abs(10 * math.log10(level)):.2f} dB down: {verdict} them apart"
    if len(levels) > _LOBES_SHOWN:
        yield f"  and {len(levels) - _LOBES_SHOWN} more"
