"""Alerts: chatter along an edge, the cost of a checkpoint, and the stored tracks' bytes and queries."""

import itertools
import math
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from benchmarks import servers
from benchmarks.common import seconds
from echosift.arrays import Real
from echosift.model.site_map import Area, Origin, SiteMap
from echosift.schemas.report import Object, Report, format_time
from echosift.streams.broker import Broker
from echosift.streams.journal import Item
from echosift.streams.tracks import TrackBoard
from echosift.tracking.board import Board
from echosift.tracking.trackers import Trackers
from echosift_gateway.store.database import insert_numbered
from echosift_gateway.store.packing import pack_tracked
from echosift_gateway.store.postgres import Postgres
from echosift_gateway.store.queries import HistoryQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.sqlite import Sqlite
from echosift_tracker import saving
from echosift_tracker.gallery import Gallery
from echosift_tracker.recorder import Recorder

_START = datetime(2026, 12, 1, tzinfo=UTC)
_STDS = np.array([0.5, 0.5, 0.3, 0.05])  # azimuth and elevation in degrees, range, radial velocity
_MAP = SiteMap(Origin(52, 4), (Area("field", shapely.box(-2e3, -2e3, 2e3, 0)),))
_SIZES = 20_000, 200_000
_Path = Callable[[float], Real]


def report_of(mast: int, distance_m: float, time_s: float, paths: list[_Path], rng: np.random.Generator) -> Report:
    """Of a panel that faces the origin."""
    heading = 0.8 + 2.1 * mast
    position = -distance_m * np.array([math.cos(heading), math.sin(heading), 0])
    when = _START + timedelta(seconds=time_s)
    bodies = []
    for index, path in enumerate(paths):
        east, north, up = offset = path(time_s) - position
        range_m = math.hypot(*offset)
        rate_mps = (math.dist(path(time_s + 1e-3), position) - range_m) / 1e-3
        azimuth = math.remainder(math.atan2(north, east) - heading, math.tau)
        true = [math.degrees(azimuth), math.degrees(math.asin(up / range_m)), range_m, -rate_mps]
        names = "angle_deg", "elevation_deg", "range_m", "radial_velocity_mps"
        deviations = "angle_std_deg", "elevation_std_deg", "range_std_m", "radial_velocity_std_mps"
        body: dict[str, Any] = dict(zip((*names, *deviations), (*rng.normal(true, _STDS), *_STDS), strict=True))
        bodies.append(Object(**body, x_m=0, y_m=0, snr_db=25, time=when, object_id=index, target_count=1))
    pose: dict[str, Any] = {"position_m": position.tolist(), "heading_deg": math.degrees(heading), "site": "park"}
    return Report(sensor_id=f"m{mast}", sweep_id=f"{time_s}", time=when, method="coherent", objects=bodies, **pose)


def along_edge(offset_m: float, weave_m: float, time_s: float) -> Real:
    return np.array([3 * time_s - 45, offset_m + weave_m * math.sin(time_s), 60])


def chatter() -> None:
    rng = np.random.default_rng(0)
    for masts, distance_m in (1, 150), (1, 900), (3, 150):
        entries = []
        for offset_m, weave_m in itertools.product((0, 0.5, 2, 5), (0, 2)):
            board = Board()
            trackers = Trackers(board, maps=lambda _site: _MAP)
            for step in range(120 * masts):
                path = partial(along_edge, offset_m, weave_m)
                trackers.update(report_of(step % masts, distance_m, step / 4 / masts, [path], rng))
            entries.append(sum(alert.event == "enter" for alert in board.alerts))
        print(f"Entries in flights of 30 s along an edge, {masts} masts at {distance_m} m: {entries}")


def checkpoints() -> Item:
    """Returns a state as it is stored."""
    rng = np.random.default_rng(0)
    for count in 3, 30:
        starts = rng.uniform([-150, -150, 30], [150, 150, 150], (count, 3))
        paths: list[_Path] = [partial(lambda start, time_s: start + 5 * time_s, start) for start in starts]
        board = Board()
        trackers = Trackers(board, maps=lambda _site: _MAP)
        for step in range(36):
            trackers.update(report_of(step % 3, 400, step / 12, paths, rng))
        started = time.thread_time()
        data = saving.pack(saving.Saved("0-0", 0, {}, trackers.checkpoint()))
        took_ms = 1e3 * (time.thread_time() - started)
        print(f"A checkpoint of {len(board.sites['park'])} bodies and 3 masts: {len(data):,} bytes, {took_ms:.1f} ms")
    recorder = Recorder(Gallery(TrackBoard(Broker.at("redis://127.0.0.1"), "unused")))  # which connects to nothing
    recorder.publish_site("park", board.sites["park"], [])
    return recorder.items["track_states"][0]


def queries(store: Store, state: Item) -> None:
    """Of three tracks at a time, which last 5,000 s."""
    packed = pack_tracked(state.text.decode())
    columns = "stored_s", "site", "track_id", "time", "simulated", "packed"
    store.skip_ids_to(time.time_ns() // 1000, ["track_states"])
    first_id = store.newest_id("track_states")
    for first, count in itertools.pairwise((0, *_SIZES)):
        for start in range(first, count, 10_000):
            times = {n: format_time(_START + timedelta(seconds=n // 3 / 2)) for n in range(start, start + 10_000)}
            rows = [(time.time(), "park", n % 3 + n // 30_000 * 3, text, 0, packed) for n, text in times.items()]
            with store.database.writing(lasting=False) as session:
                insert_numbered(store.database, session, "track_states", columns, rows)
        while store.summarise():
            pass
        with store.database.writing() as session:
            session.execute("ANALYZE" if isinstance(store.database, Postgres) else "SELECT 1")
        middle = _START + timedelta(seconds=count / 12)
        track_id = count // 2 // 30_000 * 3
        asked: dict[str, dict[str, Any]] = {
            "cursor": {"cursor": str(first_id + count // 2)},
            "a minute": {"since": middle, "until": middle + timedelta(minutes=1)},
            "track": {"track_id": track_id},
            "track, since": {"track_id": track_id, "since": middle},
        }
        pages = {
            name: partial(store.select, "track_states", HistoryQuery(site="park", **own)) for name, own in asked.items()
        }
        took = ", ".join(f"{name} {1e3 * min(seconds(page) for _ in range(15)):.1f}" for name, page in pages.items())
        print(f"  {count:,} states of {store.used_bytes() / count:.0f} bytes. A page of 100, in ms: {took}")


def main() -> None:
    chatter()
    state = checkpoints()
    with tempfile.TemporaryDirectory() as folder, closing(Sqlite(Path(folder, "db"), sync=False)) as file:
        print("SQLite")
        queries(Store(file), state)
    if servers.postgres_tools():
        with servers.postgres() as server, closing(Postgres(server.new_database())) as database:
            print("PostgreSQL")
            queries(Store(database), state)
