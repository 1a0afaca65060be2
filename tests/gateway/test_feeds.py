"""SAPIENT and Cursor-on-Target, from the tracker's board and the stored alerts to a receiver on loopback."""

import asyncio
import re
import socket
import ssl
import threading
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
import takproto
import trustme
from hypothesis import given
from hypothesis import settings as tries
from hypothesis import strategies as st

import echosift
from echosift import Alert, InputError, SiteTrack, load_site
from echosift.model.site_map import Origin
from echosift.runtime.settings import Settings
from echosift.schemas.notices import Notice
from echosift.streams.broker import Broker
from echosift.streams.tracks import TrackBoard
from echosift_gateway.feeds import configured_links, feed, link
from echosift_gateway.feeds.sapient_link import read_message
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store.reports import Store
from echosift_gateway.store.sqlite import Sqlite
from echosift_gateway.store.tracks import Tracked, TrackStore
from support.queue import one_server
from support.receivers import deaf, fusion_node, receiving, require_valid, tak_server, tell
from support.site_files import site
from support.stack import gateway
from support.waiting import wait_until

pytestmark = pytest.mark.filterwarnings("ignore:.*(aiohttp|cryptography)")
ZONE = 'Süd <pad> & "yard"'
THEN = datetime(2026, 5, 1, 12, tzinfo=UTC)
BODY = {"site": "park", "site_m": (1, 2, 60), "site_velocity_mps": (-3, 4, 1), "kind": "drone", "time": THEN}
BODY |= {"latitude_deg": 48.2001234, "longitude_deg": 16.3705678}


def track(track_id=7, **keys):
    usual = {"status": "confirmed", "sensor_ids": ["a"], "update_count": 9, "trail": [], "kind_confidence": 0.75}
    return SiteTrack(track_id=track_id, covariance=(4 * np.eye(6)).tolist(), **BODY | usual | keys)


def alert(event, zone=ZONE):
    return Alert(alert_id=event, zone=zone, event=event, cause="crossed", track_id=7, **BODY)


class Park:
    def __init__(self, client, database):
        self.client = client
        self.store = Store(database)
        self.sensors = Sensors(client, database, 8)
        self.warnings = []
        self.put("park", ellipsoid_height_m="215 m")

    def put(self, name, **properties):
        geojson = site()
        geojson["features"][0]["properties"] |= properties
        self.sensors.put_site(name, load_site(geojson))

    def show(self, *tracks):
        board = TrackBoard(self.client, "tracker")
        board.hold_lease()
        board.publish_site("park", tracks, [])
        board.send()

    def raise_alerts(self, *alerts):
        TrackStore(self.store).add("alerts", [Tracked(each, False) for each in alerts], "1-0")

    @contextmanager
    def feeding(self, **settings):
        (own,) = configured_links(Settings(**settings))
        running = feed.Feed(own, self.client, self.store, self.sensors.sites, lambda _: self.warnings)
        thread = threading.Thread(target=running.run)
        thread.start()
        try:
            yield running
        finally:
            running.stop()
            thread.join()


@pytest.fixture
def park(server_url, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "ROUND_S", 0.05)
    with Broker.at(server_url) as client, closing(Sqlite(tmp_path / "reports.sqlite3", sync=False)) as database:
        client.flushall()
        yield Park(client, database)


def of(server, content, count=1):
    """SAPIENT's messages with this content, once there are so many."""

    def found():
        return [getattr(each, content) for each in list(server.messages) if each.HasField(content)]

    wait_until(lambda: len(found()) >= count, content)
    return found()


def parsed(text):
    """By TAK's own schema, after the rules of MITRE's that it does not check."""
    event = ElementTree.fromstring(text)
    assert event.get("version") == "2.0"
    assert re.fullmatch(r"\w+(-\w+)*", event.get("type"))
    assert re.fullmatch(r"\w(-\w+)*", event.get("how"))
    assert [child.tag for child in event] == ["point", "detail"]
    assert all(re.fullmatch(r"-?\d+(\.\d+)?", event[0].get(key)) for key in ("lat", "lon", "hae", "ce", "le"))
    return takproto.parse_proto(takproto.xml2proto(text)).cotEvent


def events(server, count):
    """CoT's, by their type."""
    wait_until(lambda: len({parsed(each).type for each in list(server.messages)}) >= count, "the events")
    return {parsed(each).type: parsed(each) for each in list(server.messages)}


