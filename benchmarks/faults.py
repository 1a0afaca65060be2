"""Random kills and pauses under load, on a cluster, PostgreSQL, two gateways and two workers of each stage.

One fault comes at a time. A server is whole again before the next server is struck; the others just start again.
"""

import itertools
import json
import os
import random
import signal
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import httpx

import echosift
from benchmarks.common import npy_bytes
from benchmarks.servers import Cluster, Node, Postgres, Server, wait_for
from benchmarks.shards import SENSORS, deployed
from echosift.streams import names

FAULTS = int(os.environ.get("ECHOSIFT_BENCH_FAULTS", "1000"))
_PRODUCERS, _INTERVAL_S, _BETWEEN_S = 2, 0.05, 0.15
_KILLED = 0.3  # of the faults. The rest are pauses
_SHORT_S, _LONG_S, _LONG_SHARE = 0.3, 6.0, 0.03  # a long pause outlasts the cluster's patience, and a worker's claim
_RADIO = {"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 120e3, "symbol_interval_s": 1e-3}
_SCENE = {"radio": _RADIO, "antenna_count": 4, "subcarrier_count": 16, "symbol_count": 16, "snr_db": 10}
_MOVER = {"angle_deg": 10, "range_m": 300, "radial_velocity_mps": 8}


class Load:
    """Producers that send each sweep to either gateway until it is accepted."""

    def __init__(self, urls: list[str]) -> None:
        self.simulator = echosift.Simulator(echosift.load_scenario(_SCENE | {"movers": [_MOVER]}))
        self._body, self._urls, self._numbers = npy_bytes(self.simulator.sweep().echo), urls, itertools.count()
        self.accepted, self.stopping = set[str](), threading.Event()

    def produce(self) -> None:
        with httpx.Client(trust_env=False, timeout=3) as http:
            while not self.stopping.wait(_INTERVAL_S):
                number = next(self._numbers)
                for url in itertools.cycle(self._urls[:: 1 if number % 2 else -1]):
                    path = f"{url}/v1/sensors/{SENSORS[number % len(SENSORS)]}/sweeps"
                    with suppress(httpx.TransportError):
                        if http.post(path, params={"sweep_id": number}, content=self._body).is_success:
                            break
                    time.sleep(_INTERVAL_S)
                self.accepted.add(str(number))


def strike(victim: Server, rng: random.Random) -> str:
    if rng.random() < _KILLED:
        victim.kill()
        time.sleep(_LONG_S * (isinstance(victim, Node) and rng.random() < 10 * _LONG_SHARE))  # for a failover
        victim.start()
        return "kills"
    victim.send(signal.SIGSTOP)
    time.sleep(_LONG_S if rng.random() < _LONG_SHARE else rng.uniform(0, _SHORT_S))
    victim.send(signal.SIGCONT)
    return "pauses"


def strikes(shards: Cluster, database: Postgres, services: list[Server], load: Load) -> Iterator[tuple[str, str]]:
    """Each comes once sweeps are accepted again, so that none is wasted on a system that stands still."""
    rng = random.Random(0)
    for _ in range(FAULTS):
        count = len(load.accepted)
        time.sleep(_BETWEEN_S)
        wait_for(lambda count=count: len(load.accepted) > count, "an accepted sweep")  # type: ignore[misc]
        victim = rng.choice([*shards.nodes, database, *services])
        if isinstance(victim, Node):
            wait_for(shards.is_whole, "a whole cluster")
        kind = "service" if victim in services else "database"
        yield ("primary" if victim.is_primary else "replica") if isinstance(victim, Node) else kind, strike(victim, rng)
        wait_for(database.is_up, "PostgreSQL")
        for each in services:
            if each.process.poll() is not None:  # a gateway ends if it starts while the database is away
                each.start()


def main() -> None:
    with deployed() as (shards, database, services, urls, broker, client):
        load = Load(urls)
        for sensor_id in SENSORS:
            client.register(sensor_id, load.simulator.radio)
        started = time.monotonic()
        with ThreadPoolExecutor(_PRODUCERS) as pool:
            producers = [pool.submit(load.produce) for _ in range(_PRODUCERS)]
            try:
                faults = Counter(strikes(shards, database, services, load))
            finally:
                load.stopping.set()
            for producer in producers:
                producer.result()
        print(f"{faults.total()} faults in {(time.monotonic() - started) / 60:.0f} minutes:")
        print(*(f"  {victim}: {count} {kind}" for (victim, kind), count in sorted(faults.items())), sep="\n")
        wait_for(shards.is_whole, "a whole cluster")
        with suppress(TimeoutError):
            wait_for(lambda: load.accepted <= {each.sweep_id for each in client.reports()}, "all reports", 120)
        reports = list(client.reports())
        entries: Any = broker.xrange(names.REPORTS)
        published = [json.loads(fields[b"report"])["sweep_id"] for _, fields in entries]
    print(f"{len(load.accepted)} sweeps accepted, of which {sum(bool(each.error) for each in reports)} got an error")
    for place, ids in {"the store": [each.sweep_id for each in reports], "the stream": published}.items():
        print(f"  {place}: {len(load.accepted - set(ids))} lost, {len(ids) - len(set(ids))} doubled")
