"""What a report's targets lack, and why."""

from collections.abc import Iterator, Sequence

import numpy as np

from echosift.arrays import Real
from echosift.dsp.diagnostics.words import direction
from echosift.dsp.estimate.movers import Mover
from echosift.dsp.paper import PaperFindings
from echosift.dsp.plan import Plan
from echosift.model.aperture import SINE, Aperture
from echosift.model.link import Link
from echosift.model.steering import SINES
from echosift.schemas.notices import Code, Notice
from echosift.schemas.report import Report

_UNLIT_SHARE = 0.25  # of an echo, which is all that the receive beams keep of one from outside the scan

IQ_IMAGE = Notice(
    Code.IQ_IMAGE,
    "a strong mover has a mirror image, which is left out of the targets: the I and Q paths are unequal, so run the "
    "receiver's I/Q correction",
)


def about_strongest(plan: Plan, kept: Sequence[Mover]) -> Iterator[Notice]:
    strongest = max(kept, key=lambda mover: mover.snr, default=None)
    if strongest is None or strongest.in_sector >= _UNLIT_SHARE:
        return
    sines = strongest.echo(plan.aperture.antennas)[SINES]
    stds = np.array([strongest.stds[SINE], strongest.elevation.std])[: len(sines)]
    if not plan.sectors.is_lit(strongest.beam, sines, stds):
        yield _unlit(sines, strongest.beam)


def about_paper(findings: PaperFindings) -> Iterator[Notice]:
    if findings.unlit:
        yield _unlit(np.array([findings.unlit.point[SINE]]), findings.unlit.beam)


def about_positions(aperture: Aperture, report: Report) -> Iterator[Notice]:
    places_all = Link.of(aperture.radio).is_bistatic and aperture.gives_angle
    if places_all and any(each.x_m is None for each in (*report.targets, *report.objects)):
        yield Notice(
            Code.NEAR_BASELINE,
            "a target has no position, because it lies too near the baseline between the transmitter and the receiver, "
            "or its path is no longer than that: its angle, range and velocity stand. If nothing moves there, check "
            "transmitter_m",
        )


def _unlit(sines: Real, beam: int) -> Notice:
    return Notice(
        Code.UNLIT,
        f"the strongest echo comes from {direction(sines)}, where beam {beam} does not point: "
        "it is outside the scan, or the beam angles or the antenna order are not as described",
    )
