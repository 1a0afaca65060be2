"""Masts whose clocks differ, and masts whose sweeps only come at other times."""

import logging
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from echosift.tracking.board import Board
from echosift.tracking.trackers import Trackers
from support.masts import DRONES, MASTS, circling, in_turn

A, B, C = MASTS
NOW = datetime(2031, 5, 6, tzinfo=UTC)
SINCE_1970_S = NOW.timestamp()


def stamped(report, seconds):
    step = timedelta(seconds=SINCE_1970_S + seconds)
    objects = [each.model_copy(update={"time": each.time + step}) for each in report.objects]
    return report.model_copy(update={"time": report.time + step, "objects": objects})


def played(masts, offsets=None, accepted=lambda mast, at: at, *, paths=DRONES, seconds=6, jitter_s=0.05, noted=True):
    """The site's tracks and warnings after each report. A mast's sweeps come in order, after a random delay."""
    rng = np.random.default_rng(0)
    latest, arrivals = {}, []
    for at, mast in in_turn(masts, seconds):
        came = max(accepted(mast, at) + 0.03 + rng.exponential(jitter_s), latest.get(mast, 0) + 1e-3)
        latest[mast] = came
        offset = (offsets or {}).get(mast, 0)
        report = mast.report(at, paths, rng)
        arrivals.append((came, stamped(report, offset(at) if callable(offset) else offset)))
    trackers, history = Trackers(board := Board()), []
    for came, report in sorted(arrivals, key=lambda each: each[0]):
        if noted:
            trackers.note_arrival(report, NOW + timedelta(seconds=came))
        trackers.update(report)
        history.append((board.sites["park"], [each.text for each in board.warnings["park"]]))
    return history


def assert_fused(history, masts, metres=2.5):
    """Through the last half, each body has one track, on the true clock, that all masts hold."""
    for tracks, _ in history[len(history) // 2 :]:
        assert len(tracks) == len(DRONES)
        for track in tracks:
            at = (track.time - NOW).total_seconds()
            assert min(np.linalg.norm(path(at) - track.site_m) for path in DRONES) < metres
    assert [track.sensor_ids for track in history[-1][0]] == [sorted(mast.name for mast in masts)] * len(DRONES)


def named(warnings):
    """Each mast's offset, as the warnings give it."""
    found = (re.match(r"the clock of (\w+) is ([\d,.]+) s (ahead|behind)", each).groups() for each in warnings)
    return {name: float(size.replace(",", "")) * (1 if side == "ahead" else -1) for name, size, side in found}


@pytest.mark.parametrize("masts", [[A, B], [B, A]], ids=["right one first", "wrong one first"])
@pytest.mark.parametrize("offset_s", [18, -18, 1, -1, 3.4, -7200, -SINCE_1970_S])
@pytest.mark.slow
def test_a_mast_with_any_offset_is_fused_and_named(masts, offset_s, caplog):
    history = played(masts, {B: offset_s})
    assert_fused(history, masts)
    assert named(history[-1][1]) == {"b": pytest.approx(offset_s, abs=0.11)}
    assert [each.sensor_id for each in caplog.records if each.levelno == logging.WARNING] == ["b"]


def test_each_mast_may_have_an_offset_of_its_own():
    history = played(MASTS, {A: 3600, C: -37})
    assert_fused(history, MASTS)
    assert named(history[-1][1]) == pytest.approx({"a": 3600, "c": -37}, abs=0.11)


@pytest.mark.slow
@pytest.mark.parametrize(("pace", "jitter_s"), [(1, 0.3), (10, 0.005), (0.3, 0.05)])
def test_an_offset_is_found_under_uneven_delays_and_in_replays(pace, jitter_s):
    history = played(MASTS, {B: 18}, lambda _, at: 1e6 + at / pace, seconds=8, jitter_s=jitter_s)
    assert_fused(history, MASTS, metres=4)
    assert named(history[-1][1]) == {"b": pytest.approx(18, abs=0.25)}


@pytest.mark.parametrize(
    ("accepted", "jitter_s"),
    [
        (lambda mast, at: at, 0.5),
        (lambda mast, at: at + (mast is B), 0.05),
        (lambda mast, at: at + 4 * (mast is A), 0.05),
        (lambda mast, at: at + 20 * (mast is A), 0.05),
        (lambda mast, at: at / 20, 0.02),
        (lambda mast, at: at * 3 + (mast is B), 0.05),
        (lambda mast, at: max(at, 3 + at / 10) if mast is B else at, 0.05),
        (lambda mast, at: at / 50 + (mast is B), 0.001),
    ],
    ids=["jitter", "lag", "long lag", "lag past the horizon", "quick", "slow", "backlog", "one file after the other"],
)
@pytest.mark.parametrize(
    "paths",
    [pytest.param(DRONES, marks=pytest.mark.slow), DRONES[:1], [circling((0, 0, 60), 0.5, 0.5)], []],
    ids=["drones", "one", "hovering", "none"],
)
@pytest.mark.slow
def test_masts_whose_clocks_agree_keep_their_own_times(accepted, jitter_s, paths):
    scene = {"paths": paths, "jitter_s": jitter_s, "seconds": 5}
    assert played([A, B], None, accepted, **scene) == played([A, B], None, accepted, noted=False, **scene)


def test_a_mast_whose_reports_cannot_be_compared_costs_the_others_nothing():
    lost = replace(C, position_m=(1e300, 0, 0))
    history = played([A, B, lost], {B: 18, lost: -3})
    assert named(history[-1][1])["b"] == pytest.approx(18, abs=0.11)
    assert_fused(history, [A, B])


def test_an_offset_outlasts_a_backlog():
    history = played([A, B], {B: 18}, lambda mast, at: max(at, 5 + at / 10) if mast is B and at > 3 else at, seconds=8)
    assert [named(warnings) for _, warnings in history[16:]] == [{"b": pytest.approx(18, abs=0.11)}] * 48
    assert [track.sensor_ids for track in history[-1][0]] == [["a", "b"]] * 3


def test_a_clock_that_jumps_is_followed():
    history = played([A, B], {B: lambda at: 18 * (at > 2)}, seconds=8)
    assert_fused(history, [A, B])
    assert named(history[-1][1]) == {"b": pytest.approx(18, abs=0.11)}


def test_a_clock_that_is_set_right_is_taken_at_its_word_again():
    history = played([A, B], {B: lambda at: -18 * (at < 3)}, seconds=11)
    assert (list(named(history[20][1])), history[-1][1]) == (["b"], [])
    assert_fused(history, [A, B], metres=2)


@pytest.mark.parametrize("offset_s", [18, -SINCE_1970_S])
def test_an_offset_that_no_delay_explains_is_named_under_an_empty_sky(offset_s):
    assert named(played([A, B], {B: offset_s}, paths=[])[-1][1]) == {"b": pytest.approx(offset_s, abs=0.11)}
