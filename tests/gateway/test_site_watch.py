"""A site that is not guarded says so."""

import time
from types import SimpleNamespace

import pytest

from echosift import load_site
from echosift.schemas.notices import Code, Notice
from echosift.schemas.radio import Radio
from echosift.streams.broker import Broker
from echosift.streams.tracks import TrackBoard
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.site_health import watch as site_watch
from echosift_gateway.store.published import Published
from echosift_gateway.store.reports import Store
from echosift_gateway.store.sqlite import Sqlite
from support.masts import Mast
from support.site_files import box, site, survey
from support.stores import opened as opened
from support.stores import place as place

KEYS = {"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 120e3, "symbol_interval_s": 5e-4, "site": "park"}
RADIO = Radio.parse(KEYS | {"rx_panel": {"rows": 4, "columns": 4}} | survey((0, 0, 10), 0))
PAD = box(180, -20, 220, 20, name="pad", max_height_m=30)


class Park:
    """A mast that faces east, a zone before it, and a tracker that keeps up."""

    def __init__(self, client, store, monkeypatch):
        self.store = store
        self.sensors = Sensors(client, self.store.database, 8)
        self.board = TrackBoard(client, "tracker")
        self.watch = site_watch.SiteWatch(client, self.store, self.sensors)
        self.sensors.put_site("park", load_site(site(PAD)))
        self.sensors.register("a", RADIO)
        self.now_s = 0
        monkeypatch.setattr(site_watch, "time", SimpleNamespace(time=lambda: self.now_s))

    def sweep(self, at_s, *, is_tracked=True, change=lambda report: report):
        report = change(Mast("a", (0, 0, 10), 0).report(at_s, []))
        (stored,) = self.store.add_reports([Published(f"{time.time_ns() // 10**6}-{at_s}", report, f"1-{at_s}")])
        with self.store.database.writing() as session:
            session.execute("UPDATE reports SET stored_s = ? WHERE id = ?", (at_s, stored.id))
        self.now_s = at_s
        self.board.hold_lease()
        if is_tracked:
            self.board.note_tracked("a", report.time)
            self.board.send()

    def codes(self, after_s=0):
        self.now_s += after_s
        return [notice.code for notice in self.watch.warnings("park")]


@pytest.fixture
def park(server_url, tmp_path, monkeypatch):
    with Broker.at(server_url) as client:
        client.flushall()
        made = Park(client, Store(Sqlite(tmp_path / "reports.sqlite3", sync=False)), monkeypatch)
        yield made
        made.store.database.close()


def test_a_mast_that_falls_silent_leaves_its_zone_unwatched(park):
    assert park.codes() == ["no_tracker", "mast_silent", "zone_unwatched"]
    park.sweep(1)
    assert park.codes(4) == []
    assert park.codes(2) == ["mast_silent", "zone_unwatched"]
    park.sweep(3600)
    assert park.codes() == []
    assert park.codes(6) == ["mast_silent", "zone_unwatched"]


def test_both_databases_keep_a_site_and_tell_a_masts_silence(opened, server_url, monkeypatch):
    with Broker.at(server_url) as client:
        client.flushall()
        park = Park(client, opened(), monkeypatch)
        park.sensors.put_site("park", load_site(site(box(180, -20, 220, 20, name="Süd 門"))))
        park.sweep(1)
        assert park.codes(6) == ["mast_silent", "zone_unwatched"]
        assert park.sensors.sites.get("park").map.zones[0].name == "Süd 門"


def test_a_slow_mast_is_silent_after_three_of_its_own_intervals(park):
    for at_s in range(0, 80, 20):
        park.sweep(at_s)
    assert park.codes(59) == []
    assert "mast_silent" in park.codes(2)


@pytest.mark.parametrize(
    "change",
    [
        lambda report: report.model_copy(update={"error": "the shape is wrong"}),
        lambda report: report.with_notices([Notice(Code.ZERO_ECHO, "the echo is zero")]),
        lambda report: report.model_copy(update={"time": report.time.replace(second=0)}),
    ],
)
def test_a_mast_whose_sweeps_keep_failing_is_not_watching(park, change):
    park.sweep(1)
    park.sweep(2, change=change)
    assert park.codes() == []
    for at_s in (3, 4, 5):
        park.sweep(at_s, change=change)
    assert park.codes() == ["mast_failing", "zone_unwatched"]


def test_the_trackers_lag_and_its_own_warnings_show(park):
    park.sweep(0)
    for at_s in range(1, 8):
        park.sweep(at_s, is_tracked=False)
        assert park.codes() == (["tracker_lagging"] if at_s > 5 else [])
    park.board.publish_site("park", [], [Notice("masts_disagree", "the clock of a is off")])
    park.sweep(8)
    assert park.codes() == ["masts_disagree"]


WALL = (90, -50, 100, 50)


@pytest.mark.parametrize(
    ("keys", "buildings", "code"),
    [
        ({"bearing_deg": 270}, [], "zone_uncovered"),
        ({"bearing_deg": 180}, [], "zone_partly_covered"),
        ({"processing": {"range_interval_m": (0, 150)}}, [], "zone_uncovered"),
        ({"subcarrier_spacing_hz": 750e3}, [], "zone_partly_covered"),
        ({"processing": {"angle_interval_deg": (10, 60)}}, [], "zone_uncovered"),
        ({"processing": {"elevation_interval_deg": (20, 60)}}, [], "zone_uncovered"),
        ({"beam_angles_deg": (30, 35, 40)}, [], "zone_uncovered"),
        ({"beam_angles_deg": (30,), "tx_elements": 16}, [], "zone_uncovered"),
        ({"beam_angles_deg": (0,), "tx_elements": 16}, [], None),
        ({}, [(WALL, 40)], "zone_uncovered"),
        ({}, [(WALL, 13)], "zone_partly_covered"),
        ({}, [(WALL, 5)], None),
        ({}, [((-10, -10, 0.5, 10), 20)], None),  # the mast hangs on its wall
        ({"transmitter_m": (200, 200, 0)}, [((150, 90, 250, 100), 40)], "zone_uncovered"),
    ],
)
def test_a_zone_out_of_sight_is_named(park, keys, buildings, code):
    park.sweep(1)
    blocks = [box(*sides, role="building", height_m=height_m) for sides, height_m in buildings]
    park.sensors.put_site("park", load_site(site(PAD, *blocks)))
    park.sensors.register("a", RADIO.changed(**keys))
    assert park.codes() == ([code] if code else [])


def test_a_surveyed_mast_without_its_site_is_misplaced(park):
    park.sweep(1)
    park.sensors.sites.remove("park")
    assert park.codes() == ["mast_misplaced"]


def test_a_sensor_that_names_no_site_guards_none(park):
    park.sweep(1)
    park.sensors.remove("a")
    park.sensors.register("park", RADIO.changed(site=None))
    assert park.codes() == ["no_mast", "zone_uncovered"]
