"""The demo's retention deletes the simulator's reports, and nobody else's."""

from echosift.schemas.simulation import SIMULATED_PREFIX
from echosift_gateway.store import spans
from echosift_gateway.store.published import Published
from support.scenes import small, trials
from support.stores import added, ids, summarise
from support.stores import opened as opened
from support.stores import place as place

(REPORT,) = trials(small(), 1).reports


def report(sensor_id, sweep_id):
    return Published("1-0", REPORT.model_copy(update={"sensor_id": sensor_id, "sweep_id": sweep_id}))


def test_only_the_simulators_old_reports_go_and_queries_find_the_rest(opened, monkeypatch):
    monkeypatch.setattr(spans, "BLOCK_ROWS", 4)
    store = opened()
    added(store, report("lab", "0"), report("simulator", "echosift-1"))
    added(store, *(report("simulator", f"{SIMULATED_PREFIX}a-{number}") for number in range(20)))
    summarise(store)
    assert (store.prune_simulated(3600), store.prune_simulated(1e-9)) == (0, 20)
    added(store, *(report("simulator", f"{SIMULATED_PREFIX}b-{number}") for number in range(5)))
    summarise(store)
    assert ids(store, sensor_id="simulator", since=REPORT.time) == [2, *range(23, 28)]
    assert (ids(store, sensor_id="lab"), len(ids(store, "detections"))) == ([1], 14)
