"""Alerts and track states: from the tracker's journal into either database, and out again."""

import csv
import io
import json
import threading
from contextlib import closing
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import pytest
from prometheus_client import CollectorRegistry

import echosift
from echosift import Alert, InputError, SiteTrack
from echosift.files.sweeps import EPOCH
from echosift.runtime.settings import Settings, load_settings
from echosift.streams import journal, names
from echosift.streams.broker import Broker
from echosift.streams.journal import Item, JournalWriter
from echosift.streams.tracks import TrackBoard
from echosift_gateway.pipeline.track_collector import TrackCollector
from echosift_gateway.store import spans
from echosift_gateway.store.copying import copy_store
from echosift_gateway.store.postgres import Postgres
from echosift_gateway.store.published import Published
from echosift_gateway.store.queries import AlertQuery, HistoryQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.search import Search
from echosift_gateway.store.tracks import Tracked, TrackStore
from support.masts import MASTS, publish
from support.queue import one_server
from support.stack import gateway
from support.stores import added, in_every_encoding, on_sqlite, summarise
from support.stores import opened as opened
from support.stores import place as place
from support.waiting import wait_until

MOTION = {"site_m": (1, -2, 3), "site_velocity_mps": (0, 0, 0), "latitude_deg": 51.9, "longitude_deg": 4.1}


def at(seconds):
    return EPOCH + timedelta(seconds=seconds)


def alert(number, **keys):
    usual = {"site": "park", "zone": "pad", "event": "enter", "cause": "crossed", "track_id": number, "kind": "drone"}
    return Alert(alert_id=f"id{number}", time=at(number), **usual | MOTION | keys)


def state(number, **keys):
    usual = {"site": "park", "track_id": 1 + number % 3, "status": "confirmed", "sensor_ids": ["a", "b"]}
    return SiteTrack(time=at(number), covariance=[], update_count=9, trail=[], **usual | MOTION | keys)


def commit(client, alerts=(), states=()):
    writer = JournalWriter(client)
    writer.claim()
    texts = [[Item(each.model_dump_json().encode(), False) for each in own] for own in (alerts, states)]
    assert writer.commit(b"", {}, {"alerts": texts[0], "track_states": texts[1]})


def add(store, records, is_simulated=False):
    table = "alerts" if isinstance(records[0], Alert) else "track_states"
    return TrackStore(store).add(table, [Tracked(each, is_simulated) for each in records], "1-0")


def alerts_in(store, **query):
    return [Alert.model_validate_json(text) for _, text in store.select("alerts", AlertQuery(**query))[0]]


def states_in(store, **query):
    return [SiteTrack.model_validate_json(text) for _, text in store.select("track_states", HistoryQuery(**query))[0]]


def test_each_item_is_stored_once_by_collectors_that_come_and_go(client, opened, monkeypatch):
    monkeypatch.setattr(names, "BLOCK_MS", 1)
    store = opened(sync=False)
    for number in range(1, 4):
        client.xadd(journal.STREAMS["alerts"], {"items": "foreign"})
        commit(client, [alert(1), alert(number)], [state(1), state(number)])
        TrackCollector(client, store, Settings(), CollectorRegistry())._step()
    assert (alerts_in(store), states_in(store)) == ([alert(n) for n in (1, 2, 3)], [state(n) for n in (1, 2, 3)])
    assert TrackBoard(client, "new").new_track_id() == 4


@one_server
@on_sqlite
def test_a_redis_that_gives_lower_ids_than_were_stored_is_read_from_its_start(client, opened):
    store = opened()
    TrackStore(store).add("alerts", [], f"{10**14}-0")
    commit(client, [alert(1)])
    TrackCollector(client, store, Settings(), CollectorRegistry())._step()
    assert alerts_in(store) == [alert(1)]


@in_every_encoding
def test_a_zones_name_comes_back_as_it_was(opened):
    alerts = [alert(number, zone=name) for number, name in enumerate(["Δ 100%'?", "é" * 100, "pad"])]
    add(store := opened(), alerts)
    assert [alerts_in(store, zone=each.zone) for each in alerts] == [[each] for each in alerts]


