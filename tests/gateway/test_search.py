"""Queries give what a plain filter gives, and their work does not grow with the store."""

import asyncio
import json
import random
import threading
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from benchmarks.store import fill, queries
from starlette.requests import ClientDisconnect

from echosift.streams.broker import Broker
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store import search, searcher, spans
from echosift_gateway.store.published import Published
from echosift_gateway.store.queries import DetectionQuery
from echosift_gateway.store.search import Search
from echosift_gateway.store.searcher import Searcher
from support.masts import DRONES, MASTS, Mast
from support.stores import added, ids, on_postgres, summarise
from support.stores import opened as opened
from support.stores import place as place

SENSORS = [*MASTS, Mast("d", (0, 0, 0), 0, site=None), Mast("e", (0, 0, 0), 0, site="yard")]
CLOCKS_S = {"a": 1.8e9, "b": 1.8e9 + 18, "c": 1.8e9 - 86400, "d": 0, "e": 1.8e9}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(spans, "BLOCK_ROWS", 4)
    monkeypatch.setattr(spans, "BRANCHES", 3)
    monkeypatch.setattr(search, "IDS_AT_ONCE", 7)
    monkeypatch.setattr(search, "ROWS_AT_ONCE", 3)


def found(store, table, **query):
    running = Search(store.database, store.database.reading, table, DetectionQuery(**query))
    assert running.advance()
    return running.found()


def fits(item, query):
    time = datetime.fromisoformat(item["time"])
    return (
        all(item[name] == query[name] for name in ("sensor_id", "site", "sweep_id") if name in query)
        and time >= query.get("since", time)
        and ("until" not in query or time < query["until"])
        and item.get("range_m", 0) >= query.get("min_range_m", 0)
    )


