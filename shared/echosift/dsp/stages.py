"""The three stages. Each is a pure function; `detect` and the services compose the same three."""

from datetime import datetime

from echosift.dsp import paper
from echosift.dsp.findings import build_report
from echosift.dsp.sweep import Sweep, split_static
from echosift.schemas.report import Report

Candidates = paper.PaperCandidates
Estimates = paper.PaperEstimates


def filter_scan(sweep: Sweep) -> Candidates:
    """Remove the clutter, and find where something may move."""
    return paper.scan(split_static(sweep))


def estimate(candidates: Candidates) -> Estimates:
    """Estimate the candidates' angle, range and radial velocity."""
    return paper.estimate(candidates)


def confirm(estimates: Estimates, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """Keep the estimates that pass the GLR test, each target once."""
    return build_report(paper.confirm(estimates), sensor_id, sweep_id, time)


def process(sweep: Sweep, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """All three stages."""
    return confirm(estimate(filter_scan(sweep)), sensor_id, sweep_id, time)
