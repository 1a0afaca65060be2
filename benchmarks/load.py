"""Heavy sensors through the services, with persistence on: a whole carrier, and a crowd beside a light sensor."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import echosift
from benchmarks.carrier import SWEEP_S, as_int16, carrier, unit_seconds
from benchmarks.common import MB, PAPER, SERVERS, cpu_seconds, npy_bytes, paper_sweeps, running
from benchmarks.scaling import crowd

_WARM_UP, _FLAT_OUT, _CROWDED, _LIGHT = 5, 100, 100, 30


def whole_carrier(spool: bool) -> None:
    simulator, radio = carrier({}, (0, 400))
    received = simulator.sweep().received
    body, unit_s, delays = npy_bytes(as_int16(received)), unit_seconds(received), []
    with running(spool=spool) as (client, processes, _):
        client.register("carrier", radio)
        events = client.follow()

        def post(number: int) -> int:
            """Each producer waits for a report before its next sweep, so that none is refused."""
            client.request("POST", "/v1/sensors/carrier/sweeps", params={"sweep_id": number}, content=body)
            return len(reader.submit(next, events).result().targets)

        with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(4) as producers:
            for number in range(_WARM_UP):
                started = time.perf_counter()
                post(-1 - number)
                delays.append(time.perf_counter() - started)
            before = {name: cpu_seconds(each) for name, each in processes.items()}
            started = time.perf_counter()
            targets = set(producers.map(post, range(_FLAT_OUT)))
        sweep_s = (time.perf_counter() - started) / _FLAT_OUT
        print(
            f"{_FLAT_OUT} carriers flat out: {sweep_s * 1e3:.0f} ms = {sweep_s / unit_s:.1f} units of "
            f"{unit_s * 1e3:.0f} ms, {SWEEP_S / sweep_s:.2f} of real time; {sorted(targets)} targets; "
            f"one alone takes {np.median(delays) * 1e3:.0f} ms from upload to event"
        )
        for name, each in processes.items():
            cpu_s = (cpu_seconds(each) - before[name]) / _FLAT_OUT
            print(f"  {name}: {cpu_s * 1e3:.0f} ms of CPU a sweep, {each.memory_info().rss / MB:.0f} MB")


def busy_neighbour() -> None:
    crowded = echosift.Simulator(crowd(60))
    with running() as (client, _, _):
        client.register("crowded", crowded.radio)
        events, echo = client.follow("bench"), crowded.sweep().echo

        def delay_s() -> float:
            time.sleep(PAPER.sweep_period_s)
            started = time.perf_counter()
            client.send("bench", paper_sweeps()[0])
            next(events)
            return time.perf_counter() - started

        alone = [delay_s() for _ in range(_LIGHT)]
        for _ in range(_CROWDED):
            client.send("crowded", echo)
        beside = [delay_s() for _ in range(_LIGHT)]
        print(
            f"the paper's sensor waits {np.median(alone) * 1e3:.0f} ms alone; beside a backlog of sweeps with 60 "
            f"movers, a median of {np.median(beside) * 1e3:.0f} ms and at most {max(beside) * 1e3:.0f} ms"
        )


def main() -> None:
    for name, spool in SERVERS.items():
        print(f"on {name}")
        whole_carrier(spool)
    busy_neighbour()
