"""The demonstration: the real services on a simulated scene, with each report printed beside the truth."""

import tempfile
import time

import httpx

from echosift.cli.terminal import Table, note, number, target_cells
from echosift.errors import EchosiftError
from echosift.extras import has_extra, missing_extra
from echosift.model.scoring import match
from echosift.model.simulator import Simulator
from echosift.runtime.settings import load_settings
from echosift.runtime.stack import Stack
from echosift.schemas.report import Report
from echosift.schemas.scenario import Scenario, SweepTruth

# Whatever the environment says, the demo must not take a deployment's reports or feed its webhook.
_APART = {"redis_url": None, "webhook_url": None, "scenario": None, "log_level": "warning"}
_PATIENCE_S = 60
_HEADINGS = "sweep", "angle_deg", "range_m", "velocity_mps", "snr_db", "true angle", "true range", "true velocity"


def run_demo(scenario: Scenario, sweeps: int | None, port: int) -> None:
    """Show `sweeps` sweeps, or with None run until interrupted. Nothing is left behind."""
    note("Starting Valkey, the gateway, the three stages and the simulator...")
    services = ["simulator", "tracker"] if sweeps is None and has_extra("track") else ["simulator"]
    if sweeps is None and not has_extra("track"):
        note(missing_extra("track", "showing tracks"))
    with (
        tempfile.TemporaryDirectory(prefix="echosift-") as folder,
        Stack(settings := load_settings(port=port, data_dir=folder, **_APART), services) as stack,
        httpx.Client(trust_env=False, timeout=30) as http,
    ):
        if not stack.wait_until_ready():
            return
        if settings.bearer:
            http.headers["authorization"] = f"Bearer {settings.bearer}"
        run = {"scenario": scenario.model_dump(mode="json"), "sweeps": sweeps}
        http.post(f"{stack.urls['simulator']}/v1/start", json=run).raise_for_status()
        if sweeps:
            _follow(stack, http, _Comparison(scenario), sweeps)
            return
        print(f"Open {stack.urls['gateway']} to watch. Ctrl-C stops it.", flush=True)
        while stack.tend():
            pass


class _Comparison:
    def __init__(self, scenario: Scenario) -> None:
        self._aperture, self._table = Simulator(scenario).aperture, Table(*_HEADINGS)
        self.sweeps = self.movers = self.found = self.strays = 0

    def show(self, report: Report, truth: SweepTruth) -> None:
        if report.error:
            raise EchosiftError(f"sweep {report.sweep_id} failed: {report.error}")
        rows = match(self._aperture, report.targets, truth.movers)
        for row, mover in zip(rows, truth.movers, strict=True):
            seen = ["missed", "", "", ""] if row is None else target_cells(report.targets[row])
            true = map(number, (mover.angle_deg, mover.range_m, mover.radial_velocity_mps))
            self._table.row(self.sweeps, *seen, *true)
        strays = [target for row, target in enumerate(report.targets) if row not in rows]
        for target in strays:
            self._table.row(self.sweeps, *target_cells(target), "none")
        self.sweeps, self.movers = self.sweeps + 1, self.movers + len(rows)
        self.found, self.strays = self.found + len(report.targets) - len(strays), self.strays + len(strays)


def _follow(stack: Stack, http: httpx.Client, comparison: _Comparison, sweeps: int) -> None:
    after: dict[str, str] = {}
    last_report = time.monotonic()
    while comparison.sweeps != sweeps and stack.tend():
        if time.monotonic() - last_report > _PATIENCE_S:
            raise EchosiftError(f"no report came for {_PATIENCE_S} s")
        try:
            page = http.get(f"{stack.urls['gateway']}/v1/reports", params=after).raise_for_status().json()
            reports = [Report.model_validate(item) for item in page["items"]]
            truths = [
                http.get(f"{stack.urls['simulator']}/v1/truth", params={"sweep_id": report.sweep_id}).json()["items"]
                for report in reports
            ]
        except httpx.HTTPError:
            continue  # a service is being restarted
        after = {"cursor": page["last_cursor"]} if page["last_cursor"] else after
        for report, truth in zip(reports, truths, strict=True):
            last_report = time.monotonic()
            if truth:
                comparison.show(report, SweepTruth.model_validate(truth[0]))
    print(
        f"Found {comparison.found} of {comparison.movers} movers in {comparison.sweeps} sweeps, "
        f"with {comparison.strays} false targets."
    )
