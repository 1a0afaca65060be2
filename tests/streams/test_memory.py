"""A sensor's memory through the stages, which are stepped by hand on a real server."""

import uuid
from datetime import timedelta

import pytest

import echosift
from echosift.dsp.memory.run import LAG
from echosift.files.layout import StoredSweep
from echosift.files.sweeps import EPOCH
from echosift.streams import names
from echosift.streams.memory import keeper, read_memory, reset_memory
from echosift.streams.memory.observations import MOST_OBSERVATIONS, FaintFeed
from echosift.streams.messages import SweepHeader, pack_sweep, spec_of
from echosift.streams.queue import Queue, turns
from echosift.streams.queue.intake import submit
from echosift.streams.tracks import TrackBoard
from echosift.streams.worker import step
from support.outdoors import Run, body, scene, tree
from support.queue import accept, drain, join, keys_of, one_server, published
from support.waiting import wait_until

LANE = names.Lane("park")
KEYS = LANE.memory_keys
PARK = Run(scene(tree(-30, 60), body("point", 20, 120, 8), radio_keys={"sweep_interval_s": 0.5}), sweeps=14)


class Stages:
    """One worker for each stage."""

    def __init__(self, client):
        self.client = client
        self.workers = {stage: join(client, stage, abandoned_ms=0)[1] for stage in names.STAGES}
        self.keeper = self.workers["detector"].bench.keeper

    def send(self, index, radio=PARK.radio):
        labels = {"sensor_id": "park", "sweep_id": uuid.uuid4().hex}
        echo = PARK.echo[index]
        header = SweepHeader(**labels, time=EPOCH + timedelta(seconds=index / 2), echo=spec_of(echo), radio=radio)
        submit(Queue(self.client), header, pack_sweep(StoredSweep(echo)), backlog_bytes=10**9, remember_s=1)

    def take(self, stage):
        return wait_until(self.workers[stage].bench.inbox.receive, f"work for {stage}")

    def step(self, *stages):
        for stage in stages or names.STAGES:
            self.workers[stage].handle(self.take(stage))

    def sweep(self, index, **keys):
        self.send(index, **keys)
        self.step()
        self.keeper.step()
        return published(self.client)[-1]

    def learn(self, count=10):
        return [self.sweep(index) for index in range(count)]


@pytest.fixture
def stages(client):
    return Stages(client)


def count_of(client):
    return read_memory(client, "park").sweep_count


def test_a_tree_is_learned_and_the_mover_stays(stages, client):
    reports = stages.learn(14)
    alone = [echosift.detect(echo, PARK.radio)[0] for echo in PARK.echo[-3:]]
    assert sum(len(each.targets) for each in reports[-3:]) <= 4 < sum(len(each.targets) for each in alone)
    assert all(any(abs(each.radial_velocity_mps - 8) < 0.5 for each in report.targets) for report in reports)
    memory = read_memory(client, "park")
    assert (memory.sweep_count, memory.time, memory.knows_static_scene) == (14, reports[-1].time, True)
    clutter = memory.clutter_map
    levels = clutter.range_angle_db
    _, row, column = max((level, row, column) for row, own in enumerate(levels) for column, level in enumerate(own))
    assert clutter.ranges_m[row] == pytest.approx(60, abs=6)
    assert clutter.angles_deg[column] == pytest.approx(-30, abs=10)
    assert client.hlen(KEYS["snapshots"]) == 1
    assert all(client.pttl(key) != -1 for key in keys_of(client) if key.decode() in KEYS.values())


@pytest.mark.parametrize("redone_by", ["filter_scan", "estimator"])
def test_a_sweep_that_is_done_again_is_given_its_first_snapshot(stages, client, redone_by):
    """Its first attempt began before anything was known, and the tree was learned meanwhile."""
    alone = stages.sweep(13)
    reset_memory(client, "park")
    stages.send(13)
    if redone_by == "estimator":
        stages.step("filter_scan")
    held = stages.take(redone_by)
    if redone_by == "estimator":
        client.unlink(held.entry.blob.key)
    others = Stages(client)
    for worker in others.workers.values():
        worker.bench.inbox._abandoned_ms = 60_000
    others.learn()
    assert read_memory(client, "park").clutter_map
    heir = Stages(client)
    heir.step(*(names.STAGES if redone_by == "filter_scan" else ["estimator"]))  # which then does all three
    assert published(client)[-1].targets == alone.targets
    assert len(heir.sweep(13).targets) < len(alone.targets)


