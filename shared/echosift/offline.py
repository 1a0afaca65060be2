"""The whole chain in one process."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from echosift.dsp.stages import process
from echosift.errors import InputError, NothingMeasuredError
from echosift.files.containers import ChosenArrays
from echosift.files.descriptions import RadioLike, load_radio
from echosift.files.flat import MemoryArray
from echosift.files.layout import LabelledSweep, arrange
from echosift.files.sweeps import EPOCH, ArraySweeps
from echosift.schemas.report import Report

DEFAULT_SENSOR = "local"


def detect(
    cube: ArrayLike,
    radio: RadioLike,
    *,
    symbols: ArrayLike | None = None,
    symbol_times: ArrayLike | None = None,
    sensor_id: str = DEFAULT_SENSOR,
    start_time: datetime = EPOCH,
    **processing: object,
) -> list[Report]:
    """One report for each sweep of `cube`, an array laid out as `radio` says.

    `radio` is a `Radio`, a mapping of its keys or the path of a radio file. `symbols` are the transmitted data
    symbols, and `symbol_times` says in seconds when each was sent: it has the cube's axes less antenna and subcarrier.
    Other keywords are `Processing` settings, such as `method` and `pfa`, and override the radio's own.
    Raises `InputError` for input that cannot be used.
    """
    beside = (None if each is None else MemoryArray(np.asarray(each)) for each in (symbols, symbol_times))
    arrays = ChosenArrays(MemoryArray(np.asarray(cube)), *beside)
    sweeps = ArraySweeps(arrays, load_radio(radio).with_processing(**processing))
    reports = []
    for index in range(len(sweeps)):
        sweep = sweeps.read(index)
        try:
            reports.append(report_on(replace(sweep, time=start_time + (sweep.time - EPOCH)), sensor_id))
        except InputError as error:
            raise InputError(f"sweep {index}: {error}") from None
    return reports


def report_on(sweep: LabelledSweep, sensor_id: str) -> Report:
    """A sweep in which nothing was measured gets a report with an `error`, as it does from the services."""
    try:
        arranged = arrange(sweep.stored, sweep.radio)
    except NothingMeasuredError as error:
        method = sweep.radio.processing.method
        return Report(sensor_id=sensor_id, sweep_id=sweep.sweep_id, time=sweep.time, method=method, error=str(error))
    return process(arranged, sensor_id, sweep.sweep_id, sweep.time)
