"""Processes that work on a file's sweeps side by side. Sweeps share nothing, so the reports are the same."""

import mmap
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from echosift.dsp.stages import process
from echosift.errors import EchosiftError
from echosift.files.layout import LabelledSweep, arrange
from echosift.files.sources import size_on_disk
from echosift.schemas.radio import Radio
from echosift.schemas.report import Report

Submit = Callable[[LabelledSweep, str], Callable[[], Report]]
_MOST_WORKERS = 4  # by default. One process reads for them all, and each holds a sweep
_FEWEST_SWEEPS = 8  # for each worker, to be worth starting it
_LARGEST_SWEEP_BYTES = 8 * 2**20  # a worker's memory is some tens of times its sweep's
_SLOTS_A_WORKER = 4
_slots: list[mmap.mmap] = []  # memory that forked workers share. A pipe costs a small sweep a third of its time


def default_workers(path: Path, sweep_count: int) -> int:
    if size_on_disk(path) > _LARGEST_SWEEP_BYTES * sweep_count:
        return 1
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(min(cores, _MOST_WORKERS, sweep_count // _FEWEST_SWEEPS), 1)


@contextmanager
def detecting(workers: int) -> Iterator[Submit]:
    """Yields a function that takes a sweep and its sensor, and returns one that waits for the report."""
    if workers == 1:
        yield lambda sweep, sensor_id: partial(_report, sweep, sensor_id)
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    _slots[:] = [
        mmap.mmap(-1, _LARGEST_SWEEP_BYTES) for _ in range(_SLOTS_A_WORKER * workers * (sys.platform == "linux"))
    ]
    pool, free = ProcessPoolExecutor(workers, context, _end_with_the_parent), list(range(len(_slots)))

    def submit(sweep: LabelledSweep, sensor_id: str) -> Callable[[], Report]:
        echo = sweep.stored.echo
        if not free or echo.nbytes > _LARGEST_SWEEP_BYTES or echo.dtype.hasobject:
            return pool.submit(_report, sweep, sensor_id).result
        np.ndarray(echo.shape, echo.dtype, _slots[slot := free.pop()])[...] = echo
        hollow = replace(sweep, stored=replace(sweep.stored, echo=np.zeros(0, echo.dtype)))
        future = pool.submit(_report_from_slot, hollow, sensor_id, slot, echo.shape)
        future.add_done_callback(lambda _: free.append(slot))
        return future.result

    try:
        pool.submit(int)  # forks them now, before a progress bar starts its thread
        yield submit
    except BrokenExecutor:
        raise EchosiftError("a worker process was killed, perhaps for lack of memory: try --workers 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
        _slots.clear()


def _report(sweep: LabelledSweep, sensor_id: str) -> Report:
    return process(arrange(sweep.stored, _first_equal(sweep.radio)), sensor_id, sweep.sweep_id, sweep.time)


@lru_cache(maxsize=4)
def _first_equal(radio: Radio) -> Radio:
    """Each sweep brings a copy of its radio, which every cache would compare key by key."""
    return radio


def _report_from_slot(sweep: LabelledSweep, sensor_id: str, slot: int, shape: tuple[int, ...]) -> Report:
    echo = np.ndarray(shape, sweep.stored.echo.dtype, _slots[slot])
    return _report(replace(sweep, stored=replace(sweep.stored, echo=echo)), sensor_id)


def _end_with_the_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
