"""Each entry to a zone and each exit gives one alert."""

import itertools
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echosift
from echosift.files.sweeps import EPOCH
from echosift.schemas.track import SiteTrack
from echosift.tracking.replay import Replay
from echosift.tracking.site import SiteTracker
from echosift.tracking.zones.watcher import Life, ZoneWatcher
from support.masts import MASTS, straight
from support.zones import ORIGIN, events, flight, geojson, site_of, zone

CROSSING = straight((-36, 3, 60), (12, 0, 0))
IN_AND_OUT = [("pad", "enter", "crossed"), ("pad", "leave", "crossed")]
SEEN = Life(has_height=True)


def alerts_of(reports, *zones):
    site_map = site_of(*zones)
    replay = Replay(lambda _name: site_map)
    return [alert for report in reports for alert in replay.update(report).alerts]


def seconds(alerts):
    return [(each.time - EPOCH).total_seconds() for each in alerts]


def track(time_s, east, track_id=1, up=50, **keys):
    record = {"site": "park", "status": "confirmed", "sensor_ids": ["a"], "update_count": 9, "trail": []}
    state = {"site_m": (east, 0, up), "site_velocity_mps": (0, 0, 0), "covariance": (0.25 * np.eye(6)).tolist()}
    return SiteTrack(track_id=track_id, time=EPOCH + timedelta(seconds=time_s), **record | state | keys)


class Watching:
    """Takes tracks one sweep a second."""

    def __init__(self, *zones):
        self.map = site_of(*zones)
        self.watcher = ZoneWatcher("park")
        self.time_s = -1

    def __call__(self, *easts, lives=None, **keys):
        alerts = []
        for east in easts:
            self.time_s += 1
            places = east if isinstance(east, dict) else {1: east}
            tracks = [track(self.time_s, own, track_id, **keys) for track_id, own in places.items()]
            alerts += self.watcher.update(self.map, tracks, dict.fromkeys(places, SEEN) | (lives or {}))
        return alerts


def test_a_crossing_gives_the_times_and_places_of_its_edges():
    sweeps = echosift.track(flight([CROSSING, straight((30, 45, 80), (-9, 0, 0))], 6), site=geojson(zone()))
    alerts = [alert for sweep in sweeps for alert in sweep.alerts]
    assert events(alerts) == IN_AND_OUT
    assert seconds(alerts) == pytest.approx([1.75, 4.25], abs=0.1)
    assert len({each.track_id for each in alerts}) == 1
    places = [ORIGIN.to_site(each.latitude_deg, each.longitude_deg) for each in alerts]
    assert np.allclose(places, [(-15, 3), (15, 3)], atol=1)


def test_a_sensor_without_a_site_has_alerts_too():
    assert events(alerts_of(flight([CROSSING], 6, [replace(MASTS[1], site=None)]), zone())) == IN_AND_OUT


@pytest.mark.parametrize("start_m", [-200, -25])
def test_a_fast_body_crosses_a_thin_zone_between_sweeps_or_before_it_is_confirmed(start_m):
    reports = flight([straight((start_m, 0, 60), (45, 0, 0))], 7, MASTS[:1], interval_s=0.5)
    assert events(alerts_of(reports, zone(-0.2, -20, 0.2, 20))) == IN_AND_OUT


@pytest.mark.parametrize(("offset_m", "weave_m"), [(0.2, 0), (0, 2.5)])
def test_following_an_edge_gives_one_entry(offset_m, weave_m):
    def path(time_s):
        return np.array([4 * time_s - 40, 20 + offset_m + weave_m * math.sin(time_s), 60])

    alerts = alerts_of(flight([path], 20, MASTS[2:]), zone(-99, -20, 99, 20))
    assert [each.event for each in alerts] == ["enter"]


def test_heights_count_unless_no_mast_measures_them():
    low, high = zone(name="low", max_height_m=30), zone(name="high", min_height_m=50, max_height_m=70)
    assert {each.zone for each in alerts_of(flight([CROSSING], 6), low, high)} == {"high"}
    rows = [replace(mast, is_row=True) for mast in MASTS]
    alerts = alerts_of(flight([straight((-36, 3, 20), (12, 0, 0))], 7, rows), high)
    assert (events(alerts), alerts[0].has_height) == ([("high", *each[1:]) for each in IN_AND_OUT], False)


def test_a_descent_enters_through_the_ceiling_and_the_ground_is_no_floor():
    watching = Watching(zone(min_height_m=0, max_height_m=30))
    assert watching(0, up=41) == []
    (entry,) = watching(0, up=21)
    assert seconds([entry]) == [0.5]
    assert watching(0, 0, 0, up=-20) == []


def test_a_body_that_stops_just_outside_leaves_in_the_end():
    watching = Watching(zone())
    assert events(watching(0, *[17.5] * 4)) == [("pad", "enter", "appeared")]
    assert events(watching(*[17.5] * 12)) == IN_AND_OUT[1:]


def test_a_coasting_track_crosses_nothing_and_one_that_ends_inside_is_lost():
    watching = Watching(zone())
    assert watching(-30) + watching(0, status="coasting") + watching(-30) == []
    assert events(watching(0) + watching(40, 50, status="coasting")) == IN_AND_OUT[:1]
    assert watching({}, lives={1: SEEN}) == []  # it rests out of sight
    (lost,) = watching({})
    assert (lost.cause, lost.site_m, seconds([lost])) == ("lost", (0, 0, 50), [3])


