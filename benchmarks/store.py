"""The store: the bytes of a report, queries on a store and on one ten times as large, and intake beside readers."""

import asyncio
import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any, get_args

import httpx
import numpy as np
import psutil

import echosift
from benchmarks import servers
from benchmarks.common import PAPER, cpu_seconds, npy_bytes, paper_sweeps, running, seconds
from echosift.schemas.report import Object, Report, Target, format_time
from echosift_gateway.store.database import Table
from echosift_gateway.store.postgres import Postgres
from echosift_gateway.store.published import Published
from echosift_gateway.store.queries import DetectionQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.rows import COLUMNS, rows_of
from echosift_gateway.store.sqlite import Sqlite

SIZES = (70_000, 700_000)
_START = datetime(2026, 12, 1, tzinfo=UTC)
_INTERVAL = timedelta(seconds=0.25)
# Each sensor's site, and how wrong its clock is. The last replays a file from 1970.
_MASTS = [
    ("a", "park", timedelta(0)),
    ("b", "park", timedelta(seconds=18)),
    ("c", "yard", timedelta(hours=-8)),
    ("d", None, datetime(1970, 1, 1, tzinfo=UTC) - _START),
]
_STRAY_EVERY = 1000  # so many reports, one is dated 9998
_MEASURED = ("angle_deg", "range_m", "radial_velocity_mps", "snr_db", "x_m", "y_m")
_DEVIATIONS = ("angle_std_deg", "range_std_m", "radial_velocity_std_mps", "x_std_m", "y_std_m", "xy_correlation")
_POSTS = 60
_CLIENTS = 50
_SUBSCRIBERS = 300


def made_up_report(number: int, targets: int, rng: np.random.Generator) -> Report:
    """As a row of antennas gives it, with a random sweep id. Random digits are the hardest to pack."""
    start = _START + number * _INTERVAL + timedelta(seconds=rng.uniform(0, 0.01))
    bodies = []
    for index in range(targets):
        body: dict[str, Any] = {name: rng.uniform(-50, 50) for name in _MEASURED}
        body |= {name: rng.uniform(0, 0.1) for name in _DEVIATIONS}
        body["site_m"] = body["x_m"], body["y_m"], 0
        bodies.append(body | {"time": start + timedelta(seconds=0.01 * index + 0.005), "object_id": index})
    return Report(
        sensor_id="bench",
        sweep_id=rng.bytes(16).hex(),
        time=start,
        method="coherent",
        targets=[Target(**each, glr=rng.uniform(30, 1e4), beam_index=0) for each in bodies],
        objects=[Object(**each, target_count=1) for each in bodies],
    )


