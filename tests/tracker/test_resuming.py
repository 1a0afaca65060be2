"""Trackers that are dropped at any step, as by a kill, on a real server and a real cluster."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry

from echosift import Alert, InputError, SiteTrack
from echosift.files.sites import load_site, site_text
from echosift.streams import journal, names
from echosift.streams.entries import entries_of
from echosift.streams.sites import copy_site
from echosift.streams.tracks import current_site_tracks, current_tracks, site_notices
from echosift.tracking.clocks.pair import shifted
from echosift_tracker import committer, saving, service, turns, waiting
from support.ghosts import heard, links_to
from support.masts import MASTS, publish, straight
from support.queue import one_server
from support.zones import events, flight, geojson, zone

REPORTS = flight([straight((-36, 3, 60), (12, 0, 0)), straight((30, 45, 80), (-9, 0, 0))], 6)
IN_AND_OUT = [("pad", "enter", "crossed"), ("pad", "leave", "crossed")]


class Rig:
    def __init__(self, client):
        self.client = client
        self.now = 0.0
        copy_site(client, "park", site_text(load_site(geojson(zone()))))

    def start(self):
        """A new tracker, once the last one's lease has run out."""
        self.client.delete("echosift:tracks")
        self.loop = service.TrackerLoop(self.client, CollectorRegistry())
        self.loop._join()

    def run(self, reports=(), steps=3):
        publish(self.client, reports)
        for _ in range(steps):
            self.now += 0.3
            self.loop._step()

    def written(self, topic, model):
        entries = entries_of(self.client.xrange(journal.STREAMS[topic]))
        return [model.model_validate_json(item.text) for entry in entries for item in journal.items_of(entry)]

    @property
    def alerts(self):
        return self.written("alerts", Alert)

    @property
    def counts(self):
        return [track.update_count for track in current_site_tracks(self.client, "park")]


@pytest.fixture
def rig(client, monkeypatch):
    rig = Rig(client)
    clock = SimpleNamespace(monotonic=lambda: rig.now, perf_counter=lambda: 0, thread_time=lambda: 0)
    for module in (service, turns, committer):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(service, "_GATHER_S", 0)
    monkeypatch.setattr(names, "BLOCK_MS", 1)
    monkeypatch.setattr("echosift.streams.tracks._LEASE_S", 600)  # which runs on the real clock
    rig.start()
    return rig


def test_links_without_angles_are_warned_of_until_a_third_comes_and_their_track_outlives_a_kill(rig):
    links = links_to([(50, 25, 0), (40, -35, 0), (5, 40, 0)])
    reports = heard(links, [straight((12, 16, 0), (1.3, 0.5, 0))])
    rig.run([each for each in reports[:12] if each.sensor_id != "link2"])
    assert [each.code for each in site_notices(rig.client, "park")] == ["links_place_nothing"]
    rig.run(reports[12:42])
    (before,) = current_site_tracks(rig.client, "park")
    rig.start()
    rig.run(reports[42:])
    (after,) = current_site_tracks(rig.client, "park")
    assert after.track_id == before.track_id
    assert after.site_m == pytest.approx((18.4, 18.5, 0), abs=1)
    assert not after.has_height
    assert site_notices(rig.client, "park") == []


