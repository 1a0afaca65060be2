"""Some movers, fitted and cancelled, and what they leave."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Mask, Real, energy
from echosift.dsp import tuning
from echosift.dsp.clock import Alignment
from echosift.dsp.condition import align
from echosift.dsp.estimate.fit import Fit, refined
from echosift.dsp.estimate.secant import Secant
from echosift.dsp.estimate.trajectories import Trajectories
from echosift.dsp.scan import coarse
from echosift.dsp.scan.search import Search, full_search
from echosift.dsp.sweep import Dwells
from echosift.lazy import cached_property

_MOST_ALIGNMENTS = 32  # bounds the work. Most sweeps take two or three


@dataclass(frozen=True)
class Cancellation:
    fit: Fit
    residual: Complex
    noise: Real  # (dwell,) the residual's variance
    inherited: Search | None = None  # the full search, if an earlier one still holds

    @property
    def dwells(self) -> Dwells:
        return self.fit.dwells

    @property
    def threshold(self) -> float:
        return self.dwells.plan.region.usual_threshold

    @property
    def quiet(self) -> Real:
        """(dwell,) the energy that noise seldom reaches near a given place."""
        return tuning.QUIET * self.threshold * self.noise

    @property
    def may_hide_faults(self) -> Mask:
        """The dwells whose movers may have hidden a fault from the first stage: strong ones, or any lit unevenly."""
        are_strong = self.dwells.energies > tuning.HIDING_MOVERS * self.noise * self.dwells.dimensions
        return np.asarray(are_strong | self.dwells.aperture.lights_unevenly)

    @cached_property
    def full_search(self) -> Search:
        """The residual's CFAR level and peaks."""
        return self.inherited or full_search(self.dwells, self.residual, self.noise)

    @cached_property
    def quickest_search(self) -> Search:
        """The same, or only the strong peaks where a coarse search pays."""
        if self.inherited is None and coarse.serves(self.dwells):
            return coarse.coarse_search(self.dwells, self.residual, self.noise)
        return self.full_search


def fit_and_cancel(dwells: Dwells, trajectories: Trajectories) -> Cancellation:
    """The movers had leaked into any alignment, so that is made again without them, until it settles.

    A mover that is like the clutter across the antennas and the band hides in the alignment, and each correction frees
    only a little of it. What stays is copied onto all static echoes. So the steps are a `Secant`'s, and they end by the
    energy that a step would gain, which then is many times the correction's own.
    """
    cancellation = _cancelled(refined(dwells, trajectories))
    if dwells.clock.alignment == Alignment.NONE:
        return cancellation
    secant = Secant()
    gains_before = np.full(len(dwells.beams), np.inf)
    for _ in range(_MOST_ALIGNMENTS):
        correction = align.correction_for(cancellation.dwells, cancellation.residual)
        step = secant.step(correction.errors, correction.weights / cancellation.noise[:, None, None, None])
        gains = np.vecdot(step, correction.weights * correction.errors).real.sum(axis=(1, 2))
        crawls = gains > tuning.SLOW_REALIGNMENT * gains_before
        if (gains < np.where(crawls, cancellation.quiet, cancellation.noise)).all():
            break
        dwells = align.corrected(cancellation.dwells, correction._replace(errors=step))
        cancellation = _cancelled(refined(dwells, cancellation.fit.trajectories))
        gains_before = gains
    return cancellation


def _cancelled(fit: Fit) -> Cancellation:
    residual = fit.residual()
    return Cancellation(fit, residual, fit.dwells.noise(energy(residual), fitted=fit.amplitudes[0].size))
