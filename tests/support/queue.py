"""The intake and the workers in this process, on a real server."""

from datetime import UTC, datetime

import pytest
from prometheus_client import CollectorRegistry

import echosift
from echosift.files.layout import StoredSweep
from echosift.streams import names
from echosift.streams.backlog import read_backlog
from echosift.streams.inbox import Inbox
from echosift.streams.intake import submit
from echosift.streams.messages import SweepHeader, pack_sweep, spec_of
from echosift.streams.worker import Worker
from support.scenes import small
from support.waiting import wait_until

SIMULATOR = echosift.Simulator(small())
ECHO = SIMULATOR.sweep().echo
one_server = pytest.mark.parametrize("url", ["server"], indirect=True)
only_cluster = pytest.mark.parametrize("url", ["cluster"], indirect=True)


def accept(client, sweep_id, sensor_id="lab", limit=10**9, echo=ECHO, radio=SIMULATOR.radio):
    labels = {"sensor_id": sensor_id, "sweep_id": str(sweep_id), "time": datetime.now(UTC)}
    header = SweepHeader(**labels, echo=spec_of(echo), radio=radio)
    return submit(client, header, pack_sweep(StoredSweep(echo)), backlog_bytes=limit, remember_s=60)


def keys_of(client, pattern="*"):
    return [key for server in client.primaries() for key in server.keys(pattern)]


def join(client, stage, **options):
    inbox = Inbox(client, stage, **options)
    inbox.join()
    return inbox, Worker(inbox, CollectorRegistry())


def drain(client):
    """Run the stages in turn until nothing is left, and return all reports."""
    for stage in names.STAGES:
        inbox, stage_worker = join(client, stage, abandoned_ms=0)
        for _ in range(read_backlog(client).stages[stage]):
            stage_worker.handle(wait_until(inbox.receive, f"work for {stage}"))
    assert not read_backlog(client).sweeps
    assert not keys_of(client, f"{names.BLOB_PREFIX}*")
    return [echosift.Report.model_validate_json(fields[b"report"]) for _, fields in client.xrange(names.REPORTS)]