def test_kills_at_any_step_cost_no_report_no_id_and_no_alert(rig):
    for index, start in enumerate(range(6, len(REPORTS), 6)):
        rig.run(REPORTS[start if index else 0 : start + 6], steps=(index + 3) % 4)
        rig.start()
    rig.run()
    assert events(rig.alerts) == IN_AND_OUT
    assert rig.counts == [len(REPORTS)] * 2
    assert [track.update_count for track in current_tracks(rig.client, "a")] == [len(REPORTS) // 3] * 2
    states = rig.written("track_states", SiteTrack)
    assert len({each.track_id for each in states}) == 2
    assert journal.gap_warnings(rig.client, "park") == []


@one_server
def test_a_sensor_without_a_site_is_guarded_by_the_file_with_its_name(rig):
    copy_site(rig.client, "b", site_text(load_site(geojson(zone()))))
    rig.run([each.model_copy(update={"site": None}) for each in REPORTS[1::3]])
    assert (events(rig.alerts), rig.alerts[0].site) == (IN_AND_OUT, "b")


@one_server
def test_a_track_of_links_without_angles_goes_on(rig):
    links = links_to([(50, 25, 0), (40, -35, 0), (5, 40, 0)])
    reports = list(heard(links, [straight((12, 16, 0), (0.5, -0.5, 0))], seconds=4))
    rig.run(reports[:-12])
    rig.start()
    rig.run(reports[-12:])
    assert (events(rig.alerts), len(rig.counts)) == ([("pad", "enter", "appeared")], 1)
    assert journal.gap_warnings(rig.client, "park") == []


@one_server
def test_a_frozen_tracker_cannot_add_to_its_heirs_alerts(rig):
    rig.run(REPORTS[:12])
    frozen = rig.loop
    frozen._renew_at = 1e9
    rig.start()
    rig.run(REPORTS[12:])
    for _ in range(3):
        rig.now += 0.3
        frozen._step()
    assert (events(rig.alerts), frozen._leading) == (IN_AND_OUT, False)


@one_server
def test_a_tracker_that_is_stopped_hands_over_at_once_and_one_that_stands_by_takes_nothing_away(rig):
    rig.run(REPORTS[:12])
    spare, heir = (service.TrackerLoop(rig.client, CollectorRegistry()) for _ in range(2))
    spare._join()
    spare._board.release_lease()
    assert rig.counts == [12, 12]
    rig.loop.stop()
    rig.loop.run()
    assert current_site_tracks(rig.client, "park") is None
    rig.loop = heir
    rig.run(REPORTS[12:])
    assert (events(rig.alerts), rig.counts) == (IN_AND_OUT, [len(REPORTS)] * 2)


@one_server
def test_a_commit_that_redis_loses_is_made_again_with_the_same_alert_ids(rig):
    rig.run(REPORTS[:12])
    before = rig.client.hgetall(journal.CHECKPOINT)
    rig.run(REPORTS[12:40])
    (lost,) = rig.alerts
    rig.client.delete(journal.STREAMS["alerts"])
    rig.client.hset(journal.CHECKPOINT, mapping=before)
    rig.run(REPORTS[40:], steps=6)
    assert (events(rig.alerts), rig.alerts[0].alert_id) == (IN_AND_OUT, lost.alert_id)


@one_server
def test_a_long_and_old_backlog_is_tracked_whole(rig, monkeypatch):
    for module in (service, turns):
        monkeypatch.setattr(module, "STALE_S", -1)
        monkeypatch.setattr(module, "BATCH", 8)
    monkeypatch.setattr("echosift_tracker.reader.BATCH", 8)
    monkeypatch.setattr(waiting, "MOST_UNREAD", 8)
    monkeypatch.setattr(turns.Turns, "forget_the_silent", lambda _turns: None)
    publish(rig.client, REPORTS[:70])
    rig.start()
    rig.run(steps=12)
    assert events(rig.alerts) == IN_AND_OUT


@one_server
def test_a_clocks_offset_is_found_again(rig):
    def send(reports):
        for report in reports:
            stamped = shifted(report, 18 * (report.sensor_id == "b"))
            origin = f"{round(1000 * (report.time + timedelta(seconds=0.1)).timestamp())}-0"
            rig.client.xadd(names.REPORTS, {"report": stamped.model_dump_json(), "origin": origin})
        rig.run()

    send(REPORTS[:40])
    rig.start()
    send(REPORTS[40:])
    assert (events(rig.alerts), len(rig.counts)) == (IN_AND_OUT, 2)


@one_server
def test_a_replay_after_a_restart_ends_the_old_tracks_and_is_tracked(rig):
    rig.run(REPORTS[:40])
    rig.start()
    rig.run([each.model_copy(update={"sweep_id": f"again {each.sweep_id}"}) for each in REPORTS])
    assert events(rig.alerts) == [IN_AND_OUT[0], ("pad", "leave", "lost"), *IN_AND_OUT]


@one_server
def test_a_site_that_falls_silent_ends_its_visits(rig):
    rig.run(REPORTS[:40])
    rig.start()
    rig.now += 31
    rig.run()
    assert events(rig.alerts) == [IN_AND_OUT[0], ("pad", "leave", "lost")]


@one_server
@pytest.mark.parametrize("cause", ["left their stream", "damaged", "could not keep up", "lost its data"])
def test_reports_that_are_missed_are_told_of_through_a_restart(rig, monkeypatch, cause):
    rig.run(REPORTS[:6])
    if cause == "left their stream":
        publish(rig.client, REPORTS[6:30])
        rig.client.xtrim(names.REPORTS, 3, approximate=False)
    elif cause == "damaged":
        rig.client.hset(journal.CHECKPOINT, "state", b"1 no")
    elif cause == "could not keep up":
        monkeypatch.setattr(waiting, "MOST_UNREAD", 2)
        rig.run(REPORTS[6:30])
    else:
        rig.client.flushall()
        rig.run(REPORTS[6:30], steps=6)
    rig.start()
    rig.run()
    rig.start()
    (warning,) = journal.gap_warnings(rig.client, "park")
    assert warning.startswith("alerts and stored tracks may be missing")
    assert cause in warning


@one_server
def test_states_are_short_and_two_a_second_however_quick_the_sweeps(rig):
    rig.run(flight([straight((-36, 3, 60), (12, 0, 0))], 2.2, MASTS[:1], interval_s=0.02))
    rig.now += 31
    rig.run()
    states = rig.written("track_states", SiteTrack)
    assert len(states) in (5, 6)
    assert states[-1].time.timestamp() == pytest.approx(2.18)
    assert all(not each.trail and each.latitude_deg for each in states)


@given(st.integers(0, 200), st.binary(max_size=8))
def test_a_damaged_checkpoint_is_refused(cut, junk):
    saved = saving.Saved("1-0", 1.0)
    data = saving.pack(saved)
    try:
        result = saving.unpack(data[:cut] + junk + data[cut + 1 :])
    except InputError:
        return
    assert result == saved
