"""The whole chain in one process."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from echosift.dsp.stages import process
from echosift.errors import InputError
from echosift.files.containers import ChosenArrays
from echosift.files.descriptions import RadioLike, load_radio
from echosift.files.flat import MemoryArray
from echosift.files.layout import arrange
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
            arranged = arrange(sweep.stored, sweep.radio)
        except InputError as error:
            raise InputError(f"sweep {index}: {error}") from None
        reports.append(process(arranged, sensor_id, sweep.sweep_id, start_time + (sweep.time - EPOCH)))
    return reports