def bytes_a_report(store: Store, targets: int, count: int) -> float:
    """On the disk, with indexes."""
    rng = np.random.default_rng(0)
    store.skip_ids_to(time.time_ns() // 1000)
    before = _disk_bytes(store)
    entries = [f"{round(1000 * (_START + number * _INTERVAL).timestamp())}-0" for number in range(count)]
    store.add_reports([Published(entry, made_up_report(number, targets, rng)) for number, entry in enumerate(entries)])
    while store.summarise():
        pass
    return (_disk_bytes(store) - before) / count


def _disk_bytes(store: Store) -> int:
    if isinstance(store.database, Sqlite):
        return store.used_bytes()
    sizes = " + ".join(f"pg_total_relation_size('{table}')" for table in ("reports", "detections", "spans"))
    with store.database.reading() as session:
        return int(session.execute(f"SELECT {sizes}").fetchone()[0])


def fill(store: Store, first: int, count: int) -> None:
    """Up to `count` reports of two targets. For speed, only the columns differ: all have the same JSON."""
    database = store.database
    rows = rows_of(database, made_up_report(0, 2, np.random.default_rng(0)))
    for start in range(first, count, 10_000):
        reports: list[tuple[object, ...]] = []
        detections: list[tuple[object, ...]] = []
        for number in range(start, min(start + 10_000, count)):
            sensor_id, site, error = _MASTS[number % len(_MASTS)]
            when = _START + number * _INTERVAL + error
            is_stray = number % _STRAY_EVERY == _STRAY_EVERY // 2
            labels = sensor_id, f"{number:032}", site, format_time(when.replace(year=9998) if is_stray else when)
            reports.append((number + 1, f"{number:013}-0", time.time(), *labels, *rows.report[4:]))
            for index, row in enumerate(rows.detections):
                detections.append((2 * number + index + 1, number + 1, *labels, *row[4:]))
        with database.writing(lasting=False) as session:
            database.insert(session, "reports", COLUMNS["reports"], reports)
            database.insert(session, "detections", COLUMNS["detections"], detections)
    store.skip_ids_to(2 * count)
    while store.summarise():
        pass
    if isinstance(database, Postgres):
        with database.reading() as session:
            session.execute("ANALYZE")  # as the server does by itself, a minute later


def queries(table: Table, count: int) -> dict[str, dict[str, Any]]:
    """On a store that `fill` has given `count` reports."""
    middle = _START + count // 2 * _INTERVAL
    late = _START + (count - 400) * _INTERVAL
    never = _START + 2 * count * _INTERVAL
    ids = count if table == "reports" else 2 * count
    minute = {"since": middle, "until": middle + timedelta(minutes=1)}
    return {
        "cursor": {"cursor": str(ids // 2)},
        "cursor, desc": {"cursor": str(ids // 2), "order": "desc"},
        "cursor, sensor": {"cursor": str(ids // 2), "sensor_id": "b"},
        "since": {"since": late},
        "since, sensor": {"since": late, "sensor_id": "b"},
        "since, with no answer": {"since": never.replace(year=9998, month=12, day=31)},
        "since, site, with no answer": {"since": never, "site": "yard"},
        "since, cursor": {"since": middle, "cursor": str(ids - 400)},
        "since, desc": {"since": late, "order": "desc"},
        "until": {"until": middle},
        "until, desc": {"until": datetime(1970, 1, 1, 0, 2, tzinfo=UTC), "order": "desc"},
        "until, site, desc": {"until": middle, "site": "park", "order": "desc"},
        "a minute": minute,
        "a minute, desc": minute | {"order": "desc"},
        "a minute, sensor": minute | {"sensor_id": "a"},
        "a minute, site": minute | {"site": "park"},
        "sweep, sensor": {"sweep_id": f"{count - 4:032}", "sensor_id": "a"},
    }


def _query_ms(store: Store, table: Table, query: dict[str, Any]) -> float:
    """The least of some runs, which leaves out what else the machine does."""
    return 1e3 * min(seconds(lambda: store.select(table, DetectionQuery(**query))) for _ in range(15))


def time_queries(store: Store) -> None:
    times: dict[str, list[float]] = {}
    for first, count in zip((0, *SIZES), SIZES, strict=False):
        fill(store, first, count)
        for table in get_args(Table):
            for name, query in queries(table, count).items():
                times.setdefault(name, []).append(_query_ms(store, table, query))
    print(f"  ms for a page of 100, at {SIZES[0]:,} and {SIZES[1]:,} reports: of reports; of detections")
    for name, (reports, detections, more_reports, more_detections) in times.items():
        print(f"  {name:28} {reports:6.1f} {more_reports:6.1f}; {detections:6.1f} {more_detections:6.1f}")


def _read(url: str, path: str, clients: int, started: Event) -> None:
    """Each client asks again as soon as it has an answer."""

    async def ask() -> None:
        address = httpx.URL(url)
        reader, writer = await asyncio.open_connection(address.host, address.port)
        while True:
            writer.write(f"GET {path} HTTP/1.1\r\nHost: {address.host}\r\n\r\n".encode())
            while b"last_cursor" not in (piece := await reader.read(2**16)):
                if not piece:
                    return

    async def ask_all() -> None:
        asking = asyncio.gather(*(ask() for _ in range(clients)))
        await asyncio.sleep(2)
        started.set()
        await asking

    os.nice(19)  # they stand for other machines
    with suppress(ConnectionError):
        asyncio.run(ask_all())


@contextmanager
def _readers(url: str, path: str, clients: int) -> Iterator[None]:
    context = multiprocessing.get_context("spawn")
    started = context.Event()
    process = context.Process(target=_read, args=(url, path, clients, started))
    process.start()
    try:
        if not started.wait(120):
            raise TimeoutError("the readers did not start")
        yield
    finally:
        process.terminate()
        process.join()


def _time_posts(client: echosift.Client, gateway: psutil.Process, label: str) -> None:
    body = npy_bytes(paper_sweeps()[0])
    latencies = []
    before = cpu_seconds(gateway)
    for _ in range(_POSTS):
        query = {"sweep_id": time.time_ns()}
        started = time.perf_counter()
        client.request("POST", "/v1/sensors/bench/sweeps", params=query, content=body)
        latencies.append(time.perf_counter() - started)
        time.sleep(max(PAPER.sweep_period_s - latencies[-1], 0))
    middle, tail = np.percentile(latencies, [50, 95]) * 1e3
    cpu_ms = (cpu_seconds(gateway) - before) / _POSTS * 1e3
    print(f"  a POST {label}: median {middle:.1f} ms, 95th percentile {tail:.1f} ms; {cpu_ms:.0f} ms of gateway CPU")


def time_intake(database_url: str | None) -> None:
    """On the large database. Without one, `up`'s own file is filled to the smaller size while it runs."""
    settings: dict[str, Any] = {"database_url": database_url} if database_url else {}
    with running(**settings) as (client, processes, folder):
        if not database_url:
            with closing(Sqlite(folder / "reports.sqlite3")) as database:
                fill(Store(database), 0, SIZES[0])
        url = str(client.request("GET", "/healthz").url)
        _time_posts(client, processes["gateway"], "to warm up")
        _time_posts(client, processes["gateway"], "alone")
        with _readers(url, "/v1/detections?min_snr_db=999", _CLIENTS):
            _time_posts(client, processes["gateway"], f"beside {_CLIENTS} queries that read every detection")
        _time_posts(client, processes["gateway"], "once their clients have gone")
        with _readers(url, "/v1/reports?limit=1", _CLIENTS):
            _time_posts(client, processes["gateway"], f"beside {_CLIENTS} clients that poll without a pause")
        with _readers(url, "/v1/reports/stream", _SUBSCRIBERS):
            _time_posts(client, processes["gateway"], f"beside {_SUBSCRIBERS} subscribers")


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = stack.enter_context(servers.postgres()) if servers.postgres_tools() else None
        for server in [None, postgres] if postgres else [None]:
            print("on PostgreSQL" if server else "on SQLite")
            for targets in (0, 2, 5, 30):
                with closing(Postgres(server.new_database()) if server else Sqlite(folder / str(targets))) as database:
                    print(f"  {targets} targets: {bytes_a_report(Store(database), targets, 3000):.0f} bytes a report")
            url = server.new_database() if server else None
            with closing(Postgres(url) if url else Sqlite(folder / "large")) as database:
                time_queries(Store(database))
            time_intake(url)
