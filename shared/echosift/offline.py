"""The whole chain in one process."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from echosift.dsp.stages import process
from echosift.errors import InputError
from echosift.files.descriptions import RadioLike, load_radio
from echosift.files.layout import arrange
from echosift.files.sweeps import MemoryArray, Sweeps
from echosift.schemas.report import Report

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DEFAULT_SENSOR = "local"


def detect(
    cube: ArrayLike,
    radio: RadioLike,
    *,
    symbols: ArrayLike | None = None,
    sensor_id: str = DEFAULT_SENSOR,
    start_time: datetime = EPOCH,
    **processing: object,
) -> list[Report]:
    """One report for each sweep of `cube`, an array laid out as `radio` says.

    `radio` is a `Radio`, a mapping of its keys or the path of a radio file. `symbols` are transmitted data symbols to
    divide out. Other keywords are `Processing` settings, such as `method` and `pfa`, and override the radio's own.
    Raises `InputError` for input that cannot be used.
    """
    sent = None if symbols is None else MemoryArray(np.asarray(symbols))
    sweeps = Sweeps(MemoryArray(np.asarray(cube)), sent, load_radio(radio).with_processing(**processing))
    return [detect_sweep(sweeps, index, sensor_id, start_time) for index in range(len(sweeps))]


def detect_sweep(sweeps: Sweeps, index: int, sensor_id: str, start_time: datetime) -> Report:
    """The report of one sweep. An `InputError` names the sweep."""
    try:
        sweep = sweeps.read(index)
        time = start_time + timedelta(seconds=sweep.offset_s)
        return process(arrange(sweep.stored, sweep.radio), sensor_id, sweep.sweep_id, time)
    except InputError as error:
        raise InputError(f"sweep {index}: {error}") from None
