"""The operator's side of the page, in headless Chromium, against the real services."""

import base64
import json
import math
import re
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

import echosift
from echosift.files.sites import load_site
from echosift.model.site_map import Origin
from echosift.schemas.alert import Alert
from echosift.tracking.board import Board
from echosift.tracking.trackers import Trackers
from echosift_gateway.page import operator_view
from echosift_gateway.page.operator_view import OperatorView
from echosift_gateway.page.site_view import SiteView
from support.browser import boxes, centres, picture
from support.command import COMMAND, clean_environment
from support.masts import DRONES, MASTS, in_turn, publish, straight
from support.scenes import small
from support.stack import Up, process, service
from support.waiting import wait_until

STATIC = Path(operator_view.__file__).with_name("static")
ORIGIN = Origin(61.5, 23.8)
MARKUP = '<img src=x onerror="alert(1)"> & Süd'
PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def square(east, north, half_m, **properties):
    corners = np.array([east, north]) + half_m * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    return feature("Polygon", [ORIGIN.to_degrees(corners)[:, ::-1].tolist()], **properties)


def site_of(*features, **members):
    origin = feature("Point", [ORIGIN.longitude_deg, ORIGIN.latitude_deg], role="origin")
    return {"type": "FeatureCollection", **members, "features": [origin, *features]}


def register_masts(client, site="park"):
    radio = small().radio.changed(subcarrier_spacing_hz=3e5, beam_angles_deg=None, site=site)
    for mast in MASTS:
        keys = {key: getattr(mast, key) for key in ("position_m", "heading_deg", "tilt_deg")}
        client.register(mast.name, radio.changed(**keys))


def bodies_m(page):
    """By the masts on the map."""
    a, b, _, *bodies = centres(page, "#site-map :is(.post, .body)")
    return (bodies - a) * (300 / (b[0] - a[0])) * (1, -1) + MASTS[0].position_m[:2]


def in_pixels(page, places):
    a, b, _ = centres(page, "#site-map .post")
    return a + np.subtract(places, MASTS[0].position_m[:2]) * (1, -1) * (b[0] - a[0]) / 300


def draw(page, corners):
    for x, y in in_pixels(page, corners):
        page.mouse.click(x, y)
    page.click("#finish")


@pytest.mark.slow
def test_alerts_are_listed_and_replayed_and_silence_does_not_look_like_safety(page, tmp_path):
    through, past = straight((-60, 0, 50), (12, 0, 0)), straight((-60, 70, 80), (10, 0, 0))
    reports = [mast.report(at, [through, past]) for at, mast in in_turn(MASTS, 10)]
    zone, shed = square(0, 0, 24, role="zone", name=MARKUP), square(0, -60, 9, role="building", height_m=4)
    guard, rows = page.locator("#guard"), page.locator("#alerts button")
    with Up(tmp_path) as up:
        up.client.put_site("park", site_of(zone, shed))
        register_masts(up.client)
        page.goto(up.url)
        expect(guard).to_contain_text("No tracker")
        expect(guard).to_have_attribute("data-level", "bad")
        expect(page.locator("#site-map .field.down")).to_have_count(3)

        with service("tracker", redis_url=up.addresses["redis"]):
            expect(guard).not_to_contain_text("No tracker")
            publish(up.redis, reports[:60])
            expect(rows).to_have_count(1)
            (entry,) = up.client.alerts("park")
            name = f"#{entry.track_id}"
            expect(page.locator("#intruders")).to_have_text(f"{name} is in {MARKUP}")
            expect(page.locator("#site-map .name.alarm")).to_have_text(f"{name} · 50 m")
            expect(page.locator("#bodies .alarm b")).to_have_text(name)
            expect(page.locator("#site-map .area.alarm")).to_have_count(1)
            expect(page).to_have_title(re.compile(f"^⚠ {name} is in"))
            picture(page, "intruder")

            publish(up.redis, reports[60:])
            expect(rows.locator(".words")).to_have_text([f"{name} left {MARKUP}", f"{name} entered {MARKUP}"])
            expect(page.locator("#intruders")).to_be_empty()
            expect(guard).to_contain_text("The mast a has been silent")
            expect(page.locator("#state")).to_have_text("Not guarded")
            picture(page, "silent")

            page.locator("#slider").fill("-5")
            expect(page.locator("#map-notice")).to_have_text(re.compile(r"Replay of .*00:00:04$"))
            expect(page.locator("#site-map .body")).to_have_count(2)
            places = [through(4.92)[:2], past(4.92)[:2]]
            wait_until(lambda: np.allclose(bodies_m(page), places, atol=1), "the tracks at that time")
            expect(page.locator("#site-map .name.alarm")).to_contain_text(name)
            expect(guard).to_contain_text("silent")
            picture(page, "replay")
            page.click("#go-live")
            expect(page.locator("#map-notice")).to_be_empty()

            rows.first.click()
            expect(page.locator("#map-notice")).to_contain_text("Replay")
            expect(page.locator("#bodies [aria-pressed=true] b")).to_have_text(name)
            expect(page.locator("#map-notice")).to_be_empty()  # it has played on into the present
        assert (page.errors, page.hosts, page.locator("main img").count()) == ([], {"127.0.0.1"}, 0)

    expect(guard).to_contain_text("it has lost the gateway")
    expect(guard).to_have_attribute("data-level", "bad")
    expect(page.locator("#bodies")).to_have_text("Not known")
    expect(page.locator("#site-map .body")).to_have_count(0)
    picture(page, "lost")


