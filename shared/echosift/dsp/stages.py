"""The three stages. Each is a pure function; `detect` and the services compose the same three."""

from datetime import datetime

from echosift.dsp import paper
from echosift.dsp.condition import condition
from echosift.dsp.confirm import confirm as confirm_coherent
from echosift.dsp.confirm.findings import build_report
from echosift.dsp.estimate import CoherentEstimates
from echosift.dsp.estimate import estimate as estimate_coherent
from echosift.dsp.scan import CoherentCandidates
from echosift.dsp.scan import scan as scan_coherent
from echosift.dsp.sweep import Sweep
from echosift.schemas.report import Report

Candidates = CoherentCandidates | paper.PaperCandidates
Estimates = CoherentEstimates | paper.PaperEstimates


def filter_scan(sweep: Sweep) -> Candidates:
    """Remove the clutter, and find where something may move."""
    scan = paper.scan if sweep.aperture.radio.processing.method == "paper" else scan_coherent
    return scan(condition(sweep))


def estimate(candidates: Candidates) -> Estimates:
    """Estimate the candidates' angle, range and radial velocity."""
    return (
        paper.estimate(candidates) if isinstance(candidates, paper.PaperCandidates) else estimate_coherent(candidates)
    )


def confirm(estimates: Estimates, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """Keep the estimates that pass the GLR test, each target once."""
    findings = paper.confirm(estimates) if isinstance(estimates, paper.PaperEstimates) else confirm_coherent(estimates)
    return build_report(findings, sensor_id, sweep_id, time)


def process(sweep: Sweep, sensor_id: str, sweep_id: str, time: datetime) -> Report:
    """All three stages."""
    return confirm(estimate(filter_scan(sweep)), sensor_id, sweep_id, time)
