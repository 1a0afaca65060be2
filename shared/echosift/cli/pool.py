"""Processes that work on a file's sweeps side by side. Sweeps share nothing, so the reports are the same.

Where any sweep can be read by itself, each worker reads its own. Otherwise this process reads for them all.
"""

import mmap
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import NoReturn

import numpy as np

from echosift.dsp.stages import process
from echosift.errors import EchosiftError, InputError
from echosift.files.layout import LabelledSweep, arrange
from echosift.files.sources import Source, size_on_disk
from echosift.files.sweeps import ArraySweeps, Sweeps, open_sweeps, reader
from echosift.schemas.radio import Radio
from echosift.schemas.report import Report

# Waits for one sweep's report, or raises its `InputError`. The sweep comes too, if this process has read it.
Result = Callable[[], tuple[Report, LabelledSweep | None]]
_Read = Callable[[int], LabelledSweep]
_MOST_WORKERS = 4  # by default. One process may read for them all, and each holds a sweep
_FEWEST_SWEEPS = 8  # for each worker, to be worth starting it
_LARGEST_SWEEP_BYTES = 8 * 2**20  # a worker's memory is some tens of times its sweep's
_TASKS_A_WORKER = 3
_LONGEST_TASK = 4  # sweeps. Handing a task over takes a tenth as long as a small sweep
_slots: list[mmap.mmap] = []  # memory that forked workers share. A pipe costs a small sweep a third of its time
_worker_files, _worker_reads = ExitStack(), list[_Read]()  # a worker opens its one job's file once


@dataclass(frozen=True)
class Job:
    source: Source
    start: datetime | None
    sensor_id: str


def default_workers(path: Path, sweep_count: int) -> int:
    if size_on_disk(path) > _LARGEST_SWEEP_BYTES * sweep_count:
        return 1
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(min(cores, _MOST_WORKERS, sweep_count // _FEWEST_SWEEPS), 1)


@contextmanager
def detecting(job: Job, sweeps: Sweeps, workers: int) -> Iterator[Iterator[Result]]:
    """Yields the result of each of the job's `sweeps`, in order."""
    read, count = reader(sweeps, job.start), len(sweeps)
    if workers == 1:
        yield (partial(_here, read, index, job.sensor_id) for index in range(count))
        return
    direct, forks = isinstance(sweeps, ArraySweeps) and sweeps.is_direct, sys.platform == "linux"
    length = min(max(count // (_FEWEST_SWEEPS * workers), 1), _LONGEST_TASK) if direct else 1
    ahead = _TASKS_A_WORKER * workers * length
    _slots[:] = [mmap.mmap(-1, _LARGEST_SWEEP_BYTES) for _ in range(ahead + 1 if forks and not direct else 0)]
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork" if forks else "spawn"), _end_with_the_parent)
    try:
        pool.submit(int)  # forks them now, before a progress bar starts its thread
        results = _read_there(pool, job, count, length) if direct else _read_here(pool, job, count, read)
        yield _begun(results, ahead)
    except BrokenExecutor:
        raise EchosiftError("a worker process was killed, perhaps for lack of memory: try --workers 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
        _slots.clear()


def _here(read: _Read, index: int, sensor_id: str) -> tuple[Report, LabelledSweep]:
    return _report(sweep := read(index), sensor_id), sweep


def _begun(results: Iterator[Result], ahead: int) -> Iterator[Result]:
    """The same, with so many more in work whenever one is waited for."""
    begun = deque(islice(results, ahead))
    while begun:
        begun.extend(islice(results, 1))
        yield begun.popleft()


def _read_there(pool: Executor, job: Job, count: int, length: int) -> Iterator[Result]:
    quiet = replace(job, source=replace(job.source, warn=_ignore))  # its doubts have been told
    for first in range(0, count, length):
        future = pool.submit(_read_and_report, quiet, indices := range(count)[first : first + length])
        yield from (partial(_one_of, future, place) for place in range(len(indices)))


def _read_here(pool: Executor, job: Job, count: int, read: _Read) -> Iterator[Result]:
    for index in range(count):
        try:
            sweep = read(index)
        except InputError as error:
            yield partial(_refuse, error)
            continue
        echo = sweep.stored.echo
        if not _slots or echo.nbytes > _LARGEST_SWEEP_BYTES or echo.dtype.hasobject:
            future = pool.submit(_report, sweep, job.sensor_id)
        else:
            np.ndarray(echo.shape, echo.dtype, _slots[slot := index % len(_slots)])[...] = echo
            hollow = replace(sweep, stored=replace(sweep.stored, echo=np.zeros(0, echo.dtype)))
            future = pool.submit(_report_from_slot, hollow, job.sensor_id, slot, echo.shape)
        yield partial(_with_sweep, future, sweep)


def _one_of(future: Future[list[Report | InputError]], place: int) -> tuple[Report, None]:
    if isinstance(outcome := future.result()[place], InputError):
        raise outcome
    return outcome, None


def _with_sweep(future: Future[Report], sweep: LabelledSweep) -> tuple[Report, LabelledSweep]:
    return future.result(), sweep


def _refuse(error: InputError) -> NoReturn:
    raise error


def _ignore(_doubt: str) -> None:
    pass


def _report(sweep: LabelledSweep, sensor_id: str) -> Report:
    return process(arrange(sweep.stored, _first_equal(sweep.radio)), sensor_id, sweep.sweep_id, sweep.time)


@lru_cache(maxsize=4)
def _first_equal(radio: Radio) -> Radio:
    """Each sweep brings a copy of its radio, which every cache would compare key by key."""
    return radio


def _report_from_slot(sweep: LabelledSweep, sensor_id: str, slot: int, shape: tuple[int, ...]) -> Report:
    echo = np.ndarray(shape, sweep.stored.echo.dtype, _slots[slot])
    return _report(replace(sweep, stored=replace(sweep.stored, echo=echo)), sensor_id)


def _read_and_report(job: Job, indices: range) -> list[Report | InputError]:
    if not _worker_reads:
        _worker_reads.append(reader(_worker_files.enter_context(open_sweeps(job.source)), job.start))
    outcomes: list[Report | InputError] = []
    for index in indices:
        try:
            outcomes.append(_report(_worker_reads[0](index), job.sensor_id))
        except InputError as error:
            outcomes.append(error)
    return outcomes


def _end_with_the_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
