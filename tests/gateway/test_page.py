"""The engineer's side of the page, in headless Chromium, against the real services."""

import csv
import re
import subprocess
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import echosift
from echosift.files.sweeps import EPOCH
from echosift.files.target_table import COLUMNS
from echosift.schemas.preview import Preview
from echosift.simulation.simulator import Simulator
from echosift_gateway.page import engineer_view as gateway_page
from support.browser import centres, picture
from support.command import COMMAND, clean_environment
from support.links import point_at, report_of
from support.masts import DRONES, MASTS, in_turn, publish, with_reflection
from support.outdoors import Run, body, scene, tree
from support.scenes import small
from support.stack import Up, process, service
from support.waiting import wait_until


@pytest.mark.slow
def test_the_live_demo_shows_targets_obeys_its_controls_and_survives_a_restart(page):
    with process(*COMMAND, "demo", "--live", stdout=subprocess.PIPE, text=True, env=clean_environment()) as demo:
        page.goto(re.search(r"http://\S+", demo.stdout.readline())[0])
        state, targets = page.locator("#state"), page.locator("#plan .target")
        expect(targets).to_have_count(3)
        expect(page.locator("#plan .truth")).to_have_count(3)
        expect(page.locator("#plan .trail").nth(60)).to_be_attached()
        expect(page.locator("#spectrum .after")).to_be_attached()
        expect(page.locator("#map")).to_contain_text("Range (m)")
        expect(page.locator("#stages .good")).to_have_count(4)
        expect(page.locator("#disk")).to_have_text(re.compile(r"At this rate the disk lasts \d+ [a-z]+"))
        expect(targets).to_have_count(3)

        page.click("#pause")
        held = page.inner_text("#sweep")
        page.wait_for_timeout(700)
        assert (state.inner_text(), page.inner_text("#sweep")) == ("Paused", held)
        page.click("#pause")
        expect(state).to_have_text("Live")
        picture(page, "dark")
        page.emulate_media(color_scheme="light")
        picture(page, "light")
        page.set_viewport_size({"width": 375, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        picture(page, "phone")

        page.select_option("#method", "paper")
        expect(page.locator("#sweep")).to_contain_text("paper")
        expect(targets).to_have_count(2)
        page.locator("#snr").fill("-50")
        expect(page.locator("#targets")).to_contain_text("Nothing moves")
        page.locator("#snr").fill("0")
        expect(targets).to_have_count(3)

        (gateway,) = (child for child in psutil.Process(demo.pid).children() if child.cmdline()[-1] == "gateway")
        gateway.terminate()
        gateway.wait(30)
        page.wait_for_timeout(500)
        expect(page.locator("#sweep")).not_to_have_text(page.inner_text("#sweep"))
        expect(state).to_have_text("Live")
        page.close()
    assert (page.errors, page.hosts) == ([], {"127.0.0.1"})


@pytest.mark.slow
def test_the_states_for_token_no_data_and_lost_connection_and_text_stays_text(page, tmp_path):
    simulator, sweep_id = Simulator(small()), '=1+1<img src=x onerror="alert(1)">'
    with Up(tmp_path, token="s3cret") as up:
        page.goto(up.url)
        state = page.locator("#state")
        expect(state).to_have_text("Token needed")
        expect(page.get_by_text("This page is not watching")).to_be_visible()
        picture(page, "token")
        page.fill("#token", "s3cret")
        page.press("#token", "Enter")
        expect(state).to_have_text("No data yet")
        expect(page.locator("#simulator")).to_be_hidden()
        expect(page.locator("#tracker-notice")).to_contain_text("No tracker")
        picture(page, "empty")

        with echosift.Client(up.url, token="s3cret") as client:
            for name, echo in {"first": np.conj(simulator.sweep().echo), "second": 0 * simulator.sweep().echo}.items():
                client.register(name, simulator.radio)
                client.send(name, echo, sweep_id=sweep_id)
        page.select_option("#sensor", "second")
        expect(page.locator("#targets")).to_contain_text("Nothing moves")
        page.select_option("#sensor", "first")
        expect(page.locator("#warnings")).to_contain_text("conjugate")
        expect(page.locator("#sweep")).to_contain_text(sweep_id)
        with page.expect_download() as download:
            page.click("#download")
        rows = list(csv.DictReader(Path(download.value.path()).read_text().splitlines()))
        assert [row["sweep_id"] for row in rows] == ["'" + sweep_id] * 2
        assert page.errors == []
    expect(state).to_have_text("Connection lost")


def show(page, view):
    """Opens the page without a gateway. It follows later changes to `view`."""
    static = Path(gateway_page.__file__).with_name("static")

    def answer(route):
        name = urlsplit(route.request.url).path.removeprefix("/static").lstrip("/")
        if name in ("view", "healthz"):
            route.fulfill(json=view.model_dump(mode="json"))
        else:
            route.fulfill(path=static / (name or "index.html"))

    page.route("**/*", answer)
    page.goto("http://127.0.0.1/#engineer")


def test_the_waterfall_keeps_each_sweeps_levels_under_its_targets(page):
    view = gateway_page.View(sensors=["a"], sensor_id="a", searched_speed_mps=2)
    show(page, view)
    dots, velocities = page.locator("#waterfall .dot"), [0.6, 1.1, 1.4, -0.9]
    for index, velocity in enumerate(velocities):
        report, levels = report_of([(0.1, 5.0, velocity)]), [5] * 64
        levels[int((velocity + 4) * 8)] = 30
        view.preview = Preview(
            angles_deg=[0], before_db=[9], after_db=[1], max_range_m=20, max_speed_mps=4, map_db=[[5] * 64, levels]
        )
        view.report = report.model_copy(update={"time": report.time + timedelta(seconds=index)})
        expect(dots).to_have_count(index + 1)
    found = page.evaluate(
        """() => [...document.querySelectorAll("#waterfall .dot")].map((dot) => {
          const canvas = document.getElementById("waterfall-levels");
          const [box, own] = [canvas.getBoundingClientRect(), dot.getBoundingClientRect()];
          const [x, y] = [(own.x + own.width / 2 - box.x) / box.width, (own.y + own.height / 2 - box.y) / box.height];
          const context = canvas.getContext("2d");
          const red = (row) => context.getImageData(x * canvas.width, row * canvas.height, 1, 1).data[0];
          return [2 - 4 * y, red(y), red(1 - y)];
        })"""
    )
    np.testing.assert_allclose(found, [[each, 253, 9] for each in velocities], atol=0.02)
    picture(page, "waterfall")
    view.report = report_of([(0.1, 5.0, 1.0)])  # the clock goes back
    expect(dots).to_have_count(1)
    assert page.errors == []


def test_each_sensors_share_of_samples_left_out_is_shown(page, up):
    shares = {"gaps-few": 0.0002, "gaps-many": 0.25, "gaps-none": 0.0}
    for name, share in shares.items():
        report = report_of([(0.1, 5.0, 1.0)]).model_copy(update={"sensor_id": name, "left_out_share": share})
        up.redis.xadd("echosift:reports", {"report": report.model_dump_json()})
    up.client.register("gaps-many", small().radio)
    page.goto(f"{up.url}/#engineer")
    expect(page.locator("#sensors tr", has_text="gaps-")).to_have_text(
        [re.compile(text) for text in (r"gaps-few.*0< 0\.1$", r"gaps-many.*025\.0$", r"gaps-none.*00\.0$")]
    )
    page.select_option("#sensor", "gaps-many")
    expect(page.locator("#left-out")).to_have_text("25.0 % of samples left out")
    picture(page, "left-out")
    assert page.errors == []


def test_the_view_has_the_highest_searched_speed(up):
    with echosift.Client(up.url) as client:
        client.register("walkers", small().radio.with_processing(speed_interval_mps=(0.2, 2)))
    assert httpx.get(f"{up.url}/view?sensor_id=walkers", trust_env=False).json()["searched_speed_mps"] == 2


def test_a_links_targets_show_with_and_without_a_position(page):
    transmitter = (8, -6, 0)
    report = report_of([point_at(8, 6, transmitter), (-0.6, 5.0, -2.0)], transmitter_m=transmitter)
    view = gateway_page.View(sensors=["a"], sensor_id="a", report=report, max_range_m=15)
    show(page, view)
    expect(page.locator("#map .ring")).to_have_count(2)
    expect(page.locator("#plan path.target")).to_have_count(1)
    expect(page.locator("#warnings")).to_contain_text("baseline")
    dot, mark, middle = page.evaluate(
        """() => ["circle.target", ".transmitter", "rect.fill"].map((name) => {
          const box = document.querySelector(`#plan ${name}`).getBBox();
          return [box.x + box.width / 2, box.y + box.height / 2];
        })"""
    )
    assert dot == pytest.approx([2 * middle[0] - mark[0], mark[1]], abs=2)  # mirror images about broadside
    picture(page, "link")

    blind = report.targets[0].model_copy(update=dict.fromkeys(("angle_deg", "angle_std_deg", "x_m", "y_m")))
    view.report = report.model_copy(update={"targets": [blind], "objects": []})
    expect(page.locator("#map .ring")).to_have_count(1)
    expect(page.locator("#plan path.target")).to_have_count(1)
    expect(page.locator("#targets")).to_contain_text("11.000")
    assert page.errors == []


@pytest.mark.slow
def test_the_site_view_shows_masts_fields_tracks_heights_and_reflections(page, tmp_path):
    masts = [*MASTS[:2], replace(MASTS[2], transmitter_m=(30, 120, 0))]
    reports = [mast.report(at, DRONES) for at, mast in in_turn(masts, 4)]
    reports[-1] = with_reflection(reports[-1], (-40, 100, 64))
    radio = small().radio.changed(subcarrier_spacing_hz=3e5)
    with Up(tmp_path) as up, service("tracker", redis_url=up.addresses["redis"]):
        up.client.register("lone", radio)
        for mast in [*masts, replace(MASTS[0], name="d", position_m=(-120, -140, 10), heading_deg=45)]:
            keys = ("site", "position_m", "heading_deg", "tilt_deg", "transmitter_m")
            up.client.register(mast.name, radio.changed(**{key: getattr(mast, key) for key in keys}))
        publish(up.redis, reports)
        wait_until(lambda: [each.update_count for each in up.client.site_tracks("park")] == [48] * 3, "all hits")
        page.goto(f"{up.url}/#engineer")
        expect(page.locator("#site .body")).to_have_count(3)
        page.click("#pause")
        picture(page, "site")
        counts = [page.locator(f"#site .{name}").count() for name in ("field", "sighting", "reflection", "transmitter")]
        assert counts == [4, 9, 1, 1]
        assert page.locator("#site text.mast").all_text_contents() == ["a", "b", "c", "d (silent)"]

        truth = np.array([path(47 / 12) for path in DRONES])
        a, b, *_ = centres(page, "#site rect.mast")
        metres = (centres(page, "#site .body") - a) * (300 / (b[0] - a[0])) * (1, -1) + masts[0].position_m[:2]
        np.testing.assert_allclose(metres, truth[:, :2], atol=2)
        a, b, *_ = centres(page, "#heights rect.mast")[:, 1]
        np.testing.assert_allclose(15 + 20 * (centres(page, "#heights .body")[:, 1] - a) / (b - a), truth[:, 2], atol=2)
        expect(page.locator("#site-tracks tbody tr").nth(1)).to_contain_text(re.compile(r"90\.0 ±.*a, b, c"))

        names = [f"#{track.track_id}" for track in up.client.site_tracks("park")]
        assert page.locator("#site-tracks td.track").all_inner_texts() == names
        assert sorted(page.locator("#tracks td.track").all_inner_texts()) == sorted(names)

        expect(page.locator("#elevation-heading")).to_be_visible()
        expect(page.locator("#targets")).to_contain_text(f"{reports[-1].targets[1].elevation_deg:.2f}")
        expect(page.locator("#targets")).to_contain_text("Reflection of 0")
        expect(page.locator("#plan .reflection")).to_have_count(1)
        with page.expect_download() as download:
            page.click("#download")
        *_, last = csv.DictReader(Path(download.value.path()).read_text().splitlines())
        assert [last[name] for name in ("site", "site_y_m", "multipath_of")] == ["park", "100", "0"]
        assert list(last)[:15] == COLUMNS[:15]

        page.set_viewport_size({"width": 375, "height": 740})
        picture(page, "site-phone")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        page.select_option("#sensor", "lone")
        expect(page.locator("#site-panel")).to_be_hidden()
        assert page.errors == []


def test_the_live_scenes_movers_stay_in_the_field():
    simulator = Simulator(echosift.load_scenario("live"))
    truths = [mover for index in (*range(60), 10**6) for mover in simulator.truth(index)]
    assert all(abs(each.angle_deg) < 58 and 1 < each.range_m < 14.5 for each in truths)


def test_each_sensors_backlog_delay_and_skips_are_shown(page, up):
    def behind(route):
        view = route.fetch().json()
        sensor = {"sensor_id": "behind", "backlog": 7, "delay_s": 0.25, "skipped": 3, "left_out_share": 0}
        route.fulfill(json=view | {"status": view["status"] | {"sensors": [sensor]}})

    page.route("**/view?*", behind)
    page.goto(f"{up.url}/#engineer")
    expect(page.locator("#sensors td")).to_have_text(["behind", "7", "250.0", "3", "0.0"])
    page.unroute_all(behavior="ignoreErrors")
    assert page.errors == []


@pytest.mark.slow
def test_kinds_a_tracks_micro_doppler_and_the_clutter_map_are_shown(page, tmp_path):
    things = tree(-30, 60), tree(10, 170), body("drone", 20, 130, 8, snr_db=40), body("car", -10, 70, -6, snr_db=40)
    park = Run(scene(*things, radio_keys={"sweep_interval_s": 0.2}), sweeps=30)
    with Up(tmp_path) as up, service("tracker", redis_url=up.addresses["redis"]):
        up.client.register("park", park.radio)
        page.goto(up.url)
        expect(page.locator("#clutter-angles")).to_have_text("Nothing is learned yet")
        for index, echo in enumerate(park.echo):
            up.client.send("park", echo, time=EPOCH + timedelta(seconds=index / 5))
        expect(page.locator("#learned")).to_contain_text("30 sweeps learned")
        expect(page.locator("#clutter-velocities-levels")).to_be_visible()
        expect(page.locator("#plan")).to_contain_text(re.compile(r"#\d+ drone"))
        (drone,) = (track for track in up.client.tracks("park") if track.kind == "drone")
        page.locator("#tracks tr", has_text="drone").dispatch_event("pointerdown")
        expect(page.locator("#picture-name")).to_have_text(f"#{drone.track_id} drone")
        expect(page.locator("#picture-levels")).to_be_visible()
        picture(page, "outdoors")

        columns = up.client.micro_doppler(drone.track_id).columns
        assert len(columns) > 10
        assert columns[-1].spectrum.centre_mps == pytest.approx(8, abs=1)
        drawn = up.http.get(f"/v1/tracks/{drone.track_id}/micro-doppler.svg")
        assert f"Micro-Doppler of track {drone.track_id} (drone)" in drawn.text
        assert up.http.get("/v1/tracks/999/micro-doppler").json() == {"detail": "the tracker knows no track 999"}

        page.set_viewport_size({"width": 375, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        page.click("#forget")
        expect(page.locator("#clutter-angles")).to_have_text("Nothing is learned yet")
        page.close()
    assert page.errors == []