def test_sapient_registers_and_then_reports_status_tracks_and_alerts(park):
    park.warnings = [Notice("mast_silent", "the mast a is silent")]
    with receiving(fusion_node) as server:
        with park.feeding(sapient_url=f"tcp://127.0.0.1:{server.port}"):
            park.show(track())
            park.raise_alerts(alert("enter"), alert("leave"))
            entry, exit_ = of(server, "alert", 2)
            of(server, "detection_report")
            park.show()
            seen, lost = of(server, "detection_report", 2)
        wait_until(lambda: (last := server.messages[-1].status_report).system == last.SYSTEM_GOODBYE, "the goodbye")
    for message in server.messages:
        require_valid(message)
    assert [each.WhichOneof("content") for each in server.messages[:2]] == ["registration", "status_report"]
    status = server.messages[1].status_report
    assert (status.system, status.status[0].status_value) == (status.SYSTEM_WARNING, "the mast a is silent")
    assert (seen.location.x, seen.location.y, seen.location.z) == (16.3705678, 48.2001234, 275)
    assert (seen.enu_velocity.east_rate, seen.enu_velocity.north_rate, seen.enu_velocity.up_rate) == (-3, 4, 1)
    assert (seen.classification[0].type, seen.classification[0].confidence) == ("Air vehicle", 0.75)
    assert (seen.state, lost.state) == ("", "lost")
    assert seen.object_id == lost.object_id == entry.associated_detection[0].object_id
    assert (entry.status, exit_.status) == (entry.ALERT_STATUS_ACTIVE, entry.ALERT_STATUS_CLEAR)
    assert ZONE in entry.description


def test_each_site_is_a_node_that_keeps_its_id(park):
    park.put("yard")
    with receiving(fusion_node) as server:
        for count in (2, 4):
            with park.feeding(sapient_url=f"tcp://127.0.0.1:{server.port}"):
                of(server, "registration", count)
                statuses = of(server, "status_report", 2)
    assert len({each.node_id for each in server.messages}) == 2
    assert {each.node_location.HasField("z") for each in statuses[:2]} == {True, False}


def test_a_task_is_rejected_and_an_error_is_shown(park):
    with receiving(fusion_node) as server, park.feeding(sapient_url=f"tcp://127.0.0.1:{server.port}") as running:
        of(server, "status_report")
        tell(server.connections[0], task={"task_id": "0" * 26})
        tell(server.connections[0], error={"packet": b"x", "error_message": ["too old"]})
        (answer,) = of(server, "task_ack")
        assert (answer.task_id, answer.task_status) == ("0" * 26, answer.TASK_STATUS_REJECTED)
        wait_until(lambda: "rejects messages: 'too old'" in (running.fault or ""), "the error")


@pytest.mark.parametrize(
    ("converse", "said"),
    [
        (partial(fusion_node, accepts=False), "refuses the registration of park: 'no room'"),
        (deaf, "does not acknowledge the registration"),
        (lambda server, connection: (connection.sendall(b"<xml/>"), server.done.wait()), "is not SAPIENT version 2"),
    ],
)
def test_nothing_is_reported_until_the_registration_is_accepted(park, monkeypatch, converse, said):
    monkeypatch.setattr(link, "PATIENCE_S", 0.3)
    park.show(track())
    with receiving(converse) as server, park.feeding(sapient_url=f"tcp://127.0.0.1:{server.port}") as running:
        wait_until(lambda: said in (running.fault or ""), "the fault")
    assert all(each.HasField("registration") for each in server.messages)


@tries(max_examples=60, deadline=None)
@given(st.binary(max_size=40), st.booleans())
def test_any_answer_is_a_message_or_the_receivers_fault(data, is_framed):
    async def read():
        reader = asyncio.StreamReader()
        reader.feed_data(len(data).to_bytes(4, "little") * is_framed + data)
        reader.feed_eof()
        return await read_message(reader)

    with suppress(link.ReceiverError):
        assert asyncio.run(read()).DESCRIPTOR.name == "SapientMessage"


def test_cot_has_the_site_its_tracks_and_an_alarm_that_the_exit_cancels(park):
    with receiving(tak_server) as server, park.feeding(cot_url=f"tcp://127.0.0.1:{server.port}"):
        park.show(track())
        park.raise_alerts(alert("enter"), alert("leave"))
        found = events(server, 4)
    drone = found["a-u-A-M-H-Q"]
    assert (drone.lat, drone.lon, drone.hae, drone.ce, drone.le) == (48.2001234, 16.3705678, 275, 2, 2)
    assert (drone.detail.track.course, drone.detail.track.speed) == (323.1, 5)
    assert drone.startTime == 1000 * THEN.timestamp()
    assert drone.staleTime / 1000 == pytest.approx(time.time() + 10, abs=8)
    assert found["b-a-g"].uid == found["b-a-o-can"].uid != drone.uid
    assert found["b-a-g"].detail.contact.callsign == f"drone 7 in {ZONE}"
    assert (found["a-f-G-E-S"].lat, found["a-f-G-E-S"].hae) == (48.2, 215)