def random_query(rng, items):
    options = {name: rng.choice(items)[name] or "none" for name in ("sensor_id", "site")}
    options |= {name: datetime.fromisoformat(rng.choice(items)["time"]) for name in ("since", "until")}
    query = {name: value for name, value in options.items() if rng.random() < 0.45}
    if rng.random() < 0.1:
        query["sweep_id"] = rng.choice(items)["sweep_id"]
    if "range_m" in items[0] and rng.random() < 0.3:
        query["min_range_m"] = rng.choice(items)["range_m"]
    return query


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.slow
def test_pages_are_what_a_plain_filter_gives_through_wrong_clocks_gaps_and_retention(opened):
    rng = random.Random(1)
    store = opened(sync=False)
    for stage in range(4):
        store.skip_ids_to(stage * 10**9)
        for number in range(70):
            mast = rng.choice(SENSORS[stage // 2 :])
            time_s = rng.choice([CLOCKS_S[mast.name] + (70 * stage + number) * 900] * 8 + [number % 5, 2.5e11])
            added(store, Published(f"{stage}-{number}", mast.report(time_s, DRONES[: rng.randrange(4)])))
            if number < 55 and stage != 1:
                summarise(store)
        if stage == 3:
            assert store.prune(1, None) == 100
        for table in ("reports", "detections"):
            stored = {row_id: json.loads(text) for row_id, text in found(store, table, limit=1000).rows}
            with store.database.reading() as session:
                assert session.execute(f"SELECT count(*) FROM {table}").fetchone() == (len(stored),)
            for _ in range(25):
                query = random_query(rng, list(stored.values()))
                order = rng.choice(["asc", "desc"])
                pages = [found(store, table, **query, order=order, limit=rng.randrange(1, 40))]
                while pages[-1].more:
                    pages.append(found(store, table, **query, order=order, limit=37, cursor=str(pages[-1].cursor)))
                wanted = sorted((key for key, item in stored.items() if fits(item, query)), reverse=order == "desc")
                assert [row_id for page in pages for row_id, _ in page.rows] == wanted


def test_an_empty_answer_says_where_to_go_on(opened):
    store = opened()
    assert found(store, "reports") == ([], False, 0)
    added(store, *(Published(f"1-{number}", MASTS[0].report(number, DRONES)) for number in range(5)))
    assert [found(store, table, sensor_id="b").cursor for table in ("reports", "detections")] == [5, 15]
    assert found(store, "reports", sensor_id="b", cursor="99").cursor == 5
    assert found(store, "reports", sensor_id="b", order="desc", cursor="3").cursor == 3
    added(store, Published("2-0", MASTS[1].report(0, [])), Published("3-0", MASTS[0].report(9, [])))
    assert (ids(store, sensor_id="b", cursor="5"), found(store, "reports", sensor_id="b").cursor) == ([6], 6)


def work_of(store, table, query):
    """Tens of SQLite's instructions, or the rows that PostgreSQL's scans went through."""
    counts = []
    rows_read = "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables"
    with store.database.reading() as session:

        @contextmanager
        def same_session():
            yield session

        running = Search(store.database, same_session, table, DetectionQuery(**query))
        if hasattr(session, "set_progress_handler"):
            session.set_progress_handler(lambda: counts.append(1), 10)
            running.advance()
            return len(counts)
        with session.connection.transaction():
            before = session.execute(rows_read).fetchone()[0]
            running.advance()
            return session.execute(rows_read).fetchone()[0] - before


@pytest.mark.slow
def test_a_query_does_about_the_same_work_on_a_store_ten_times_as_large(opened, place, monkeypatch):
    """Its work varies with where in a block its answer lies, by up to a few blocks' worth."""
    monkeypatch.setattr(spans, "BLOCK_ROWS", 64)
    monkeypatch.setattr(spans, "BRANCHES", 8)
    store = opened(sync=False)
    works = []
    for first, count in [(0, 3000), (3000, 30_000)]:
        fill(store, first, count)
        works.append(
            {
                (table, name): work_of(store, table, query | {"limit": 10})
                for table in ("reports", "detections")
                for name, query in queries(table, count).items()
            }
        )
    slack = 400 if isinstance(place, Path) else 300
    assert {key: (work, works[1][key]) for key, work in works[0].items() if works[1][key] > 2 * work + slack} == {}
    assert work_of(store, "detections", {"min_snr_db": 999}) > 10 * max(works[1].values())  # this one reads all


@pytest.mark.usefixtures("small_blocks")
def test_a_slow_query_lets_quick_ones_pass_and_ends_when_its_client_goes(opened, monkeypatch):
    monkeypatch.setattr(searcher, "TURN_S", 0)
    fill(store := opened(sync=False), 0, 1000)
    turns, threads, advance = [], set(), Search.advance

    def noted(running, seconds):
        turns.append(running)
        threads.add(threading.current_thread().name)
        return advance(running, seconds)

    async def race():
        finder, gone = Searcher(store.database), asyncio.Event()

        async def is_gone():
            return gone.is_set()

        slow = [asyncio.create_task(finder.find("detections", DetectionQuery(min_snr_db=999), is_gone)) for _ in "1234"]
        await asyncio.sleep(0)
        assert len((await finder.find("reports", DetectionQuery(limit=1))).rows) == 1
        gone.set()
        return await asyncio.gather(*slow, return_exceptions=True)

    monkeypatch.setattr(Search, "advance", noted)
    assert [type(each) for each in asyncio.run(race())] == [ClientDisconnect] * 4
    assert len(turns) < 2000 / 8  # which one of them alone would need
    assert threads <= {"query_0", "query_1"}


@on_postgres
def test_queries_that_hold_all_their_connections_leave_intake_its_own(opened, server_url):
    store = opened()
    with store.database.querying(), store.database.querying():
        assert Sensors(Broker.at(server_url), store.database, 1).all() == {}
        assert len(added(store, Published("1-0", MASTS[0].report(0, [])))) == 1


def test_a_time_that_is_out_of_range_in_utc_is_refused():
    with pytest.raises(ValueError, match="year"):
        DetectionQuery(since=(datetime.fromisoformat("9999-12-31T00:00-05:00") + timedelta(hours=23)))
