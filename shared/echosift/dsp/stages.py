"""The three stages. `detect` and the services compose the same three.

Each is a pure function. Its input carries the sensor's `Plan`, and a `log` takes down what the vetoes strike. A sweep
that is given a `Recall` of the sensor's earlier ones leaves an `Observation` for the later ones.
"""

from dataclasses import dataclass, replace
from datetime import datetime

from echosift.dsp import diagnostics, near_field, paper, vetoes
from echosift.dsp.candidates import Candidates, find_candidates
from echosift.dsp.clean import Clean
from echosift.dsp.estimate.rescreen import rescreened
from echosift.dsp.memory import Observation, Recall, observing
from echosift.dsp.micro_doppler.rotors import Rotating, find_rotors
from echosift.dsp.micro_doppler.spectra import PlaceSpectrum, spectra_of, with_spectra
from echosift.dsp.prepare import prepare
from echosift.dsp.report import build_report
from echosift.dsp.report.finding import Finding, Findings
from echosift.dsp.scan.gate import gated
from echosift.dsp.sweep import Dwells, Sweep
from echosift.dsp.vetoes.log import DropLog
from echosift.dsp.vetoes.suspects import Movers
from echosift.schemas.notices import Notice
from echosift.schemas.report import Report


@dataclass(frozen=True)
class Scanned:
    """What the first stage hands on."""

    candidates: Candidates | paper.PaperCandidates
    notices: tuple[Notice, ...]
    has_clutter: bool
    observation: Observation | None = None  # so far
    rotors: tuple[Rotating, ...] = ()
    blanked_share: float = 0.0


@dataclass(frozen=True)
class Estimated:
    """What the second stage hands on."""

    estimates: Movers | paper.PaperEstimates
    notices: tuple[Notice, ...]
    doubts: diagnostics.Doubts
    observation: Observation | None = None
    rotors: tuple[Rotating, ...] = ()
    spectra: tuple[PlaceSpectrum, ...] = ()
    blanked_share: float = 0.0


def filter_scan(sweep: Sweep, log: DropLog | None = None, recall: Recall | None = None) -> Scanned:
    """Remove the clutter, and find where something may move."""
    prepared = prepare(sweep)
    conditioned = prepared.conditioned
    notices = sweep.notices + diagnostics.about_preparing(prepared)
    has_clutter = diagnostics.has_clutter(conditioned.dwells)
    scanned = scan(conditioned.dwells, notices, has_clutter, log, recall and recall.on(sweep.aperture.radio))
    return replace(scanned, blanked_share=conditioned.blanked_share)


def scan(
    dwells: Dwells, notices: tuple[Notice, ...], has_clutter: bool, log: DropLog | None, recall: Recall | None = None
) -> Scanned:
    """The first stage's second half."""
    if dwells.aperture.radio.processing.method == "paper":
        return Scanned(paper.scan(dwells), notices, has_clutter)
    observation = None
    if recall:
        dwells, observation, jump_m = observing.recalled(dwells, recall)
        notices += diagnostics.about_jump(jump_m) + diagnostics.about_clutter_map(recall.clutter_map)
    dwells = gated(dwells)
    candidates = find_candidates(dwells, log)
    if observation:
        observation = observing.with_quiet_dwells(observation, dwells, candidates)
    if not len(candidates.peaks):
        notices += diagnostics.about_noise(candidates.dwells)
        candidates = replace(candidates, dwells=candidates.dwells.take(candidates.peaks.rows))
    return Scanned(candidates, notices, has_clutter, observation, find_rotors(dwells))


def estimate(scanned: Scanned, log: DropLog | None = None) -> Estimated:
    """Estimate the candidates' angle, range and radial velocity."""
    candidates = scanned.candidates
    doubts = diagnostics.Doubts(scanned.has_clutter)
    if isinstance(candidates, paper.PaperCandidates):
        return Estimated(paper.estimate(candidates), scanned.notices, doubts)
    if not len(candidates.peaks):
        none = Movers((), (), candidates.dwells.plan, candidates.dwells.clock, is_restless=False, is_uneven=False)
        return Estimated(none, scanned.notices, doubts, scanned.observation, scanned.rotors, (), scanned.blanked_share)

    search = Clean(candidates, log).run()
    without_outliers = rescreened(search.cancellation)
    if without_outliers:  # the movers had hidden them, so the search starts again
        search = Clean(Candidates(without_outliers, candidates.peaks), log).run()

    curved = near_field.curved(search.cancellation)
    if curved:
        search = _likelier(search, Candidates(curved, candidates.peaks, candidates.are_over_cfar_level), log)

    movers = Movers.of(search.cancellation)
    notices = diagnostics.without_refuted(scanned.notices, search.cancellation)
    notices += diagnostics.about_residual(candidates.dwells.aperture, search.cancellation)
    doubts = diagnostics.doubts_about(search, movers.fitted, scanned.has_clutter)
    observation = scanned.observation and observing.with_residual(scanned.observation, search.cancellation)
    spectra = spectra_of(search.cancellation, movers.fitted)
    return Estimated(movers, notices, doubts, observation, scanned.rotors, spectra, scanned.blanked_share)


def _likelier(flat: Clean, curved: Candidates, log: DropLog | None) -> Clean:
    trial = Clean(curved, None).run()
    if not near_field.is_likelier(trial.cancellation, flat.cancellation):
        return flat
    return trial if log is None else Clean(curved, log).run()  # a trial that fails must leave nothing in the log


def confirm(estimated: Estimated, sensor_id: str, sweep_id: str, time: datetime, log: DropLog | None = None) -> Report:
    """Keep the estimates that pass the GLR test and the other vetoes, and report them."""
    estimates = estimated.estimates
    findings: Findings
    if isinstance(estimates, paper.PaperEstimates):
        findings = paper.confirm(estimates, log=log)
        notices = list(diagnostics.about_paper(findings))
    else:
        verdicts = vetoes.verdicts(estimates, log)
        kept = [mover for mover, verdict in zip(estimates.movers, verdicts, strict=True) if verdict is None]
        findings = Findings(estimates.plan, [Finding.of(mover) for mover in kept])
        notices = diagnostics.about_movers(estimates, verdicts, estimated.doubts)
    report = build_report(findings, sensor_id, sweep_id, time, estimated.blanked_share)
    report = with_spectra(report, estimated.spectra)
    report = report.model_copy(update={"rotors": [each.record() for each in estimated.rotors]})
    notices += diagnostics.about_report(findings.plan.aperture, report)
    causes = diagnostics.without_symptoms([*estimated.notices, *notices])
    return report.with_notices(diagnostics.reworded(findings.plan.aperture.radio, causes))


def process(sweep: Sweep, sensor_id: str, sweep_id: str, time: datetime, log: DropLog | None = None) -> Report:
    """All three stages, on one sweep alone."""
    return confirm(estimate(filter_scan(sweep, log), log), sensor_id, sweep_id, time, log)


def process_in_turn(
    sweep: Sweep, recall: Recall, sensor_id: str, sweep_id: str, time: datetime, log: DropLog | None = None
) -> tuple[Report, Observation | None]:
    """All three stages, on one of a sensor's sweeps. The paper's method observes nothing."""
    estimated = estimate(filter_scan(sweep, log, recall), log)
    return confirm(estimated, sensor_id, sweep_id, time, log), estimated.observation