def test_one_wild_detection_ends_no_visit():
    assert events(Watching(zone())(-25, 0, 40, 0, 0)) == IN_AND_OUT[:1]


def test_a_kind_may_come_late_or_change():
    watching = Watching(zone(kinds=("drone",)))
    assert watching(-25, -5) + watching(0, kind="bird") == []
    (entry,) = watching(0, kind="drone")
    assert (entry.cause, seconds([entry])) == ("identified", [0.5])
    assert watching(0, kind="bird") + watching(0, kind="drone") == []
    assert events(watching(30, 30, kind="bird")) == IN_AND_OUT[1:]


@pytest.mark.parametrize(("kinds", "expected"), [(["drone"], ["enter", "leave"]), (["bird", "drone"], [])])
def test_a_crossing_counts_if_the_first_kind_that_comes_after_it_is_wanted(kinds, expected):
    watching = Watching(zone(kinds=("drone",)))
    assert watching(-30, 0, 30, 40) == []
    assert [alert.event for kind in kinds for alert in watching(50, 50, kind=kind)] == expected


@pytest.mark.parametrize(("seconds_inside", "hits"), [(1, 16), (10, 9)], ids=["detections", "seconds"])
def test_a_track_that_shows_no_kind_in_time_may_be_a_drone(seconds_inside, hits):
    watching = Watching(zone(kinds=("drone",)))
    assert watching(-25, *[0] * (seconds_inside - 1)) == []
    (entry,) = watching(0, update_count=hits)
    assert (entry.event, entry.cause, entry.kind, seconds([entry])) == ("enter", "crossed", "unknown", [0.4])
    assert events(watching(30, 30)) == IN_AND_OUT[1:]


def test_a_track_that_ends_without_a_kind_has_its_visits_announced():
    watching = Watching(zone(kinds=("drone",)))
    assert watching(-30, 0, 30, 40, 0) == []
    assert events(watching({})) == [*IN_AND_OUT, ("pad", "enter", "crossed"), ("pad", "leave", "lost")]


@pytest.mark.parametrize(("kind", "expected"), [("bird", []), ("drone", IN_AND_OUT)])
def test_a_track_whose_kind_fades_keeps_the_last(kind, expected):
    watching = Watching(zone(kinds=("drone",)))
    watching(-40, kind=kind)
    alerts = watching(-30, 0, 30, 40, {}, update_count=99)
    assert events(alerts) == expected
    assert all(each.kind == kind for each in alerts)


def test_two_tracks_inside_that_merge_leave_one_visit():
    watching = Watching(zone())
    watching({1: 0, 2: 1})
    merged = {1: Life(True, [2])}
    assert [(each.track_id, each.cause, each.merged_into) for each in watching(0, lives=merged)] == [(2, "merged", 1)]
    assert [(each.track_id, each.event) for each in watching(30, 30, lives=merged)] == [(1, "leave")]


def test_a_visit_goes_on_under_an_older_id():
    watching = Watching(zone())
    (entry,) = watching({1: -40, 2: 0})
    (leave,) = watching(0, 30, 30, lives={1: Life(True, [2])})
    assert (entry.track_id, leave.track_id, leave.merged_into) == (2, 2, 1)


def test_a_body_knows_the_ids_that_have_merged_into_it():
    tracker = SiteTracker(itertools.count(1).__next__)
    for report in flight([CROSSING, straight((30, 45, 80), (-9, 0, 0))], 1):
        tracker.update(report)
    older, younger = sorted((each.body for each in tracker.confirmed()[0]), key=lambda body: body.track_id)
    younger.absorb(older)
    assert (younger.track_id, younger.former_ids) == (1, [2])


def test_an_edited_zone_is_judged_anew():
    watching = Watching()
    watching(0)
    for zones, expected in [
        ([zone()], ["enter"]),
        ([zone(), zone(50, 50, 60, 60, name="other")], []),
        ([zone(east=40)], []),
        ([zone(west=10)], ["leave"]),
        ([zone()], ["enter"]),
        ([zone(kinds=("drone",))], ["leave"]),
        ([zone()], ["enter"]),
        ([], ["leave"]),
    ]:
        watching.map = site_of(*zones)
        assert events(watching(0, 0, kind="bird")) == [("pad", event, "zone_changed") for event in expected]


_STEPS = st.tuples(
    st.dictionaries(st.integers(1, 3), st.sampled_from([-40, -16, -15, 0, 15, 17, 40])),
    st.sampled_from(["unknown", "drone", "bird"]),
    st.sampled_from([(), (zone(),), (zone(),), (zone(kinds=("drone",)),), (zone(west=10),)]),
)


@given(st.lists(_STEPS, max_size=12))
def test_entries_and_exits_alternate_whatever_happens(steps):
    watching, alerts = Watching(), []
    for places, kind, zones in steps:
        watching.map = site_of(*zones)
        alerts += watching(places, kind=kind)
    alerts += watching.watcher.close(watching.map)
    assert len({each.alert_id for each in alerts}) == len(alerts)
    for track_id in (1, 2, 3):
        own = [each.event for each in alerts if each.track_id == track_id]
        assert own == ["enter", "leave"] * (len(own) // 2)