@one_server
def test_a_snapshot_is_kept_while_a_sweep_is_tied_to_it(stages, client):
    stages.learn(6)
    stages.send(13)
    held = stages.take("filter_scan")
    others = Stages(client)
    others.workers["filter_scan"].bench.inbox._abandoned_ms = 60_000
    others.keeper = stages.keeper
    others.sweep(6)
    stages.keeper.attend(LANE)
    stages.keeper.step()
    assert sorted(name.partition(b"-")[0] for name in client.hkeys(KEYS["snapshots"])) == [b"6", b"7"]
    assert held.snapshot.startswith("6-")


def test_one_keeper_owns_a_sensor_and_its_heir_loses_nothing(stages, client, monkeypatch):
    monkeypatch.setattr(keeper, "_CHECKPOINT_SHARE", 1e-9)  # so that only the first sweep is in a checkpoint
    stages.learn(6)
    heir = Stages(client)
    heir.sweep(6)
    assert count_of(client) == 6
    client.unlink(KEYS["keeper"])  # as when the lease of one that was killed runs out
    heir.sweep(7)
    stages.keeper.step(is_last=True)
    assert count_of(client) == 8
    heir.keeper.step(is_last=True)
    assert (client.xlen(KEYS["observations"]), client.exists(KEYS["keeper"])) == (0, 0)
    Stages(client).sweep(8)
    assert count_of(client) == 9


def test_nothing_from_before_a_reset_comes_back(stages, client):
    stages.learn(6)
    stages.send(6)
    stages.step("filter_scan", "estimator")
    reset_memory(client, "park")
    stages.step("detector")
    stages.keeper.step(is_last=True)
    assert not [key for key in keys_of(client) if key.decode() in KEYS.values()]
    stages.sweep(7)
    assert count_of(client) == 1


@one_server
def test_another_radio_starts_afresh(stages, client):
    stages.learn(6)
    turned = PARK.radio.changed(heading_deg=40)
    stages.sweep(6, radio=turned)
    memory = read_memory(client, "park")
    assert memory.sweep_count == 1

    reset_memory(client, "park")
    stages.sweep(6, radio=turned)
    assert memory.clutter_map == read_memory(client, "park").clutter_map


def cut_short(client):
    for key in KEYS["snapshots"], KEYS["memory"]:
        for field, data in client.hgetall(key).items():
            client.hset(key, field, data[: len(data) // 2] if len(data) > 100 else data)
    client.xadd(KEYS["observations"], {"time_s": 1, "data": "no archive"})
    client.xadd(KEYS["observations"], {"other": "entry"})


def of_other_types(client):
    for key in KEYS.values():
        client.unlink(key)
        client.sadd(key, "member")


@one_server
@pytest.mark.parametrize("damage", [cut_short, of_other_types, lambda client: client.unlink(KEYS["snapshots"])])
def test_a_damaged_memory_costs_no_sweep_and_is_learned_again(stages, client, damage):
    stages.learn(5)
    stages.keeper.step(is_last=True)
    damage(client)
    assert count_of(client) == 0
    TrackBoard(client, "tracker").hold_lease()
    reports = Stages(client).learn(8)
    assert all(report.error is None and report.targets for report in reports)
    assert read_memory(client, "park").clutter_map


def test_the_first_stage_runs_only_a_few_sweeps_ahead(client):
    for index in range(MOST_OBSERVATIONS + 2):
        accept(client, index, "park")
    stages = Stages(client)
    stages.step(*["filter_scan"] * LAG)
    assert turns.take(client, "filter_scan", LANE, 60_000, takes_over=True) is None
    client.unlink(names.turns_key("filter_scan"))
    stages.step("estimator", "detector")
    assert turns.next_in_line(client, "filter_scan") == LANE
    assert len(drain(client)) == MOST_OBSERVATIONS + 2
    assert (client.xlen(KEYS["observations"]), client.exists(KEYS["pins"])) == (MOST_OBSERVATIONS, 0)


def test_faint_peaks_are_looked_for_only_for_a_tracker_and_change_no_report(client):
    feed = FaintFeed(client, "park")
    without = Stages(client).sweep(0)
    assert feed.take(without.time) is None
    reset_memory(client, "park")
    TrackBoard(client, "tracker").hold_lease()
    first, second = Stages(client).learn(2)
    assert first.targets == without.targets
    assert len(feed.take(second.time)) > 0
    assert len(feed.take(first.time)) > 0
    assert feed.take(first.time) is None


@one_server
def test_a_sensor_that_is_behind_goes_without_faint_peaks(stages, client, monkeypatch):
    monkeypatch.setattr(step, "BEHIND_BYTES", PARK.echo[0].nbytes)
    TrackBoard(client, "tracker").hold_lease()
    for index in range(5):
        stages.send(index)
    for _ in range(5):
        stages.step()
        TrackBoard(client, "tracker").hold_lease()
    feed = FaintFeed(client, "park")
    assert [feed.take(report.time) is not None for report in published(client)] == [False, False, True, True, True]
