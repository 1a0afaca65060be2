"""The whole chain in one process."""

import logging
import os
import weakref
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from echosift.dsp.explanation import explained
from echosift.dsp.memory import Observation
from echosift.dsp.memory.run import RunMemory
from echosift.dsp.plan import Planner
from echosift.dsp.stages import process_in_turn
from echosift.dsp.vetoes.log import DropLog
from echosift.errors import InputError
from echosift.failures import cause_of
from echosift.files.containers import ChosenArrays
from echosift.files.descriptions import RadioLike, load_radio
from echosift.files.flat import MemoryArray
from echosift.files.layout import arrange
from echosift.files.runs import samples_in_memory
from echosift.files.sites import SiteLike, load_site
from echosift.files.sources import Source, radio_beside, radio_of
from echosift.files.sweeps import EPOCH, ArraySweeps, Sweeps, open_sweeps
from echosift.model.faint import FaintPeaks
from echosift.model.site_map import NO_MAP, SiteMap
from echosift.model.survey import placed
from echosift.research import ClutterFilter, Detector, Sweep, process_with
from echosift.schemas.explanation import ExplainedReport
from echosift.schemas.processing import Processing
from echosift.schemas.report import Report

DEFAULT_SENSOR = "local"
PLANNER = Planner()  # of all work without services, so that a loop over single sweeps plans only once
_log = logging.getLogger(__name__)


def detect(
    cube: ArrayLike | os.PathLike[str],
    radio: RadioLike | None = None,
    *,
    symbols: ArrayLike | None = None,
    symbol_times: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    sensor_id: str = DEFAULT_SENSOR,
    start_time: datetime = EPOCH,
    array: str | None = None,
    shape: str | tuple[int, ...] | None = None,
    dtype: str | None = None,
    soundings: int | None = None,
    site: SiteLike | None = None,
    explain: bool = False,
    clutter_filter: ClutterFilter | None = None,
    detector: Detector | None = None,
    **processing: object,
) -> list[Report]:
    """One report for each sweep of `cube`: an array laid out as `radio` says, or the path of a file or folder.

    `radio` is a `Radio`, a mapping of its keys or the path of a radio file. A file may go without: a recording has
    its own, and any other takes the radio.toml beside it. `symbols` are the transmitted data symbols, and
    `symbol_times` says in seconds when each was sent: it has the cube's axes less antenna and subcarrier.
    If `cube` is samples in time, `reference` is the samples as sent, and each dwell gets a report.
    A file holds its own, and takes `array`, `shape`, `dtype` and `soundings` as the command does.
    Other keywords are `Processing` settings, such as `method` and `pfa`, and override the radio's own.
    Each sweep is searched with the clutter map that the earlier ones have taught.
    `site` is a GeoJSON file or mapping, whose origin places a radio with latitude_deg and longitude_deg.

    With `explain`, each report also has `dropped`: the peaks that did not become targets, and why.
    A `clutter_filter` takes a `Sweep` and returns its samples without clutter. A `detector` takes a `RangeDoppler` and
    returns booleans like its `snr_db`. Each takes the place of the built-in one, and what it raises is passed on.

    Raises `InputError` for input that cannot be used. A sweep that fails in any other way gets a report with an
    `error`, and the others are not lost.
    """
    steps = _Steps(explain, clutter_filter, detector)
    source = _source(cube, radio, symbols, symbol_times, reference, array, shape, dtype, soundings, **processing)
    origin = map_of(site).origin
    return [placed(report, origin) for report, _ in _outcomes(source, sensor_id, start_time, steps, RunMemory())]


def map_of(site: SiteLike | None) -> SiteMap:
    """It logs what the file has that is passed over."""
    if site is None:
        return NO_MAP
    loaded = load_site(site)
    for note in loaded.notes:
        _log.warning("%s", note)
    return loaded.map


def detect_for_tracking(
    cube: ArrayLike | os.PathLike[str],
    radio: RadioLike | None = None,
    *,
    sensor_id: str = DEFAULT_SENSOR,
    start_time: datetime = EPOCH,
    explain: bool = False,
    clutter_filter: ClutterFilter | None = None,
    detector: Detector | None = None,
    **keys: Any,
) -> Iterator[tuple[Report, FaintPeaks | None]]:
    """As `detect`, a sweep at a time, and with each sweep's peaks under the threshold."""
    steps = _Steps(explain, clutter_filter, detector)
    memory = RunMemory(wants_faint_peaks=True)
    for report, observation in _outcomes(_source(cube, radio, **keys), sensor_id, start_time, steps, memory):
        yield report, observation.faint if observation else None


@dataclass(frozen=True)
class _Steps:
    explain: bool
    clutter_filter: ClutterFilter | None
    detector: Detector | None

    def __post_init__(self) -> None:
        if self.explain and self.detector:
            raise InputError("explain tells what the built-in vetoes dropped, and a detector takes their place")

    @property
    def are_own(self) -> bool:
        return bool(self.clutter_filter or self.detector)


class _Source(NamedTuple):
    sweeps: AbstractContextManager[Sweeps]
    method: str  # for the report of a sweep that fails


