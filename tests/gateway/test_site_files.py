"""The sites' store, and surveyed masts through the services."""

import pytest

from echosift import GatewayError, Simulator
from echosift.model.site_map import NO_MAP
from echosift.streams import names
from echosift.streams.sites import SiteMaps, mirror_sites
from echosift.streams.tracks import current_site_tracks
from support.masts import DRONES, MASTS, in_turn, publish
from support.scenes import small
from support.site_files import box, degrees, site, survey
from support.stack import Up
from support.waiting import reports_of, wait_until

SIMULATOR = Simulator(small())


def test_a_site_is_stored_listed_put_again_and_deleted(up):
    given = site(box(0, 0, 9, 9, name="pad", fill="#f00"))
    stored = up.client.put_site("depot", given)
    assert (stored.features, stored.warning_codes) == (given["features"], ["no_tracker", "no_mast", "zone_uncovered"])
    assert up.http.put("/v1/sites/depot", content=up.http.get("/v1/sites/depot").content).is_success
    assert [each.zones for each in up.client.sites() if each.name == "depot"] == [["pad"]]
    with_bom = b"\xef\xbb\xbf" + up.http.get("/v1/sites/depot").content.replace(b'"zone"', b'"zome"')
    refusal = up.http.put("/v1/sites/depot", content=with_bom)
    assert (refusal.status_code, "feature 2 ('pad')" in refusal.text) == (422, True)

    maps = SiteMaps(up.redis, fresh_s=0)
    assert maps("depot") is maps("depot")
    assert maps("depot").zones[0].name == "pad"
    up.client.delete_site("depot")
    assert maps("depot") is NO_MAP
    assert [up.http.request(method, "/v1/sites/depot").status_code for method in ("GET", "DELETE")] == [404, 404]


def test_the_copy_is_made_to_match(client):
    mirror_sites(client, {"old": "{}", "kept": "{}"})
    mirror_sites(client, {"kept": "[]"})
    assert (client.hlen(names.SITES), client.hget(names.SITES, "kept")) == (2, b"[]")


def test_a_surveyed_mast_follows_its_sites_origin_whichever_comes_first(up):
    radio = SIMULATOR.radio.changed(**survey((100, 50, 12), 0), site="quay")
    up.client.register("crane", radio)
    assert up.http.put("/v1/sensors/crane", json=up.http.get("/v1/sensors/crane").json()).is_success
    for count, east_m in enumerate([None, 0, 30], start=1):
        if east_m is not None:
            up.client.put_site("quay", site(origin_m=(east_m, 0)))
        up.client.send("crane", SIMULATOR.sweep().echo)
        report = reports_of(up.client, "crane", count)[-1]
        target = report.targets[0]
        assert ("no_origin" in report.warning_codes) == (target.site_m is None) == (east_m is None)
        if east_m is not None:
            assert target.site_m == pytest.approx((target.x_m + 100 - east_m, target.y_m + 50, 12), abs=0.02)
    (mast,) = up.http.get("/view", params={"sensor_id": "crane"}).json()["site"]["masts"]
    assert mast["position_m"] == pytest.approx((70, 50, 12), abs=0.02)

    with pytest.raises(GatewayError, match=r"422.*'crane'.*km from"):
        up.client.put_site("quay", site(origin_m=(9000, 0)))
    with pytest.raises(GatewayError, match=r"422.*'crane'.*km from"):
        up.client.register("crane", radio.changed(latitude_deg=49))


@pytest.mark.slow
def test_a_site_outlasts_redis_and_the_tracker_follows_it(tmp_path):
    with Up(tmp_path, "--tracker") as up:
        up.client.put_site("park", site())
        up.redis.delete(names.SITES)
        up.stop()
        up.start()
        wait_until(lambda: "no_tracker" not in up.client.site("park").warning_codes, "the tracker")
        publish(up.redis, [mast.report(at, DRONES[:1]) for at, mast in in_turn(MASTS, 2)])
        wait_until(lambda: current_site_tracks(up.redis, "park"), "a track")
        (track,) = up.client.site_tracks("park")
        assert [track.longitude_deg, track.latitude_deg] == pytest.approx(degrees(*track.site_m[:2]), abs=1e-6)
