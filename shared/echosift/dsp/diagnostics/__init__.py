"""All that only warns. Nothing here changes a target, and only `stages` and the readers of files ask it.

| Module | Looks at |
|---|---|
| `converter` | The samples as they were stored |
| `description`, `placement` | The radio's keys |
| `left_out` | What conditioning has left out |
| `unmended` | Time stamps, calibrations and ranges that the sweep speaks against |
| `sweep`, `free_clock`, `prefix`, `precoding` | The clutter |
| `restless` | The clutter map |
| `residual` | What is left once clutter and movers are gone |
| `distortion`, `channel_delays`, `ambiguity`, `too_fast`, `masking` | Each strong echo |
| `crowd`, `moving_sensor`, `targets` | The movers and the report |
| `unfinished` | Why the search ended |
| `samples` | What the front end for samples in time has found, and the others' advice for those |
| `causes` | The other warnings, of which it drops those that one cause explains |

`profiles`, `bends` and `blame` are the steps of `distortion`. `around` and `words` are what several share.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from echosift.dsp.clean import Clean
from echosift.dsp.diagnostics import (
    ambiguity,
    channel_delays,
    crowd,
    description,
    distortion,
    free_clock,
    left_out,
    masking,
    moving_sensor,
    placement,
    precoding,
    prefix,
    residual,
    sweep,
    targets,
    too_fast,
    unfinished,
    unmended,
)
from echosift.dsp.diagnostics.causes import without_symptoms
from echosift.dsp.diagnostics.precoding import without_refuted
from echosift.dsp.diagnostics.restless import about as about_clutter_map
from echosift.dsp.diagnostics.samples import reworded
from echosift.dsp.diagnostics.sweep import has_clutter
from echosift.dsp.diagnostics.unmended import about_jump
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.movers import Mover
from echosift.dsp.paper import PaperFindings
from echosift.dsp.prepare import Prepared
from echosift.dsp.sweep import Dwells
from echosift.dsp.vetoes.suspects import Movers
from echosift.model.aperture import Aperture
from echosift.schemas.notices import Notice
from echosift.schemas.report import Report

__all__ = [
    "Doubts",
    "about_clutter_map",
    "about_jump",
    "about_movers",
    "about_noise",
    "about_paper",
    "about_preparing",
    "about_report",
    "about_residual",
    "doubts_about",
    "has_clutter",
    "reworded",
    "without_refuted",
    "without_symptoms",
]


@dataclass(frozen=True)
class Doubts:
    """What only the samples show, kept until the vetoes have said which movers it concerns."""

    has_clutter: bool
    of_each_mover: tuple[tuple[Notice, ...], ...] = ()
    of_strong_echoes: tuple[Notice, ...] = ()
    has_peaks_left: bool = False
    most_movers: int = 0  # that the search had room for


def about_preparing(prepared: Prepared) -> tuple[Notice, ...]:
    conditioned = prepared.conditioned
    dwells = conditioned.dwells
    return (
        *description.about(dwells.aperture),
        *unmended.about(prepared),
        *free_clock.about_drift(conditioned),
        *left_out.about(conditioned),
        *free_clock.about(dwells),
        *sweep.about(dwells),
        *prefix.about(dwells),
        *precoding.about(dwells),
    )


def about_noise(dwells: Dwells) -> tuple[Notice, ...]:
    """For dwells without a peak."""
    return residual.about(dwells, dwells.moving)


def about_residual(scanned: Aperture, cancellation: Cancellation) -> tuple[Notice, ...]:
    return *left_out.by_screen(scanned, cancellation.dwells.aperture), *residual.about_cancelled(cancellation)


def doubts_about(search: Clean, movers: tuple[Mover, ...], has_clutter: bool) -> Doubts:
    cancellation = search.cancellation
    return Doubts(
        has_clutter,
        of_each_mover=tuple(
            (*ambiguity.about_mover(cancellation, index, mover), *too_fast.about(cancellation, movers, index))
            for index, mover in enumerate(movers)
        ),
        of_strong_echoes=(
            *moving_sensor.about(cancellation, movers),
            *channel_delays.about(cancellation, search.misfits),
            *distortion.about(cancellation, search.misfits),
            *masking.about(cancellation, search.misfits),
        ),
        has_peaks_left=len(search.peaks) > 0,
        most_movers=search.most_movers,
    )


def about_paper(findings: PaperFindings) -> Iterator[Notice]:
    yield from targets.about_paper(findings)
    yield from unfinished.about_paper(findings)


def about_movers(movers: Movers, verdicts: list[str | None], doubts: Doubts) -> list[Notice]:
    plan = movers.plan
    kept = [mover for mover, verdict in zip(movers.fitted, verdicts, strict=True) if verdict is None]
    notices = [*crowd.about(plan.aperture, movers.fitted)]
    if "iq_image" in verdicts:
        notices.append(targets.IQ_IMAGE)
    notices += ambiguity.about_grid(plan)
    if not (doubts.has_clutter or kept or "outside_region" in verdicts):
        notices.append(sweep.NOISE_ONLY)
    for own, verdict in zip(doubts.of_each_mover, verdicts, strict=True):
        if verdict is None:
            notices += own
    notices += ambiguity.about_grating_lobes(plan.aperture, kept)
    notices += doubts.of_strong_echoes
    if doubts.has_peaks_left:
        notices += unfinished.about(movers, verdicts, doubts.most_movers)
    notices += targets.about_strongest(plan, kept)
    return notices


def about_report(aperture: Aperture, report: Report) -> list[Notice]:
    return [*placement.about_survey(aperture), *targets.about_positions(aperture, report)]