def _outcomes(
    source: _Source, sensor_id: str, start_time: datetime, steps: _Steps, memory: RunMemory
) -> Iterator[tuple[Report, Observation | None]]:
    def outcome_of(sweeps: Sweeps, index: int) -> tuple[Report, Observation | None]:
        # A sweep that cannot even be read has its index for an id, and the time of the first.
        sweep_id = str(index)
        sensor = sensor_id
        time = start_time
        log = DropLog() if steps.explain else None
        recalls = memory.begin()
        try:
            labelled = sweeps.read(index)
            sweep_id = labelled.sweep_id
            sensor = sensor_id + labelled.sensor_suffix
            time = start_time + (labelled.time - EPOCH)
            sweep = arrange(labelled.stored, labelled.radio, PLANNER)
            observation = None
            if steps.are_own:
                own = Sweep(sweep, sweep_id, time, sensor)
                report = process_with(own, sensor, steps.clutter_filter, steps.detector, log)
            else:
                report, observation = process_in_turn(sweep, recalls[sensor], sensor, sweep_id, time, log)
            return explained(report, log, sweep.plan) if log else report, observation
        except InputError as error:
            raise InputError(f"sweep {index}: {error}") from None
        except Exception as error:
            if steps.are_own:
                raise
            _log.exception("sweep %s has no result", index)
            kind = ExplainedReport if steps.explain else Report
            method = source.method
            return kind(sensor_id=sensor, sweep_id=sweep_id, time=time, method=method, error=cause_of(error)), None

    with source.sweeps as sweeps:
        for index in range(len(sweeps)):
            outcome = outcome_of(sweeps, index)
            memory.end(*outcome)
            yield outcome


def read_sweeps(
    cube: ArrayLike | os.PathLike[str],
    radio: RadioLike | None = None,
    *,
    symbols: ArrayLike | None = None,
    symbol_times: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    sensor_id: str = DEFAULT_SENSOR,
    start_time: datetime = EPOCH,
    array: str | None = None,
    shape: str | tuple[int, ...] | None = None,
    dtype: str | None = None,
    soundings: int | None = None,
    **processing: object,
) -> Sequence[Sweep]:
    """The sweeps of an array or a path, with the arguments of `detect`.

    Each is read when it is asked for, so a file need not fit in memory. The file closes with the sequence.
    """
    source = _source(cube, radio, symbols, symbol_times, reference, array, shape, dtype, soundings, **processing)
    return _OpenSweeps(source.sweeps, sensor_id, start_time)


class _OpenSweeps(Sequence[Sweep]):
    def __init__(self, source: AbstractContextManager[Sweeps], sensor_id: str, start_time: datetime) -> None:
        files = ExitStack()
        weakref.finalize(self, files.close)
        self._sweeps = files.enter_context(source)
        self._sensor_id = sensor_id
        self._start_time = start_time

    def __len__(self) -> int:
        return len(self._sweeps)

    def __repr__(self) -> str:
        return f"<sequence of sweeps: {len(self)}>"

    @overload
    def __getitem__(self, index: int) -> Sweep: ...
    @overload
    def __getitem__(self, index: slice) -> list[Sweep]: ...
    def __getitem__(self, index: int | slice) -> Sweep | list[Sweep]:
        chosen = range(len(self))[index]
        return [self._read(each) for each in chosen] if isinstance(chosen, range) else self._read(chosen)

    def _read(self, index: int) -> Sweep:
        try:
            labelled = self._sweeps.read(index)
            sweep = arrange(labelled.stored, labelled.radio, PLANNER)
        except InputError as error:
            raise InputError(f"sweep {index}: {error}") from None
        time = self._start_time + (labelled.time - EPOCH)
        return Sweep(sweep, labelled.sweep_id, time, self._sensor_id + labelled.sensor_suffix)


def _source(
    cube: ArrayLike | os.PathLike[str],
    radio: RadioLike | None,
    symbols: ArrayLike | None = None,
    symbol_times: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    array: str | None = None,
    shape: str | tuple[int, ...] | None = None,
    dtype: str | None = None,
    soundings: int | None = None,
    **processing: object,
) -> _Source:
    if isinstance(cube, Sweep | _OpenSweeps):
        raise InputError("give the array or the path that the sweeps were read from, with any clutter_filter")
    if isinstance(cube, str | os.PathLike):
        if symbols is not None or symbol_times is not None or reference is not None:
            raise InputError(
                "reference, symbols and symbol_times go with an array: a file holds its own beside the echo"
            )
        warn = cache(lambda doubt: _log.warning("%s: %s", cube, doubt))
        source = Source(Path(cube), None, array, str(shape) if shape else None, dtype, warn=warn, soundings=soundings)
        return _file_source(source, radio, processing)
    if radio is None:
        raise InputError("an array needs its radio: a Radio, a mapping of its keys or the path of a radio file")
    if array or shape or dtype or soundings:
        raise InputError("array, shape, dtype and soundings go with a file, not with an array")
    described = load_radio(radio).with_processing(**processing)
    if described.has_samples:
        if symbols is not None or symbol_times is not None:
            raise InputError("symbols and symbol_times go with a grid: samples in time take a reference")
        return _Source(nullcontext(samples_in_memory(cube, reference, described)), described.processing.method)
    if reference is not None:
        raise InputError("a reference goes with samples in time, whose axes name one 'sample'")
    beside = (None if each is None else MemoryArray(np.asarray(each)) for each in (symbols, symbol_times))
    arrays = ChosenArrays(MemoryArray(np.asarray(cube)), *beside)
    return _Source(nullcontext(ArraySweeps(arrays, described)), described.processing.method)


def _file_source(source: Source, radio: RadioLike | None, processing: dict[str, object]) -> _Source:
    if radio is None:
        radio = radio_beside(source.path)
        if radio is None:  # a recording, or else opening it names what is missing
            return _Source(open_sweeps(replace(source, settings=processing)), Processing.parse(processing).method)
        _log.info("%s: using the radio description %s", source.path, radio)
    described = radio_of(source.path, radio).with_processing(**processing)
    return _Source(open_sweeps(replace(source, radio=described)), described.processing.method)