def test_a_query_reads_only_the_blocks_that_can_have_its_rows(opened, monkeypatch):
    monkeypatch.setattr(spans, "BLOCK_ROWS", 8)
    store = opened(sync=False)
    states = [state(number, site="yard" if number == 77 else "park") for number in range(200)]
    add(store, states)
    add(store, [alert(number, zone="gate" if number == 77 else "pad") for number in range(200)])
    summarise(store)
    window = {"since": at(100), "until": at(106)}
    assert states_in(store, **window) == states[100:106]
    assert states_in(store, track_id=2, order="desc", **window) == [states[103], states[100]]
    assert states_in(store, track_id=2, cursor="195") == states[196::3]
    assert states_in(store, site="yard") == [states[77]]
    assert [each.track_id for each in alerts_in(store, zone="gate", event="enter")] == [77]
    for table, query in [("alerts", AlertQuery(zone="gate")), ("track_states", HistoryQuery(track_id=2, **window))]:
        assert len(list(Search(store.database, store.database.reading, table, query)._steps)) <= 2


def test_retention_is_that_of_the_reports(opened):
    store = opened(sync=False)
    tracks = TrackStore(store)
    add(store, [state(0)])
    add(store, [state(1)], is_simulated=True)
    tracks.prune_simulated(0)
    assert (tracks.prune(None, 3600), tracks.prune(2**40, None), states_in(store)) == (0, 0, [state(0)])
    added(store, Published("1-0", MASTS[0].report(0, [])))
    add(store, [alert(2)])
    add(store, [state(2)])
    assert (tracks.prune(1, None), states_in(store), alerts_in(store)) == (1, [state(2)], [alert(2)])
    store.prune(1, None)
    assert (tracks.prune(1, None), states_in(store)) == (2, [])
    add(store, [alert(3)])
    assert (tracks.prune(None, 1e-9), alerts_in(store)) == (1, [])


@on_sqlite
def test_they_are_copied_to_postgres_with_their_ids(opened, place, postgres):
    store = opened()
    store.skip_ids_to(100, ["alerts"])
    add(store, [alert(1)])
    add(store, [state(1)])
    copy_store(place, url := postgres.new_database())
    with closing(Postgres(url)) as database:
        copy = Store(database)
        assert (add(copy, [alert(1), alert(2)]), copy.newest_id("alerts"), states_in(copy)) == (1, 102, [state(1)])
        assert copy.count_between(0, 102, "alerts") == 1


def test_the_webhook_sends_only_reports_unless_asked():
    assert Settings().webhook_items == ["reports"]
    with pytest.raises(InputError, match="ECHOSIFT_WEBHOOK_SENDS: should be one or more of"):
        load_settings(webhook_sends="alert")


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.posts += [(name, body) for name in self.headers if name.startswith("echosift-")]
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_arguments):
        pass


@one_server
def test_they_go_out_in_every_form(url, tmp_path):
    alerts = [alert(1, zone='=1+1,"x"'), alert(2, latitude_deg=None, longitude_deg=None), alert(3, site="yard")]
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as receiver, Broker.at(url) as redis:
        receiver.posts = []
        threading.Thread(target=receiver.serve_forever, args=(0.01,), daemon=True).start()
        hook = {"webhook_url": f"http://127.0.0.1:{receiver.server_port}", "webhook_sends": "Alerts, tracks"}
        with gateway(url, tmp_path, **hook) as http, echosift.Client(str(http.base_url)) as client:
            following = client.follow_alerts("yard")
            publish(redis, [MASTS[0].report(0, [])])
            commit(redis, alerts, [state(1)])
            assert next(following) == alerts[2]
            assert list(islice(client.follow_alerts("park", from_start=True), 2)) == alerts[:2]
            assert next(client.follow_tracks(from_start=True)) == state(1)
            assert list(client.alerts("park", since=at(2))) == alerts[1:2]
            assert list(client.track_history("park", track_id=2)) == [state(1)]

            table = http.get("/v1/alerts", params={"format": "csv", "limit": 2})
            first, _ = csv.DictReader(io.StringIO(table.text))
            assert (first["zone"], float(first["site_y_m"])) == ('\'=1+1,"x"', -2)
            assert "yard" in http.get(table.url.join(table.links["next"]["url"])).text
            features = http.get("/v1/alerts", params={"format": "geojson", "site": "park"}).json()["features"]
            assert [each["geometry"] for each in features] == [{"type": "Point", "coordinates": [4.1, 51.9]}, None]
            assert features[0]["properties"]["zone"] == alerts[0].zone
            assert ",a b" in http.get("/v1/tracks/history", params={"format": "csv"}).text
            assert http.get("/v1/alerts", params={"track_id": 2**63}).status_code == 422
            wait_until(lambda: len(receiver.posts) == 4, "the posts")
        receiver.shutdown()
    assert [Alert(**body) for name, body in receiver.posts if name == "echosift-alert-id"] == alerts
    assert [SiteTrack(**body) for name, body in receiver.posts if name == "echosift-track-id"] == [state(1)]
