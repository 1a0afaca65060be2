"""What the page's edits do to a site's file, and the rest of the page that needs no browser."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echosift
from echosift.files.descriptions import built_in_site
from echosift.files.sites import load_site
from echosift.runtime.settings import load_settings
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.tracking.board import Board
from echosift.tracking.trackers import Trackers
from echosift_gateway.page.body_ids import body_ids
from echosift_gateway.page.site_view import site_view
from echosift_gateway.page.zone_edits import Deletion, NewOrigin, NewZone, Renaming, edited
from echosift_gateway.registry.sites import Sites
from support.masts import DRONES, MASTS, Mast, in_turn
from support.stores import opened as opened
from support.stores import place as place

SITE = load_site(built_in_site("drones"))
ORIGIN, YARD, GATE, *_ = SITE.geojson["features"]


def zone_names(geojson):
    return [zone.name for zone in load_site(geojson).map.zones]


@settings(max_examples=20, deadline=None)
@given(st.floats(-9000, 9000), st.floats(-9000, 9000), st.floats(1, 500))
def test_a_drawn_zone_lies_where_it_was_drawn_and_deleting_it_gives_the_file_back(east, north, side):
    corners = [(east, north), (east + side, north), (east, north + side)]
    more = load_site(edited(SITE, NewZone(action="add", name="New", corners_m=corners)))
    assert more.map.zones[-1].outline.bounds == pytest.approx((east, north, east + side, north + side), abs=0.05)
    assert edited(more, Deletion(action="delete", name="New")) == SITE.geojson


def test_an_edit_keeps_one_that_is_stored_while_it_is_made(server_url, opened):
    def adding(name):
        zone = NewZone(action="add", name=name, corners_m=[(0, 0), (9, 0), (0, 9)])
        return lambda site: load_site(edited(site, zone))

    def overtaken(site):
        if site.geojson["features"] == SITE.geojson["features"]:
            sites.change("park", adding("First"))
        return adding("Second")(site)

    with Broker.at(server_url) as client:
        sites = Sites(client, opened().database, 8)
        sites.put("park", SITE)
        sites.change("park", overtaken)
        for geojson in sites.get("park").geojson, json.loads(client.hget(names.SITES, "park")):
            assert zone_names(geojson) == ["Yard", "Gate", "First", "Second"]


def test_zones_without_a_name_keep_theirs_when_an_earlier_one_is_deleted():
    described = GATE | {"properties": {"description": "role: zone\nname: Gate"}}
    features = [ORIGIN, YARD, described, GATE | {"properties": {"role": "zone"}}]
    site = load_site({"type": "FeatureCollection", "name": "layer", "features": features})
    fewer = edited(site, Deletion(action="delete", name="Yard"))
    assert (zone_names(fewer), fewer["name"], fewer["features"][1]) == (["Gate", "zone 4"], "layer", described)
    assert zone_names(edited(site, Renaming(action="rename", name="Gate", new_name="G"))) == ["Yard", "G", "zone 4"]


@pytest.mark.parametrize(
    ("site", "edit", "words"),
    [
        (None, Deletion(action="delete", name="Yard"), "no origin yet"),
        (SITE, Deletion(action="delete", name="Office"), "no zone 'Office'"),
        (SITE, NewOrigin(action="origin", latitude_deg=0, longitude_deg=0), "an origin already"),
        (SITE, NewZone(action="add", name="Far", corners_m=[(0, 0), (9, 0), (0, 9e6)]), "within 20 km"),
    ],
)
def test_an_edit_that_does_not_fit_the_site_is_refused(site, edit, words):
    with pytest.raises(echosift.InputError, match=words):
        edited(site, edit)


@pytest.mark.parametrize(
    "url", ["tiles/{z}/{x}/{y}", "https://{s}.a.org/{z}/{x}/{y}", "https://a.org/{z}/{x}", "http://u:p@a/{z}/{x}/{y}"]
)
def test_a_tile_server_that_the_page_could_not_use_is_refused(url):
    with pytest.raises(echosift.InputError, match=r"ECHOSIFT_TILE_URL.*should be like"):
        load_settings(tile_url=url)


def test_a_sensors_own_tracks_take_the_names_of_the_sites():
    masts = [*MASTS, Mast("row", (-150, -120, 10), 40, is_row=True)]
    board, latest = Board(), {}
    trackers = Trackers(board)
    for at, mast in in_turn(masts, 2):
        latest[mast.name] = mast.report(at, DRONES)
        trackers.update(latest[mast.name])
    site = site_view("park", board.sites["park"], {}, latest, None)
    places = {track.track_id: track.site_m for track in site.tracks}
    for mast in masts:
        ids = body_ids(board.own[mast.name], site)
        ranges_m = [math.dist(mast.position_m, places[ids[own.track_id]]) for own in board.own[mast.name]]
        assert len(set(ids.values())) == 3
        assert ranges_m == pytest.approx([own.range_m for own in board.own[mast.name]], abs=4)
