"""A worker serves other sensors while one's sweep takes long, and no entry ends its loop."""

import json
import sys
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from echosift.files.cost import working_bytes
from echosift.files.layout import StoredSweep
from echosift.streams import names
from echosift.streams.entries import Entry, Ticket, ticket_for
from echosift.streams.queue.backlog import read_backlog
from echosift.streams.worker import loop, step
from support.command import clean_environment
from support.queue import ECHO, SIMULATOR, accept, drain, join, one_server, produce, published, working
from support.stack import process
from support.waiting import wait_until


@pytest.fixture
def stuck(monkeypatch):
    """Sweeps named "slow" stay in the first stage until `release` is set. `begun` lists all that it has started."""

    def run_stage(work, ticket, *recall):
        if isinstance(work, step.Sweep):
            release.begun.append((ticket.sensor_id, ticket.sweep_id))
            assert ticket.sweep_id != "slow" or release.wait(60)
        return original(work, ticket, *recall)

    original, release = step.run_stage, threading.Event()
    release.begun = []
    monkeypatch.setattr(step, "run_stage", run_stage)
    monkeypatch.setattr(loop, "LONG_STEP_S", 0.05)
    yield release
    release.set()


def reported(client, count):
    wait_until(lambda: client.xlen(names.REPORTS) >= count, f"{count} reports")
    return [(each.sensor_id, each.sweep_id, len(each.targets)) for each in published(client)]


@pytest.mark.slow
def test_other_sensors_are_served_during_a_long_step_and_each_keeps_its_order(client, stuck):
    with ExitStack() as running:
        for stage in names.STAGES:
            running.enter_context(working(client, stage))
        accept(client, "slow", "heavy")
        accept(client, "next", "heavy")
        wait_until(lambda: stuck.begun, "the slow sweep")
        for number in range(3):
            accept(client, number, "light")
        assert reported(client, 3) == [("light", name, 2) for name in "012"]
        assert ("heavy", "next") not in stuck.begun
        stuck.set()
        assert reported(client, 5)[3:] == [("heavy", "slow", 2), ("heavy", "next", 2)]


@one_server
def test_two_of_the_largest_sweeps_are_never_in_work_together_and_a_small_one_passes(client, stuck):
    large = np.tile(ECHO, (1, 1, 4, 4))
    with working(client, "filter_scan", max_sweep_bytes=working_bytes(StoredSweep(large), SIMULATOR.radio)):
        for sensor_id in ("first", "second"):
            accept(client, "slow", sensor_id, echo=large)
            wait_until(lambda: stuck.begun, "the first")
        accept(client, "small", "third")
        wait_until(lambda: read_backlog(client).stages["estimator"], "the small sweep's candidates")
        assert stuck.begun == [("first", "slow"), ("third", "small")]
        stuck.set()
        wait_until(lambda: read_backlog(client).stages["estimator"] == 3, "the others")


def test_an_abandoned_sweep_goes_before_its_sensors_backlog_and_not_beside_another_such(client):
    for sensor_id in "ab":
        accept(client, "abandoned", sensor_id)
        assert join(client, "filter_scan")[0].receive()
    for sensor_id in "ab":
        accept(client, "new", sensor_id)
    inbox, worker = join(client, "filter_scan", abandoned_ms=0)
    first, beside = inbox.receive(), inbox.receive()
    assert [(each.lane.sensor_id, each.attempt) for each in (first, beside)] == [("a", 2), ("b", 1)]
    worker.handle(first), worker.handle(beside)
    assert [len(each.targets) for each in drain(client)] == [2] * 4


@one_server
def test_a_producers_sweep_past_the_limit_gets_an_error_that_names_it(client):
    produce(client, 0)
    inbox, worker = join(client, "filter_scan", max_sweep_bytes=ECHO.nbytes - 1)
    worker.handle(wait_until(inbox.receive, "the sweep"))
    assert "ECHOSIFT_MAX_SWEEP_BYTES" in drain(client)[0].error


ODD_TIMES = "9998-12-31T23:59:59-01:00", "0002-01-01T00:00:00+23:00", "9998-12-31T23:59:59.999999Z", 1e300, "soon"


@one_server
def test_sweeps_at_the_ends_of_the_calendar_get_their_reports_and_harm_no_other(client):
    with ExitStack() as running:
        for stage in names.STAGES:
            running.enter_context(working(client, stage))
        for number, time in enumerate(ODD_TIMES):
            produce(client, number, time=time)
        produce(client, "usual")
        assert ("lab", "usual", 2) in reported(client, len(ODD_TIMES) + 1)
    assert client.xlen(names.SWEEPS) == 0


JSON = st.recursive(
    st.none()
    | st.integers()
    | st.floats()
    | st.text(st.characters())
    | st.datetimes().map(str)
    | st.sampled_from(ODD_TIMES),
    st.lists,
    max_leaves=3,
)
HEADERS = st.dictionaries(st.sampled_from(["sensor_id", "sweep_id", "time"]), JSON).map(json.dumps).map(str.encode)


@settings(max_examples=200)
@given(HEADERS | st.binary(), st.integers(1, 2**64 - 1))
def test_any_entry_has_a_ticket_that_travels_and_can_be_reported(header, millisecond):
    ticket = ticket_for(Entry(f"{millisecond}-0", {b"header": header}), is_public=True)
    assert Ticket.model_validate_json(ticket.model_dump_json()) == ticket
    assert json.loads(ticket.failure("cause").model_dump_json())["sweep_id"] == ticket.sweep_id


DYING_HELPER = """
from echosift.cli import main
from echosift.streams.worker import loop
loop.beat = lambda *_: 1 / 0
main()
"""


@one_server
def test_a_helper_thread_that_dies_is_logged_and_ends_its_process(url, capfd):
    environment = clean_environment(redis_url=url, port=0)
    with process(sys.executable, "-c", DYING_HELPER, "serve", "detector", env=environment) as stage:
        assert stage.wait(90) == 1
    last = json.loads(capfd.readouterr().err.splitlines()[-1])
    assert (last["level"], "ZeroDivisionError" in last["traceback"]) == ("critical", True)