@tries(max_examples=20, deadline=None)
@given(st.text(max_size=30))
def test_any_text_leaves_cot_well_formed_and_an_unknown_height_is_said_to_be(text):
    from echosift_gateway.feeds.cot_events import events_of

    place = link.Site("park", Origin(1e-9, -1e-7))
    for event in events_of(link.Update(place, [text], True, [alert("enter", text)], [track()], [])):
        assert event.count(b"</event>") == 1
        assert parsed(event).hae == 9999999


def test_cot_goes_by_udp_one_event_a_datagram(park):
    park.show(track())
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(20)
        with park.feeding(cot_url=f"udp://127.0.0.1:{receiver.getsockname()[1]}") as running:
            assert [parsed(receiver.recv(2**16)).type for _ in range(2)] == ["a-f-G-E-S", "a-u-A-M-H-Q"]
            receiver.close()
            park.show(track(8))
            wait_until(lambda: running.fault, "the fault")


def test_cot_goes_by_tls_only_to_a_server_that_is_trusted(park, tmp_path, monkeypatch):
    authority = trustme.CA()
    own = authority.issue_cert("echosift")
    for name, pem in {"CERT": own.cert_chain_pems[0], "KEY": own.private_key_pem, "CAFILE": authority.cert_pem}.items():
        pem.write_to_path(tmp_path / name)
        monkeypatch.setenv(f"PYTAK_TLS_CLIENT_{name}", str(tmp_path / name))
    for issuer in (authority, trustme.CA()):
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        issuer.issue_cert("127.0.0.1").configure_cert(tls)
        with receiving(tak_server, tls=tls) as server, park.feeding(cot_url=f"tls://127.0.0.1:{server.port}") as sent:
            wait_until(lambda: server.messages or sent.fault, "an outcome")
            assert bool(server.messages) == (issuer is authority), sent.fault


def test_alerts_wait_out_a_receivers_outage_and_a_restart(park):
    with receiving(tak_server) as server:
        url = f"tcp://127.0.0.1:{server.port}"
    with park.feeding(cot_url=url) as running:
        park.raise_alerts(alert("enter"))
        wait_until(lambda: running.fault, "the fault")
        assert running.fault.startswith(f"the CoT feed to 127.0.0.1:{server.port} fails")
    with park.feeding(cot_url=url) as running, receiving(tak_server, server.port) as server:
        assert "b-a-g" in events(server, 2)
        wait_until(lambda: not running.fault and park.store.position("feed-cot", "alerts"), "the delivery")
    with receiving(tak_server, server.port) as server, park.feeding(cot_url=url):
        park.raise_alerts(alert("leave"))
        assert set(events(server, 2)) == {"a-f-G-E-S", "b-a-o-can"}


def test_a_receiver_that_takes_nothing_is_named(park, monkeypatch, caplog):
    monkeypatch.setattr(link, "PATIENCE_S", 0.3)
    park.show(*map(track, range(500)))
    with receiving(deaf) as server, park.feeding(cot_url=f"tcp://127.0.0.1:{server.port}"):
        wait_until(lambda: "does not take what it is sent" in caplog.text, "the warning")


@pytest.mark.parametrize(
    "url", ["127.0.0.1:1", "tcp://127.0.0.1", "tcp://u:secret@127.0.0.1:1", "tcp://[", "file:///x"]
)
def test_an_address_that_cannot_work_is_refused_at_the_start(url):
    for setting in ("cot_url", "sapient_url"):
        with pytest.raises(InputError, match=f"ECHOSIFT_{setting.upper()} should be tcp://HOST:PORT"):
            configured_links(Settings(**{setting: url}))


def test_nothing_is_sent_unless_it_is_set_and_tls_needs_its_files():
    assert configured_links(Settings()) == []
    with pytest.raises(InputError, match="PYTAK_TLS_CLIENT_CERT"):
        configured_links(Settings(cot_url="tls://127.0.0.1:1"))


@pytest.mark.slow
@one_server
def test_a_gateway_feeds_one_receiver_while_another_hangs_and_its_status_says_so(url, tmp_path):
    with receiving(deaf) as hung, receiving(tak_server) as server:
        urls = {"sapient_url": f"tcp://127.0.0.1:{hung.port}", "cot_url": f"tcp://127.0.0.1:{server.port}"}
        with gateway(url, tmp_path, **urls) as http, echosift.Client(str(http.base_url)) as client:
            wait_until(lambda: "no site has a file" in http.get("/v1/status").text, "the hint")
            client.put_site("park", site())
            assert "No tracker is running" in events(server, 1)["a-f-G-E-S"].detail.xmlDetail
            wait_until(lambda: "does not acknowledge the registration" in http.get("/v1/status").text, "the warning")
