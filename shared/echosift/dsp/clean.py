"""CLEAN (Högbom, 1974; for radar, Tsao and Steinberg, 1988): find the strongest peaks, fit them, cancel them, repeat.

As in RELAX (Li and Stoica, 1996), each round fits all movers again, together. So a weak mover is found under a strong
one's sidelobes, and neither biases the other. The work is bounded: at most `max_targets` movers, and a few more rounds
than that.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Index, Real, energy
from echosift.dsp import tuning, vetoes
from echosift.dsp.candidates import Candidates
from echosift.dsp.condition import jitter
from echosift.dsp.estimate import entangled, selection, sidelobe_mask
from echosift.dsp.estimate.cancellation import Cancellation, fit_and_cancel
from echosift.dsp.estimate.inheritance import inheriting
from echosift.dsp.scan import coarse
from echosift.dsp.scan.peaks import Peaks
from echosift.dsp.vetoes.log import DropLog
from echosift.dsp.vetoes.suspects import FittedPoints, MapPeaks, NewPoints, OldPoints, Replaced
from echosift.model.aperture import FEWEST_DIMENSIONS

_SPARE_ROUNDS = 8  # for those that add no mover


class Clean:
    """One search, from candidates with at least one peak."""

    cancellation: Cancellation  # the movers so far, and their residual
    misfits: Real  # (mover,) the share of each that the model is known to miss
    peaks: Peaks  # of the residual: those that no veto has struck

    def __init__(self, candidates: Candidates, log: DropLog | None) -> None:
        dwells = candidates.dwells
        room_in_a_dwell = max(int(dwells.dimensions.max()) // FEWEST_DIMENSIONS, 1)
        self.most_movers = min(dwells.aperture.radio.processing.max_targets, room_in_a_dwell)
        self._candidates = candidates
        self._log = log
        self._has_searched_fully = False
        self._tried: Peaks | None = None

    def run(self) -> "Clean":
        self._cancel_first_peaks()
        for _ in range(self.most_movers + _SPARE_ROUNDS):
            self._find_peaks()
            if self._align_if_jitter_shows():
                continue
            if not len(self.peaks):
                break
            has_room = self._cancel_more_peaks()
            if not has_room:
                break
        self._untangle()
        self._find_peaks()
        if self._log is not None:
            self._judged(self.peaks, is_too_late=True)
        return self

    def _cancel_first_peaks(self) -> None:
        dwells = self._candidates.dwells
        peaks = self._candidates.peaks
        count = _first_round_size(self._candidates, self.most_movers)
        _, trajectories = selection.select(dwells, dwells.moving, dwells.noise(dwells.energies), peaks, count)
        self._accept(fit_and_cancel(dwells, trajectories), np.zeros(len(trajectories)))

    def _find_peaks(self) -> None:
        """Each fit is followed by the quickest search. Once that has no more to offer, the full one is due."""
        if not len(self.peaks) and not self._has_searched_fully:
            self.peaks = self._judged(self.cancellation.full_search.peaks)
            self._has_searched_fully = True

    def _align_if_jitter_shows(self) -> bool:
        """The movers may have hidden it from the first stage."""
        current = self.cancellation
        if not _may_have_jitter(current, self.peaks):
            return False
        clock = current.dwells.clock
        needed = jitter.needed_alignment(current.dwells, current.residual, energy(current.residual))
        if needed == clock.alignment:
            return False
        dwells = replace(current.dwells, clock=replace(clock, alignment=needed))
        self._accept(fit_and_cancel(dwells, current.fit.trajectories), self.misfits)
        return True

    def _cancel_more_peaks(self) -> bool:
        """Try the highest peaks as movers. False if there is no room for any, even once those that have faded go."""
        current = self.cancellation
        dwells = current.dwells
        stay = vetoes.survivors(OldPoints(current, np.arange(len(current.fit))), self._log)
        old = current.fit.trajectories.take(stay)
        if len(old) == self.most_movers:
            return False

        wanted = selection.one_beside_each(current.fit, self.peaks)
        tried, new = selection.select(dwells, current.residual, current.noise, wanted, self.most_movers - len(old))
        self._tried = self._tried.joined(tried) if self._tried else tried
        trial = fit_and_cancel(dwells, old.joined(new))
        are_real = vetoes.survivors(NewPoints(trial, len(old) + np.arange(len(new)), tried), self._log)
        if not are_real.any():
            self._refute(tried)
            return True
        if not are_real.all():
            trial = fit_and_cancel(dwells, old.joined(new.take(are_real)))

        misfits = sidelobe_mask.raised_over(current.fit, self.misfits, tried.take(~are_real))
        trial, misfits = self._resolved(trial, np.append(misfits[stay], np.zeros(np.count_nonzero(are_real))))
        if len(trial.fit) > len(old):
            self._go_on_from(inheriting(trial, current) if self._has_searched_fully else trial, misfits)
        else:
            self._refute(tried)
        return True

    def _refute(self, tried: Peaks) -> None:
        """These peaks gave no further mover. They measure the misfit of what left them."""
        self.misfits = sidelobe_mask.raised_over(self.cancellation.fit, self.misfits, tried)
        self.peaks = self._judged(self.peaks)

    def _untangle(self) -> None:
        """Replace movers that lie on each other's ambiguous peaks by fewer, for as long as those explain as much."""
        current = self.cancellation
        for replaced, trajectories in entangled.alternatives(current.fit):
            trial = fit_and_cancel(current.dwells, trajectories)
            if not vetoes.survivors(Replaced(current, np.flatnonzero(replaced), trial), self._log).any():
                self._accept(trial, np.full(len(trajectories), self.misfits.max()))
                self._untangle()
                return

    def _accept(self, cancellation: Cancellation, misfits: Real) -> None:
        self._go_on_from(*self._resolved(cancellation, misfits))

    def _resolved(self, cancellation: Cancellation, misfits: Real) -> tuple[Cancellation, Real]:
        cancellation, kept = resolved(cancellation, self._log)
        return cancellation, misfits[kept]

    def _go_on_from(self, cancellation: Cancellation, misfits: Real) -> None:
        """Take these as the movers, and search what they leave."""
        self.cancellation = cancellation
        self.misfits = misfits
        self.peaks = self._judged(cancellation.quickest_search.peaks)
        self._has_searched_fully = cancellation.inherited is not None or not coarse.serves(cancellation.dwells)

    def _judged(self, peaks: Peaks, *, is_too_late: bool = False) -> Peaks:
        """Those peaks of the residual that no veto strikes."""
        current = self.cancellation
        suspects = MapPeaks(
            peaks, current.dwells, current.residual, current.noise, current, self.misfits, self._tried, is_too_late
        )
        return peaks.take(vetoes.survivors(suspects, self._log))


def resolved(cancellation: Cancellation, log: DropLog | None) -> tuple[Cancellation, Index]:
    """Without the points that have merged with others. The rest are fitted again, and their indices are given too."""
    kept = np.arange(len(cancellation.fit))
    while True:
        stay = vetoes.survivors(FittedPoints(cancellation, np.arange(len(kept))), log)
        if stay.all():
            return cancellation, kept
        cancellation = fit_and_cancel(cancellation.dwells, cancellation.fit.trajectories.take(stay))
        kept = kept[stay]


def _first_round_size(candidates: Candidates, most_movers: int) -> int:
    """How many peaks the first round may take."""
    if candidates.dwells.clock.mirrors_movers:
        return 1  # the alignment has copied the strongest mover onto the clutter, and is made again without it
    if candidates.are_over_cfar_level:
        return most_movers
    return min(most_movers, tuning.FIRST_ROUND_PEAKS)


def _may_have_jitter(cancellation: Cancellation, peaks: Peaks) -> bool:
    """Jitter shows as peaks, or as a raised noise under strong movers. Without either, the test for it is spared."""
    return bool(len(peaks) or cancellation.may_hide_faults.any())