@pytest.mark.slow
def test_zones_are_drawn_renamed_and_deleted_with_a_token_and_the_rest_of_the_file_stays(page, tmp_path):
    own = [feature("Point", [23.8, 61.5], survey_id=2**60 + 1), square(0, 60, 20, Role="Zone", Name="Old", fill="#f00")]
    zones, fault = page.locator("#zones b"), page.locator("#zone-dialog .fault")
    with Up(tmp_path, token="s3cret") as up, echosift.Client(up.url, token="s3cret") as client:
        client.put_site("park", site_of(*own, author="me"))
        register_masts(client)
        page.goto(up.url)
        expect(page.locator("#guard")).to_contain_text("not watching: it needs the gateway's token")
        page.fill("#token", "s3cret")
        page.press("#token", "Enter")
        expect(zones).to_have_text(["Old"])

        page.click("#draw")
        draw(page, [(-40, -40), (40, 20), (40, -40), (-40, 20)])
        page.fill("#zone-name", MARKUP)
        page.press("#zone-name", "Enter")
        expect(fault).to_contain_text("crosses itself")
        page.click("#zone-dialog .close")
        for _ in range(3):
            page.click("#undo")
        draw(page, [(40, -40), (40, 20), (-40, 20)])
        page.fill("#zone-name", MARKUP)
        page.fill("#zone-high", "90")
        page.check("#zone-kinds [value=drone]")
        picture(page, "drawing")
        page.press("#zone-name", "Enter")
        expect(zones).to_have_text(["Old", MARKUP])
        saved = client.site("park")
        _, drawn = load_site(saved.model_dump()).map.zones
        assert (drawn.name, drawn.max_height_m, drawn.kinds) == (MARKUP, 90, ("drone",))
        np.testing.assert_allclose(drawn.outline.bounds, (-40, -40, 40, 20), atol=1)
        assert (saved.features[1:3], saved.author) == (own, "me")

        page.get_by_label("Rename Old").click()
        page.fill("#new-name", "New")
        page.press("#new-name", "Enter")
        expect(zones).to_have_text(["New", MARKUP])
        page.get_by_label(f"Delete {MARKUP}").click()
        page.click("#delete-dialog .primary")
        expect(zones).to_have_text(["New"])
        own[1]["properties"]["Name"] = "New"
        assert client.site("park").features[1:] == own
        assert ["422" in error for error in page.errors] == [True]


@pytest.mark.slow
def test_without_a_site_the_engineers_side_opens_and_a_site_without_an_origin_asks_for_one(page, tmp_path):
    with Up(tmp_path) as up:
        page.goto(up.url)
        expect(page.locator("#plan")).to_be_visible()
        register_masts(up.client)
        expect(page.locator("#site-map .post")).to_have_count(3)
        page.click("#draw")
        expect(page.locator("#origin-dialog")).to_be_visible()
        picture(page, "origin")
        page.fill("#latitude", "61.5")
        page.fill("#longitude", "23.8")
        page.press("#longitude", "Enter")
        expect(page.locator("#drawing")).to_be_visible()
        assert load_site(up.client.site("park").model_dump()).map.origin == ORIGIN
        page.keyboard.press("Escape")
        expect(page.locator("#drawing")).to_be_hidden()

        up.client.register("d", small().radio.changed(site="works"))
        page.select_option("#site-select", "works")
        expect(page.locator("#site-map .post")).to_have_count(1)
        page.click("#draw")
        (tmp_path / "works.geojson").write_text(json.dumps(site_of(square(5, 0, 2, role="zone", name="Door"))))
        page.set_input_files("#site-file", tmp_path / "works.geojson")
        page.click("#origin-dialog .primary")
        expect(page.locator("#zones b")).to_have_text(["Door"])
        page.reload()
        expect(page.locator("#zones b")).to_have_text(["Door"])

        page.get_by_role("link", name="Engineer").click()
        expect(page.locator("#plan")).to_be_visible()
        page.go_back()
        expect(page.locator("#site-map")).to_be_visible()
        assert page.errors == []


