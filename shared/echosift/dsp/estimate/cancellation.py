"""Some movers, fitted and cancelled, and what they leave."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Mask, Real, energy
from echosift.dsp import tuning
from echosift.dsp.clock import Alignment
from echosift.dsp.condition import align
from echosift.dsp.estimate.fit import Fit, refined
from echosift.dsp.estimate.trajectories import Trajectories
from echosift.dsp.scan import coarse
from echosift.dsp.scan.search import Search, full_search
from echosift.dsp.sweep import Dwells
from echosift.lazy import cached_property

_MOST_ALIGNMENTS = 16  # bounds the work. Most sweeps take two or three
_LONGEST_STRIDE = 6.0  # a correction is of first order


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

    A mover that is like the clutter across the antennas and the band comes out of the alignment slowly: each round's
    change is a steady share q of the last. Then one long round takes all that are to come, 1/(1 − q) (Aitken, 1926).
    """
    cancellation = _cancelled(refined(dwells, trajectories))
    if dwells.clock.alignment == Alignment.NONE:
        return cancellation
    stride = 1.0
    moved_before = np.inf
    for _ in range(_MOST_ALIGNMENTS):
        dwells, moved = align.on_everything(cancellation.dwells, cancellation.residual, stride)
        share = (moved.sum() / moved_before) ** 0.5 if stride == 1 else 0.0
        is_slow = share > tuning.SLOW_REALIGNMENT
        is_settled = (moved < (cancellation.quiet if is_slow else cancellation.noise)).all()
        if is_settled or share >= 1:
            break
        cancellation = _cancelled(refined(dwells, cancellation.fit.trajectories))
        moved_before = moved.sum() if stride == 1 else np.inf
        stride = min(1 / (1 - share), _LONGEST_STRIDE) if is_slow else 1.0
    return cancellation


def _cancelled(fit: Fit) -> Cancellation:
    residual = fit.residual()
    return Cancellation(fit, residual, fit.dwells.noise(energy(residual), fitted=fit.amplitudes[0].size))
