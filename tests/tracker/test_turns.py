"""The tracker's loop, stepped by hand on a real server, with a clock that only its work moves."""

from types import SimpleNamespace

import pytest
from prometheus_client import CollectorRegistry

from echosift.streams.tracks import current_site_tracks
from echosift.tracking.trackers import Trackers
from echosift_tracker import service, turns, waiting
from support.masts import DRONES, MASTS, Mast, in_turn, publish
from support.queue import one_server

CALM = Mast("calm", (-190, 20, 15), -10, site="yard")
COSTS_S = {"park": 0.2, "yard": 0.002}


@pytest.fixture
def tracker(client, monkeypatch):
    """`tracked` lists the site of each report in turn."""
    loop = service.TrackerLoop(client, CollectorRegistry())
    loop.now = 0.0
    loop.tracked = []
    update = Trackers.update

    def timed(trackers, report, **keys):
        loop.now += COSTS_S[report.site]
        loop.tracked.append(report.site)
        update(trackers, report, **keys)

    def steps(count):
        for _ in range(count):
            loop._step()
            loop.now += 0.1

    monkeypatch.setattr(Trackers, "update", timed)
    clock = SimpleNamespace(monotonic=lambda: loop.now, perf_counter=lambda: loop.now)
    monkeypatch.setattr(service, "time", clock)
    monkeypatch.setattr(turns, "time", clock)
    loop.steps = steps
    loop._join()
    return loop


@one_server
def test_a_busy_site_does_not_delay_another(client, tracker):
    publish(client, [mast.report(time, DRONES) for time, mast in in_turn(MASTS, 25)])
    tracker.steps(4)
    before = len(tracker.tracked)
    publish(client, [CALM.report(index / 4, DRONES) for index in range(12)])
    tracker.steps(2)
    assert [track.update_count for track in current_site_tracks(client, "yard")] == [12] * 3
    assert tracker.tracked[before:].count("park") == 2


@one_server
def test_a_site_that_cannot_keep_up_loses_its_oldest_reports_and_goes_on(client, tracker, monkeypatch):
    monkeypatch.setattr(waiting, "MOST_UNREAD", 5)
    publish(client, [MASTS[0].report(index / 4, DRONES) for index in range(20)])
    tracker.steps(8)
    tracks = current_site_tracks(client, "park")
    assert [(track.update_count, track.time.timestamp()) for track in tracks] == [(5, 4.75)] * 3
