"""What a veto judges: some peaks, points or movers, with all that is known about them at that step of the search."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real
from echosift.dsp.clock import Clock
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.movers import Mover, movers_of
from echosift.dsp.plan import Plan
from echosift.dsp.scan.peaks import Peaks
from echosift.dsp.sweep import Dwells
from echosift.dsp.vetoes.log import Place
from echosift.model.steering import POINT, SINES


class Suspects(Protocol):
    def __len__(self) -> int: ...

    def take(self, which: Mask) -> Self: ...

    def places(self) -> list[Place]: ...


@dataclass(frozen=True)
class MapPeaks:
    """The peaks of some samples' maps. Once any movers are cancelled, the samples are their residual."""

    peaks: Peaks
    dwells: Dwells
    samples: Complex
    noise: Real  # (dwell,) their variance. Each peak has its own CFAR level too
    cancellation: Cancellation | None = None
    misfits: Real | None = None  # of those movers
    tried: Peaks | None = None  # as movers, in earlier rounds
    is_too_late: bool = False  # the search has ended

    def __len__(self) -> int:
        return len(self.peaks)

    def take(self, which: Mask) -> Self:
        return replace(self, peaks=self.peaks.take(which))

    def places(self) -> list[Place]:
        peaks = self.peaks
        return _places(self.dwells, peaks.rows, peaks.echoes, peaks.energies / peaks.noise)


@dataclass(frozen=True)
class _Points:
    """Some of the points of a joint fit."""

    cancellation: Cancellation
    indices: Index

    def __len__(self) -> int:
        return len(self.indices)

    def take(self, which: Mask) -> Self:
        return replace(self, indices=self.indices[which])

    @property
    def rows(self) -> Index:
        """Each one's best dwell."""
        return np.asarray(self.cancellation.fit.best_rows[self.indices])

    def of(self, values: Real) -> Real:
        """Values (dwell, mover, ...) of the fit, for each in its best dwell."""
        return np.asarray(values[self.rows, self.indices])

    def places(self) -> list[Place]:
        fit = self.cancellation.fit
        snrs = self.of(fit.explained) / self.cancellation.noise[self.rows]
        return _places(fit.dwells, self.rows, self.of(fit.echoes), snrs)


@dataclass(frozen=True)
class NewPoints(_Points):
    """Those that a round has just added on trial, with the peaks that they began as."""

    peaks: Peaks

    def take(self, which: Mask) -> Self:
        return replace(self, indices=self.indices[which], peaks=self.peaks.take(which))

    def places(self) -> list[Place]:
        peaks = self.peaks
        return _places(self.cancellation.dwells, peaks.rows, peaks.echoes, peaks.energies / peaks.noise)


@dataclass(frozen=True)
class FittedPoints(_Points):
    """All of them, after each fit. If any is struck, the rest are fitted and judged again."""


@dataclass(frozen=True)
class OldPoints(_Points):
    """All of them, before a round adds more."""


@dataclass(frozen=True)
class Replaced(_Points):
    """Entangled points, and the trial in which fewer stand in their place."""

    trial: Cancellation


@dataclass(frozen=True)
class Movers:
    """Some of the movers that the search has ended with."""

    movers: tuple[Mover, ...]
    fitted: tuple[Mover, ...]  # all of them, struck or not
    plan: Plan
    clock: Clock
    is_restless: bool  # some of the clutter is not still
    is_uneven: bool  # the CFAR level differs between ranges or velocities

    @staticmethod
    def of(cancellation: Cancellation) -> "Movers":
        movers = movers_of(cancellation)
        dwells = cancellation.dwells
        level = cancellation.full_search.level
        return Movers(movers, movers, dwells.plan, dwells.clock, level.is_restless(), level.is_uneven())

    def __len__(self) -> int:
        return len(self.movers)

    def take(self, which: Mask) -> Self:
        return replace(self, movers=tuple(self.movers[index] for index in np.flatnonzero(which)))

    def places(self) -> list[Place]:
        return [Place(mover.beam, mover.point, mover.elevation.sine, mover.snr) for mover in self.movers]


def _places(dwells: Dwells, rows: Index, echoes: Real, snrs: Real) -> list[Place]:
    aperture = dwells.aperture
    return [
        Place(beam, aperture.unambiguous(echo[POINT].tolist(), aperture.aims[beam, 0]), echo[SINES][1:].sum(), snr)
        for beam, echo, snr in zip(dwells.beams[rows].tolist(), echoes, snrs.tolist(), strict=True)
    ]
