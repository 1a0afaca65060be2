"""What the benchmarks share."""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

import echosift
from echosift.arrays import Complex
from echosift.cli.startup import tune_process

Result = TypeVar("Result")
PAPER = echosift.Simulator(echosift.load_scenario("paper"))
MB = 1e6


@cache
def paper_sweeps() -> list[Complex]:
    return [PAPER.sweep(index).echo for index in range(8)]


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def fft_seconds(count: int = 40) -> float:
    """The yardstick: numpy.fft.fftn over the last three axes of one of the paper's sweeps."""
    sweep = paper_sweeps()[0]
    return float(np.median([seconds(lambda: np.fft.fftn(sweep, axes=(1, 2, 3))) for _ in range(count)]))


def fft_seconds_without_faults() -> float:
    """The same with freed memory kept, as in the command. Run it in a new process."""
    tune_process()
    return fft_seconds()


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def captures() -> Path | None:
    folder = os.environ.get("ECHOSIFT_CAPTURES")
    return Path(folder) if folder else None


@contextmanager
def running(**settings: object) -> Iterator[tuple[echosift.Client, psutil.Process, Path]]:
    """`echosift up` without the tracker, with the paper's radio registered as `bench`."""
    environment = os.environ | {f"ECHOSIFT_{name.upper()}": str(value) for name, value in settings.items()}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "echosift", "up", "--port", "0", "--data-dir", folder, "--no-tracker"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, env=environment | {"ECHOSIFT_LOG_LEVEL": "warning"}
        ) as up:
            try:
                assert up.stdout is not None
                up.stdout.readline()
                with echosift.Client(json.loads(Path(folder, "addresses.json").read_text())["gateway"]) as client:
                    client.register("bench", PAPER.radio)
                    yield client, psutil.Process(up.pid), Path(folder)
            finally:
                up.terminate()


def children(up: psutil.Process) -> dict[str, psutil.Process]:
    return {"valkey" if "valkey" in each.name() else each.cmdline()[-1]: each for each in up.children()}
