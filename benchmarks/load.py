"""Heavy sensors through the services, with persistence on: a whole carrier, and a crowd beside a light sensor.

With ECHOSIFT_BENCH_URL, only the carrier is sent, to the gateway there: one on another machine, say.
"""

import os
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import scipy.fft

import echosift
from benchmarks.common import (
    MB,
    PAPER,
    SERVERS,
    cpu_seconds,
    least_cpu_seconds,
    npy_bytes,
    paper_sweeps,
    running,
    seconds,
)
from benchmarks.scaling import crowd
from benchmarks.scenes import CARRIER_S, INT16_AXES, as_int16, carrier

_WARM_UP, _FLAT_OUT, _CROWDED, _LIGHT = 5, 100, 100, 30


def whole_carrier(client: echosift.Client, processes: Mapping[str, psutil.Process]) -> None:
    simulator = echosift.Simulator(carrier())
    received = simulator.sweep().received
    body = npy_bytes(as_int16(received))
    unit_s = least_cpu_seconds(partial(scipy.fft.fft2, received))
    client.register("carrier", simulator.radio.changed(axes=INT16_AXES))
    events = client.follow("carrier")

    def post(_number: int) -> int:
        """Each producer waits for a report before its next sweep, so that none is refused."""
        client.request("POST", "/v1/sensors/carrier/sweeps", content=body)
        return len(reader.submit(next, events).result().targets)

    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(4) as producers:
        delays = [seconds(partial(post, number)) for number in range(_WARM_UP)]
        before = {name: cpu_seconds(each) for name, each in processes.items()}
        idle_s = _idle_seconds()
        started = time.perf_counter()
        targets = set(producers.map(post, range(_FLAT_OUT)))
    sweep_s = (time.perf_counter() - started) / _FLAT_OUT
    busy_s = sweep_s * (os.cpu_count() or 1) - (_idle_seconds() - idle_s) / _FLAT_OUT
    print(
        f"{_FLAT_OUT} carriers flat out: {sweep_s * 1e3:.0f} ms = {sweep_s / unit_s:.1f} units of "
        f"{unit_s * 1e3:.0f} ms, against {CARRIER_S * 1e3:.0f} ms of air time; {sorted(targets)} targets; "
        f"one alone takes {np.median(delays) * 1e3:.0f} ms from upload to event, and the first {delays[0]:.1f} s"
    )
    print(f"  the whole machine, with the producer: {busy_s * 1e3:.0f} ms of CPU a sweep")
    for name, each in processes.items():
        cpu_s = (cpu_seconds(each) - before[name]) / _FLAT_OUT
        print(f"  {name}: {cpu_s * 1e3:.0f} ms of CPU a sweep, {each.memory_info().rss / MB:.0f} MB")


def _idle_seconds() -> float:
    """Of all cores."""
    times = psutil.cpu_times()
    return float(times.idle + getattr(times, "iowait", 0))


def busy_neighbour() -> None:
    """A light sensor's wait while another's sweeps are in work."""
    crowded = echosift.Simulator(crowd(60))
    thronged = echosift.Simulator(crowd(300))
    wide = echosift.Radio(carrier_hz=3.5e9, subcarrier_spacing_hz=30e3, symbol_interval_s=35.7e-6)
    largest = np.random.default_rng(0).standard_normal((16, 4096, 512), np.float32).view(np.complex64)[..., :250]
    neighbours = {
        "a backlog of sweeps with 60 movers": (crowded.radio, crowded.sweep().echo, _CROWDED),
        "a sweep with 300 movers": (thronged.radio.with_processing(max_targets=256), thronged.sweep().echo, 1),
        f"a backlog of sweeps of {largest.nbytes / MB:.0f} MB": (wide, largest, 2),
    }
    with running() as (client, processes, _):
        events = client.follow("bench")

        def delay_s() -> float:
            time.sleep(PAPER.sweep_period_s)
            return seconds(lambda: (client.send("bench", paper_sweeps()[0]), next(events)))

        print(f"the paper's sensor waits {np.median([delay_s() for _ in range(_LIGHT)]) * 1e3:.0f} ms alone")
        for name, (radio, echo, count) in neighbours.items():
            client.register("heavy", radio)
            started = time.perf_counter()
            last = {"sweep_id": [client.send("heavy", echo) for _ in range(count)][-1]}
            delays = [delay_s()]
            while not client.request("GET", "/v1/reports", params=last).json()["items"]:
                delays.append(delay_s())
            print(
                f"  beside {name} ({time.perf_counter() - started:.0f} s of work): a median of "
                f"{np.median(delays) * 1e3:.0f} ms, and at most {max(delays) * 1e3:.0f} ms"
            )
        print(f"  the largest process took {max(map(_peak_mb, processes.values())):.0f} MB")


def _peak_mb(process: psutil.Process) -> float:
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def main() -> None:
    if url := os.environ.get("ECHOSIFT_BENCH_URL"):
        with echosift.Client(url) as client:
            whole_carrier(client, {})
        return
    setups: dict[str, dict[str, Any]] = {name: {"spool": spool} for name, spool in SERVERS.items()}
    setups["the embedded server, without syncing"] = {"sync": False}
    for name, options in setups.items():
        print(f"on {name}")
        with running(**options) as (client, processes, _):
            whole_carrier(client, processes)
    busy_neighbour()
