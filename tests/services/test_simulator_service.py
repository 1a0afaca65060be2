import httpx
import numpy as np

from echosift.schemas.scenario import SweepTruth
from support.scenes import small, values
from support.stack import service
from support.waiting import reports_of, wait_until


def test_runs_are_started_and_stopped_over_rest_and_their_truth_is_served(up):
    scenario = small(frozen=False, snr_db=10).model_dump(mode="json")
    with service("simulator", gateway_url=up.url) as url, httpx.Client(base_url=url, trust_env=False) as http:
        assert "paper" in http.get("/v1/status").json()["scenarios"]
        assert http.post("/v1/start", json={"scenario": "pyproject.toml"}).status_code == 422

        run = {"scenario": scenario, "sensor_id": "played", "rate_hz": 100, "sweeps": 3}
        for total in (3, 6):  # the second run must not collide with the first one's sweep ids
            assert http.post("/v1/start", json=run).json()["rate_hz"] == 100
            wait_until(lambda: not http.get("/v1/status").json()["running"], "the end of the run")
            reports = reports_of(up.client, "played", total)
        truths = [SweepTruth(**item) for item in http.get("/v1/truth").json()["items"]]
        for report, truth in zip(reports, truths, strict=True):
            assert (report.sweep_id, report.time) == (truth.sweep_id, truth.time)
            np.testing.assert_allclose(values(report.targets), values(truth.movers), atol=0.2)

        assert http.post("/v1/start", json=run | {"sweeps": None}).json()["running"]
        assert not http.post("/v1/stop").json()["running"]
