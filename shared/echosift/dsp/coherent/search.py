"""Fit, cancel, search the residual, repeat."""

import numpy as np

from echosift.arrays import Index, Mask
from echosift.dsp.coherent import misfit
from echosift.dsp.coherent.fit import Fit, fit_paths
from echosift.dsp.coherent.paths import Paths
from echosift.dsp.coherent.peaks import Peaks, find_peaks
from echosift.dsp.coherent.seeds import distinct_peaks, seed_points
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells, energy
from echosift.model.aperture import RANGE

_SPARE_FITS = 8
_OVERLAPPING = 1.25  # inflation of an amplitude's variance
_TRIED_CELLS = 0.5
_MISFIT_MARGIN = 2.0


class Search:
    """Explains dwells by as many movers as they show, starting from at least one peak.

    The work is bounded: at most `max_targets` movers, and a few more fits than that.
    """

    fit: Fit

    def __init__(self, dwells: Dwells, peaks: Peaks) -> None:
        self._dwells, self._aperture = dwells, dwells.aperture
        self._dimension = dwells.aperture.moving_dimension
        self._threshold = region_of(dwells.aperture).threshold(self._dimension)
        # Each mover takes up two and a half complex dimensions, and most must be left to measure the noise.
        self._limit = min(dwells.aperture.radio.processing.max_targets, max(self._dimension // 8, 1))
        self._fits_left = self._limit + _SPARE_FITS
        self._energies, self._residual = energy(dwells.moving), dwells.moving
        self._tried = np.zeros((0, 3))
        self._misfits = np.zeros(0)  # for each mover: the highest peak that cancelling it leaves, over its energy
        self.noise = np.zeros(0)  # for each dwell: the residual's variance

        while len(peaks.rows) and len(self._misfits) < self._limit and self._fits_left > 0:
            self._add(peaks)
            peaks = self._further_peaks()
        self.limited = len(peaks.rows) > 0

    def _add(self, peaks: Peaks) -> None:
        dwells, aperture, count = self._dwells, self._aperture, len(self._misfits)
        parents = misfit.parents_of(aperture, self.fit, peaks) if count else np.full(len(peaks.rows), -1)
        chosen = distinct_peaks(dwells, peaks, parents, self._limit - count)
        new = peaks.take(chosen)
        points = aperture.unambiguous(
            seed_points(aperture, self._residual, new), aperture.beam_sines[dwells.beams[new.rows]]
        )
        paths = Paths.starting_at(dwells, new.rows, points)
        if count:
            self._add_beside(paths, new, parents[chosen])
        else:
            self._refit(paths)
        self._misfits = np.concatenate([self._misfits, np.zeros(len(self.fit.paths) - count)])
        while (drop := self._needless()).any():
            self._misfits = self._misfits[~drop]
            self._refit(self.fit.paths.take(~drop))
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
        self.fit = fit_paths(self._dwells, self._energies, paths)
        self._residual = self.fit.residual(self._dwells.moving)
        self.noise = np.maximum(energy(self._residual) / (self._dimension - len(paths)), self._dwells.least_noise)

    def _needless(self) -> Mask:
        """Movers that the others can do without. A weak one that disturbs nobody is left for the test to judge."""
        energies, inflation = self.fit.energies, self.fit.inflation
        glrs = (energies / inflation / self.noise[:, None]).max(axis=0)
        overlapping = inflation.max(axis=0) > _OVERLAPPING
        drop = ~overlapping & (glrs < self._threshold / 3)
        sharing = np.flatnonzero(overlapping & (glrs < self._threshold))
        if len(sharing):  # movers that share an echo all look needless, so only the weakest goes
            drop[sharing[energies.max(axis=0)[sharing].argmin()]] = True
        drop[glrs.argmax()] &= not drop.all()
        return np.asarray(drop)

    def _further_peaks(self) -> Peaks:
        aperture = self._aperture
        peaks = find_peaks(self._dwells, self._residual, self.noise)
        if len(peaks.rows) and self._misfits.any():
            lobes = misfit.envelope(misfit.cells_from_movers(aperture, self.fit, peaks))
            shadows = (self._misfits * self.fit.energies[peaks.rows] * lobes).max(axis=1)
            # Noise adds to a lobe's amplitude, not to its energy.
            levels = np.sqrt(shadows) + np.sqrt(self._threshold / 2 * self.noise[peaks.rows])
            peaks = peaks.take(peaks.energies > levels**2)
        if len(peaks.rows) and len(self._tried):
            offsets = np.abs(aperture.separation(peaks.points[:, None], self._tried)) / aperture.cells
            peaks = peaks.take(~(offsets[..., RANGE:].max(axis=-1) < _TRIED_CELLS).any(axis=1))
        return peaks
