"""The whole chain in one process."""

import logging
import os
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from echosift.dsp.stages import process
from echosift.errors import InputError
from echosift.files.containers import ChosenArrays
from echosift.files.descriptions import RadioLike, completed_radio, load_radio
from echosift.files.flat import MemoryArray
from echosift.files.layout import arrange
from echosift.files.sources import Source, stated_keys
from echosift.files.sweeps import EPOCH, ArraySweeps, Sweeps, open_sweeps
from echosift.schemas.report import Report

DEFAULT_SENSOR = "local"
_log = logging.getLogger(__name__)


def detect(
    cube: ArrayLike | os.PathLike[str],
    radio: RadioLike,
    *,
    symbols: ArrayLike | None = None,
    symbol_times: ArrayLike | None = None,
    sensor_id: str = DEFAULT_SENSOR,
    start_time: datetime = EPOCH,
    array: str | None = None,
    shape: str | tuple[int, ...] | None = None,
    dtype: str | None = None,
    **processing: object,
) -> list[Report]:
    """One report for each sweep of `cube`: an array laid out as `radio` says, or the path of a file or folder.

    `radio` is a `Radio`, a mapping of its keys or the path of a radio file. `symbols` are the transmitted data
    symbols, and `symbol_times` says in seconds when each was sent: it has the cube's axes less antenna and subcarrier.
    A file holds its own, and takes `array`, `shape` and `dtype` as the command does.
    Other keywords are `Processing` settings, such as `method` and `pfa`, and override the radio's own.
    Raises `InputError` for input that cannot be used.
    """
    opened: AbstractContextManager[Sweeps]
    if isinstance(cube, str | os.PathLike):
        if symbols is not None or symbol_times is not None:
            raise InputError("symbols and symbol_times go with an array: a file holds its own beside the echo")
        described = completed_radio(radio, stated_keys(Path(cube))).with_processing(**processing)
        warn = cache(lambda doubt: _log.warning("%s: %s", cube, doubt))
        opened = open_sweeps(Source(Path(cube), described, array, str(shape) if shape else None, dtype, warn=warn))
    elif array or shape or dtype:
        raise InputError("array, shape and dtype go with a file, not with an array")
    else:
        beside = (None if each is None else MemoryArray(np.asarray(each)) for each in (symbols, symbol_times))
        arrays = ChosenArrays(MemoryArray(np.asarray(cube)), *beside)
        opened = nullcontext(ArraySweeps(arrays, load_radio(radio).with_processing(**processing)))
    reports = []
    with opened as sweeps:
        for index in range(len(sweeps)):
            try:
                sweep = sweeps.read(index)
                arranged = arrange(sweep.stored, sweep.radio)
            except InputError as error:
                raise InputError(f"sweep {index}: {error}") from None
            reports.append(process(arranged, sensor_id, sweep.sweep_id, start_time + (sweep.time - EPOCH)))
    return reports
