"""The event stream and the listings, over HTTP."""

import asyncio
import json
import threading
from contextlib import ExitStack
from itertools import islice

import pytest

import echosift
from echosift.schemas.notices import Notice
from echosift.streams.broker import Broker
from echosift_gateway.routes import events
from echosift_gateway.routes.events import Doorbell, Feed
from echosift_gateway.store.published import Published
from echosift_gateway.store.searcher import Searcher
from support.masts import DRONES, MASTS, publish
from support.stack import gateway, valkey
from support.stores import added
from support.stores import opened as opened
from support.stores import place as place
from support.waiting import wait_until


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def served(request, tmp_path_factory):
    """A gateway's HTTP client, and its Redis."""
    folder = tmp_path_factory.mktemp("events")
    settings = {"database_url": request.getfixturevalue("postgres").new_database()} if request.param != "sqlite" else {}
    with valkey(folder) as url, Broker.at(url) as client, gateway(url, folder, **settings) as http:
        yield http, client


def blocks(response):
    """Each event as its fields."""
    fields = {}
    for line in response.iter_lines():
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        elif fields.keys() - {""}:
            yield fields
            fields = {}


def test_subscribers_get_their_reports_once_and_resume_as_a_browser_does(served):
    http, client = served
    reports = [MASTS[number % 2].report(number, DRONES) for number in range(6)]
    reports[1] = reports[1].with_notices([Notice("spur", "a\x85b\u2028c\u2029d\ne")])
    with ExitStack() as streams, echosift.Client(str(http.base_url)) as library:
        followed = library.follow()
        everything, of_b = (
            blocks(streams.enter_context(http.stream("GET", "/v1/reports/stream", params={"sensor_id": name})))
            for name in ("", "b")
        )
        opening = next(everything)
        assert opening == next(of_b) == {"id": opening["id"], "retry": "1000"}
        publish(client, reports)
        seen = list(islice(everything, 6))
        assert [echosift.Report.model_validate_json(each["data"]) for each in seen] == reports
        assert list(islice(of_b, 3)) == seen[1::2]
        assert list(islice(followed, 6)) == reports
        followed.close()
    for last, rest in [(opening, seen), (seen[3], seen[4:])]:
        with http.stream("GET", "/v1/reports/stream", headers={"last-event-id": last["id"]}) as response:
            assert response.headers["content-type"].startswith("text/event-stream")
            assert list(islice(blocks(response), 1, len(rest) + 1)) == rest


def test_polling_goes_on_from_an_empty_answer(served):
    http, client = served
    empty = http.get("/v1/detections", params={"sensor_id": "c"}).json()
    assert (empty["items"], empty["next_cursor"]) == ([], None)
    publish(client, [MASTS[2].report(0, DRONES)])
    query = {"sensor_id": "c", "cursor": empty["last_cursor"]}
    assert len(wait_until(lambda: http.get("/v1/detections", params=query).json()["items"], "the report")) == 3


def test_odd_entries_of_the_reports_stream_stop_nothing(served):
    http, client = served
    good = MASTS[0].report(0, DRONES[:1]).model_dump(mode="json") | {"sensor_id": "odd"}
    changes = [{"time": "9999-12-31T23:00:00-05:00"}, {"time": "0001-01-01T00:00:00+05:00"}, {"sweep_id": "\ud800"}]
    changes += [{"sweep_id": "\0"}, {"sweep_id": "huge", "targets": [good["targets"][0] | {"multipath_of": 10**99}]}]
    for change in [*changes, {"sweep_id": "last"}]:
        client.xadd("echosift:reports", {"report": json.dumps(good | change), "origin": "9" * 20 + "-0"})

    def stored():
        return [item["sweep_id"] for item in http.get("/v1/reports", params={"sensor_id": "odd"}).json()["items"]]

    wait_until(lambda: "last" in stored(), "the last report")
    assert stored() == ["\0", "huge", "last"]


@pytest.mark.parametrize("path", ["reports", "detections", "tracks", "reports/stream"])
def test_an_unknown_parameter_is_refused_by_name(served, path):
    response = served[0].get(f"/v1/{path}", params={"sensor": "a"})
    assert (response.status_code, response.json()["detail"]) == (
        422,
        "unknown key 'sensor' (the nearest known key is 'sensor_id')",
    )


def test_the_store_is_read_once_for_all_and_one_who_stalls_misses_nothing(opened, monkeypatch):
    monkeypatch.setattr(events, "KEPT_BYTES", 10_000)
    store, doorbell, stopping = opened(sync=False), Doorbell(), threading.Event()
    searcher = Searcher(store.database)
    feed = Feed(store, searcher, doorbell)
    read, caught_up, select, find = [], [], store.select, searcher.find

    def noted(*arguments):
        rows, more = select(*arguments)
        read.extend(row_id for row_id, _ in rows)
        return rows, more

    monkeypatch.setattr(store, "select", noted)
    monkeypatch.setattr(searcher, "find", lambda *arguments: (caught_up.append(None), find(*arguments))[1])

    def ids_in(frames):
        return [int(line[4:]) for line in frames.splitlines() if line.startswith(b"id: ")]

    async def listen():
        doorbell.loop = asyncio.get_running_loop()
        stalled, *others = streams = [feed.subscribe(None, 0, 0, stopping) for _ in range(30)]
        await asyncio.gather(*map(anext, streams))
        for number in range(1, 11):
            waiting = asyncio.gather(*map(anext, streams if number == 1 else others))
            added(store, Published(f"{number}-0", MASTS[0].report(number, DRONES)))
            doorbell.ring()
            assert {tuple(ids_in(frames)) for frames in await waiting} == {(number,)}
        assert (read, caught_up) == (list(range(1, 11)), [])
        assert ids_in(await anext(stalled)) == list(range(2, 11))
        assert len(caught_up) == 1
        stopping.set()
        assert await asyncio.gather(*(anext(each, "ended") for each in streams)) == ["ended"] * 30

    asyncio.run(asyncio.wait_for(listen(), 60))
