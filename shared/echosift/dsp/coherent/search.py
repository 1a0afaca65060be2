"""Fit, cancel, search the residual, repeat."""

from dataclasses import replace

import numpy as np

from echosift.arrays import Index, Real
from echosift.dsp import jitter
from echosift.dsp.coherent import misfit
from echosift.dsp.coherent.fit import COLLAPSED, OVERLAPPING, Fit, fit_paths
from echosift.dsp.coherent.floor import Floor, Looks
from echosift.dsp.coherent.paths import Paths
from echosift.dsp.coherent.peaks import Peaks, find_peaks
from echosift.dsp.coherent.seeds import distinct_peaks, seed_points
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells, energy
from echosift.model.aperture import RANGE

_SPARE_FITS = 8
_MOST_STEPS = 100  # in all fits together; after that each takes one
_STEADYING_FITS = 30  # in all, where there is jitter
_TRIED_CELLS = 0.5
_PLANE_SHARE = 0.8  # about 27 degrees of phase error
_RAISED_FLOOR = 3.0
_MISFIT_MARGIN = 2.0


class Search:
    """Explains dwells by as many movers as they show, starting from at least one peak.

    The work is bounded: at most `max_targets` movers, and a few more fits than that.
    """

    fit: Fit
    floor: Floor  # of the residual

    def __init__(self, dwells: Dwells, peaks: Peaks) -> None:
        self._dwells, self._aperture = dwells, dwells.aperture
        self._dimension = dwells.aperture.moving_dimension
        self._threshold = region_of(dwells.aperture).threshold(self._dimension)
        # Each mover takes up two and a half complex dimensions, and most must be left to measure the noise.
        self._limit = min(dwells.aperture.radio.processing.max_targets, max(self._dimension // 8, 1))
        self._fits_left, self._steps_left = self._limit + _SPARE_FITS, _MOST_STEPS
        self._residual = dwells.moving
        self._steadyings_left = _STEADYING_FITS
        self._looks, self._tried = Looks(dwells), np.zeros((0, 3))
        self._misfits = np.zeros(0)  # for each mover: the highest peak that cancelling it leaves, over its energy
        self.noise = np.zeros(0)  # for each dwell: the residual's variance

        found = peaks
        while len(peaks.rows) and len(self._misfits) < self._limit and self._fits_left > 0:
            searched = self._residual
            if self._hid_jitter(peaks.rows.item(0)):
                self._dwells = replace(self._dwells, jittery=True)
                self._steady()
            else:
                self._add(peaks)
            if self._residual is not searched:  # unchanged if every new mover was taken back
                self.floor = Floor(self._dwells, self._looks, self.noise)
                found = find_peaks(self._dwells, self._residual, self.floor)
            peaks = self._unexplained(found)
        self.limited = len(peaks.rows) > 0

    def is_plane_wave(self, row: int, mover: int) -> bool:
        """Whether a mover's echo across the antennas is one plane wave, or two, that leave no misfit."""
        points = self.fit.points[row]
        if not self._misfits[mover] and (len(points) <= 2 or self._count_beside(points, points[mover]) <= 2):
            return True
        antenna, subcarrier, tone = (
            each.astype(np.complex64) for each in self._aperture.moving_steering(points[mover])
        )
        echo = self._dwells.moving[row] @ tone.conj() @ subcarrier.conj()
        total = float(np.vdot(echo, echo).real) - 3 * len(echo) * self.noise[row]
        return bool(abs(np.vdot(antenna, echo)) ** 2 > _PLANE_SHARE * total)

    def _count_beside(self, points: Real, point: Real) -> int:
        cells = np.abs(self._aperture.separation(points, point)) / self._aperture.cells
        return int(np.count_nonzero(cells[:, RANGE:].max(axis=1) < 1))

    def _add(self, peaks: Peaks) -> None:
        dwells, aperture, count = self._dwells, self._aperture, len(self._misfits)
        parents = misfit.parents_of(aperture, self.fit, peaks) if count else np.full(len(peaks.rows), -1)
        chosen = distinct_peaks(dwells, peaks, parents, self._limit - count)
        new = peaks.take(chosen)
        paths = Paths.starting_at(dwells, new.rows, seed_points(aperture, self._residual, new))
        if count:
            self._add_beside(paths, new, parents[chosen])
        else:
            self._refit(paths)
        self._misfits = np.concatenate([self._misfits, np.zeros(len(self.fit.paths) - count)])
        self._steady()
        while len(kept := self._needed()) < len(self._misfits):
            self._misfits = self._misfits[kept]
            self._refit(self.fit.paths.take(np.array(kept)))
        if len(self._misfits) <= count:  # these peaks led nowhere, and must not come up again
            self._tried = np.vstack([self._tried, new.points])

    def _add_beside(self, paths: Paths, new: Peaks, parents: Index) -> None:
        """Add movers to earlier ones. Those that only fit another's misfit are taken back, and measure it."""
        before = self.fit, self._residual, self.noise
        self._refit(self.fit.paths.joined(paths))
        wrong = misfit.is_misfit(self._aperture, before[0], self.fit, self._residual, self.noise, new, parents)
        if wrong.any():
            shares = new.energies[wrong] / before[0].energies[new.rows[wrong], parents[wrong]]
            np.maximum.at(self._misfits, parents[wrong], np.minimum(_MISFIT_MARGIN * shares, 1))
            self.fit, self._residual, self.noise = before
            if not wrong.all():
                self._refit(self.fit.paths.joined(paths.take(~wrong)))

    def _refit(self, paths: Paths) -> None:
        self._fits_left -= 1
        self.fit = fit_paths(self._dwells, paths, max(self._steps_left, 1))
        self._steps_left -= self.fit.steps
        self._residual = self.fit.residual(self._dwells.moving)
        self.noise = np.maximum(energy(self._residual) / (self._dimension - len(paths)), self._dwells.least_noise)

    def _hid_jitter(self, row: int) -> bool:
        """Whether the movers found so far hid jitter from the first stage."""
        dwells = self._dwells
        if dwells.jittery or not len(self._misfits) or not self._aperture.radio.processing.remove_jitter:
            return False
        whole = dwells.moving[row] + dwells.static[row, ..., None]
        return jitter.shows_in(whole, self._residual[row], self.noise.item(row))

    def _steady(self) -> None:
        """Movers leaked into the first stage's estimate of the jitter. Estimate it again without them, and refit."""
        while self._dwells.jittery and self._steadyings_left > 0:
            moving, static = self._dwells.moving.copy(), self._dwells.static.copy()
            if (jitter.steady(moving, static, self._residual) < self.noise).all():
                return
            self._dwells = self._dwells.with_parts(self._aperture.without_sway(moving), static)
            self._fits_left, self._steadyings_left = self._fits_left + 1, self._steadyings_left - 1
            self._refit(self.fit.paths)

    def _needed(self) -> list[int]:
        """The movers that the others cannot do without. A weak one that disturbs nobody is left for the test."""
        fit, kept, sharing = self.fit, [], []
        glrs = fit.energies / fit.inflation / self.noise[:, None]
        for mover, row in enumerate(glrs.argmax(axis=0).tolist()):  # paths may well cross in other dwells
            glr, inflation = glrs.item(row, mover), fit.inflation.item(row, mover)
            if inflation > OVERLAPPING or glr >= self._threshold / 3:
                kept.append(mover)
            if inflation > COLLAPSED or (inflation > OVERLAPPING and glr < self._threshold):
                sharing.append((fit.energies.item(row, mover), mover))
        if sharing:  # movers that share an echo all look needless, so only the weakest goes
            kept.remove(min(sharing)[1])
        return kept or [int(glrs.max(axis=0).argmax())]

    def _hidden_misfits(self) -> Real:
        """A misfit that raises the floor around its mover shows no peak there, but its sidelobes reach further."""
        energies = self.fit.energies
        best = energies.argmax(axis=0), np.arange(energies.shape[1])
        floors = self.floor.at(best[0], self.fit.points[best])
        raised = floors > _RAISED_FLOOR * self.noise[best[0]]
        return np.asarray(raised * np.minimum(self._threshold * floors / np.maximum(energies[best], 1e-300), 1))

    def _unexplained(self, peaks: Peaks) -> Peaks:
        """The residual's peaks, less those that a mover's misfit may have left and those that led nowhere before."""
        aperture = self._aperture
        if len(peaks.rows):
            cells = misfit.cells_from_movers(aperture, self.fit, peaks)
            # A peak beside a mover is judged by fitting it, since a true neighbour raises the floor as well.
            shares = np.maximum(self._misfits, self._hidden_misfits() * (cells.max(axis=-1) > misfit.BESIDE_CELLS))
            shadows = (shares * self.fit.energies[peaks.rows] * misfit.envelope(cells)).max(axis=1)
            if self._dwells.jittery:
                shadows += misfit.jitter_ghosts(aperture, self.fit, peaks)
            # Noise adds to a lobe's amplitude, not to its energy.
            levels = np.sqrt(shadows) + np.sqrt(self._threshold / 2 * self.noise[peaks.rows])
            peaks = peaks.take(peaks.energies > levels**2)
        if len(peaks.rows) and len(self._tried):
            offsets = np.abs(aperture.separation(peaks.points[:, None], self._tried)) / aperture.cells
            peaks = peaks.take(~(offsets[..., RANGE:].max(axis=-1) < _TRIED_CELLS).any(axis=1))
        return peaks