@pytest.mark.slow
def test_tracks_that_merge_in_a_zone_go_by_one_name_and_a_gateway_that_hangs_is_lost(page):
    board = Board()
    trackers = Trackers(board)
    for at, mast in in_turn(MASTS, 1):
        trackers.update(mast.report(at, DRONES[:1]))
    track = board.sites["park"][0].model_copy(update={"track_id": 7, "former_ids": [9]})
    entry = Alert(alert_id="a", zone="Yard", event="enter", cause="crossed", **dict(track) | {"track_id": 9})
    shown = OperatorView(sites=["park"], site=SiteView(name="park", masts=[], tracks=[track]))
    hung = []

    def answer(route):
        path = urlsplit(route.request.url).path
        if hung:
            hung.append(route)
        elif path == "/v1/alerts":
            route.fulfill(json={"items": [entry.model_dump(mode="json")], "last_cursor": "1"})
        elif path in ("/view/site", "/healthz"):
            route.fulfill(json=shown.model_dump(mode="json"))
        else:
            route.fulfill(path=STATIC / (path.removeprefix("/static").lstrip("/") or "index.html"))

    page.route("**/*", answer)
    page.goto("http://127.0.0.1/")
    expect(page.locator("#intruders")).to_have_text("#7 is in Yard")
    for selector in ("#alerts b", "#bodies .alarm b", "#site-map .name.alarm"):
        expect(page.locator(selector)).to_have_text(re.compile("^#7"))
    hung.append(None)
    expect(page.locator("#guard")).to_contain_text("it has lost the gateway")
    assert page.errors == []


@contextmanager
def tile_server():
    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "image/png")
            self.end_headers()
            self.wfile.write(PIXEL)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def tile_corner_m(address):
    zoom, x, y = map(int, re.findall(r"\d+", address)[-3:])
    latitude = math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y / 2**zoom))))
    return ORIGIN.to_site(latitude, 360 * x / 2**zoom - 180)


@pytest.mark.slow
def test_the_map_zooms_and_pans_over_the_tiles_of_a_server_that_the_user_has_set(page, tmp_path):
    def assert_tiles_fit():
        addresses = page.eval_on_selector_all("#tiles image", "(all) => all.map((each) => each.href.baseVal)")
        found, (frame,) = boxes(page, "#tiles image"), boxes(page, "#site-map")
        np.testing.assert_allclose(in_pixels(page, [*map(tile_corner_m, addresses)]), found[:, :2], atol=0.5)
        assert (found[:, :2].min(axis=0) <= frame[:2]).all()
        assert ((found[:, :2] + found[:, 2:]).max(axis=0) >= frame[:2] + frame[2:]).all()

    with tile_server() as url, Up(tmp_path, tile_url=url + "/{z}/{x}/{y}.png", tile_credit=MARKUP) as up:
        up.client.put_site("park", site_of())
        register_masts(up.client)
        with page.expect_response(f"{url}/**") as tile:
            page.goto(up.url)
        assert tile.value.ok
        expect(page.locator("#credit")).to_have_text(MARKUP)
        assert_tiles_fit()

        before = centres(page, "#site-map .post")
        pointer = before[0].round()
        page.mouse.move(*pointer)
        page.mouse.wheel(0, -300)
        page.mouse.down()
        page.mouse.move(*(pointer + np.array([80, -50])), steps=3)
        page.mouse.up()
        moved = pointer + 2 * (before - pointer) + (80, -50)
        wait_until(lambda: np.allclose(centres(page, "#site-map .post"), moved, atol=1), "the moved map")
        assert_tiles_fit()
        page.click("#zoom-all")
        wait_until(lambda: np.allclose(centres(page, "#site-map .post"), before, atol=1), "the whole site")
        assert page.errors == []


@pytest.mark.slow
def test_in_the_drones_demo_a_drone_raises_an_alert_and_a_bird_does_not(page):
    command = *COMMAND, "demo", "--live", "--scenario", "drones"
    with process(*command, stdout=subprocess.PIPE, text=True, env=clean_environment()) as demo:
        url = re.search(r"http://\S+", demo.stdout.readline())[0]
        page.goto(url)
        expect(page.locator("#site-map .building")).to_have_count(3)
        expect(page.locator("#intruders")).to_have_text(re.compile(r"#\d+ drone is in Yard"), timeout=180_000)
        expect(page.locator("#bodies .kind-bird")).to_have_count(1)
        picture(page, "drones")
        page.emulate_media(color_scheme="light")
        picture(page, "drones-light")
        page.set_viewport_size({"width": 375, "height": 740})
        picture(page, "drones-phone")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        page.close()
        with echosift.Client(url) as client:
            assert {alert.kind for alert in client.alerts("drones")} == {"drone"}
            (yard, _) = load_site(client.site("drones").model_dump()).map.zones
            birds = np.array([state.site_m for state in client.track_history("drones") if state.kind == "bird"])
            assert (yard.depths_m(birds) > 0).any()
    assert (page.errors, page.hosts) == ([], {"127.0.0.1"})
