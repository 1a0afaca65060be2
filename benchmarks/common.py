"""What the benchmarks share."""

import io
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

import echosift
from benchmarks.servers import wait_for
from echosift.arrays import Array, Complex
from echosift.cli.startup import tune_process
from echosift.runtime.embedded import EmbeddedServer
from echosift.streams.broker import Broker

Result = TypeVar("Result")
PAPER = echosift.Simulator(echosift.load_scenario("paper"))
MB = 1e6
SERVERS = {"the embedded server and its spool": True, "a server of one's own": False}  # `running`'s `spool`


@cache
def paper_sweeps() -> list[Complex]:
    return [PAPER.sweep(index).echo for index in range(8)]


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def timed(action: Callable[[], Result]) -> tuple[float, Result]:
    """In processor seconds."""
    started = time.process_time()
    result = action()
    return time.process_time() - started, result


def least_cpu_seconds(action: Callable[[], object]) -> float:
    return min(timed(action)[0] for _ in range(8))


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
def running(
    *, spool: bool = True, **settings: object
) -> Iterator[tuple[echosift.Client, dict[str, psutil.Process], Path]]:
    """`echosift up` without the tracker, with the paper's radio registered as `bench`; its processes; and its folder.

    Without `spool`, it is given the same Valkey as a server of the user's own, so the samples pass through that.
    """
    with ExitStack() as stack:
        folder, processes = Path(stack.enter_context(tempfile.TemporaryDirectory())), dict[str, psutil.Process]()

        def start(command: list[str], **options: Any) -> psutil.Popen:
            process = stack.enter_context(psutil.Popen(command, **options))
            stack.callback(process.terminate)
            return process

        if not spool:
            server = EmbeddedServer(folder / "valkey", 2**31)
            processes["valkey"] = start(server.command, cwd=server.folder)
            wait_for(stack.enter_context(Broker.at(server.url)).ping, "Valkey")
            settings["redis_url"] = server.fastest_url
        own = {f"ECHOSIFT_{name.upper()}": str(value) for name, value in (settings | {"log_level": "warning"}).items()}
        command = [sys.executable, "-m", "echosift", "up", "--port", "0", "--data-dir", str(folder), "--no-tracker"]
        up = start(command, stdout=subprocess.PIPE, env=os.environ | own)
        up.stdout.readline()
        client = stack.enter_context(echosift.Client(json.loads((folder / "addresses.json").read_text())["gateway"]))
        client.register("bench", PAPER.radio)
        processes |= {"valkey" if "valkey" in each.name() else each.cmdline()[-1]: each for each in up.children()}
        yield client, processes, folder


def cpu_seconds(process: psutil.Process) -> float:
    """With that of its children that have ended."""
    return float(sum(process.cpu_times()[:4]))


def npy_bytes(array: Array) -> bytes:
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()
