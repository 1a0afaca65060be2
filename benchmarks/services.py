"""From HTTP to the stored report, with persistence on."""

import math
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.common import (
    MB,
    PAPER,
    SERVERS,
    cpu_seconds,
    fft_seconds,
    fft_seconds_without_faults,
    in_new_process,
    npy_bytes,
    paper_sweeps,
    running,
)

_FLAT_OUT, _IN_REAL_TIME = 400, 300


def measure(spool: bool) -> None:
    bodies = [npy_bytes(sweep) for sweep in paper_sweeps()]
    with running(spool=spool) as (client, processes, folder):
        events = client.follow()

        def post(number: int) -> None:
            client.request("POST", "/v1/sensors/bench/sweeps", params={"sweep_id": number}, content=bodies[number % 8])

        latencies = []
        for number in range(10 + _IN_REAL_TIME):
            started = time.perf_counter()
            post(number)
            next(events)
            latencies.append(time.perf_counter() - started)
            time.sleep(max(PAPER.sweep_period_s - latencies[-1], 0))
        middle, tail = np.percentile(latencies[10:], [50, 99]) * 1e3
        print(f"{_IN_REAL_TIME} in real time, upload to event: median {middle:.0f} ms, 99th percentile {tail:.0f} ms")

        written, fft_s = processes["valkey"].io_counters().write_bytes / len(latencies), fft_seconds()
        before = {name: cpu_seconds(each) for name, each in processes.items()}
        started = time.perf_counter()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(post, range(1000, 1000 + _FLAT_OUT)))
        for _ in range(_FLAT_OUT):
            next(events)
        sweep_s = (time.perf_counter() - started) / _FLAT_OUT
        print(
            f"{_FLAT_OUT} flat out: {sweep_s * 1e3:.1f} ms = {sweep_s / fft_s:.2f} FFT of {fft_s * 1e3:.1f} ms; "
            f"{PAPER.sweep_period_s / sweep_s:.1f} sensors in real time"
        )
        for name, each in processes.items():
            cpu_ms = (cpu_seconds(each) - before[name]) / _FLAT_OUT * 1e3
            sensors, memory_mb = PAPER.sweep_period_s * 1e3 / cpu_ms, each.memory_info().rss / MB
            print(f"  {name}: {cpu_ms:.1f} ms of CPU a sweep, {sensors:.0f} sensors a core, {memory_mb:.0f} MB")
        fft_s = in_new_process(fft_seconds_without_faults)
        print(f"  flat out, without page faults: {sweep_s / fft_s:.2f} FFT of {fft_s * 1e3:.1f} ms")
        sizes = {
            "sent": len(bodies[0]),
            "written by Redis": written,
            "added to SQLite": _database_bytes(folder) / (10 + _IN_REAL_TIME + _FLAT_OUT),
        }
        for name, size in sizes.items():
            print(f"  {name}: {size / 1e3:.1f} kB a sweep, {size / PAPER.sweep_period_s / MB:.3f} MB/s a sensor")


def _database_bytes(folder: Path) -> int:
    with closing(sqlite3.connect(folder / "reports.sqlite3")) as database:
        return math.prod(database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))


def main() -> None:
    for name, spool in SERVERS.items():
        print(f"on {name}")
        measure(spool)
