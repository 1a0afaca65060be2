"""Fit, cancel, search the residual, repeat."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Mask, Real
from echosift.dsp.coherent import residue
from echosift.dsp.coherent.fit import Fit, fit_paths
from echosift.dsp.coherent.paths import Paths
from echosift.dsp.coherent.peaks import Peaks, find_peaks
from echosift.dsp.coherent.seeds import distinct_peaks, seed_points
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells, energy
from echosift.model.aperture import RANGE

_SPARE_ROUNDS = 4
_OVERLAPPING = 1.25  # inflation of an amplitude's variance
_TRIED_CELLS = 0.5


@dataclass(frozen=True)
class Search:
    fit: Fit
    noise: Real  # (dwell,) the residual's variance
    mirrored: Mask  # (mover,) see `residue.is_mirrored`
    limited: bool


def search(dwells: Dwells, peaks: Peaks) -> Search:
    """Explain the dwells by as many movers as they show, up to the limit, starting from at least one peak."""
    aperture = dwells.aperture
    dimension = aperture.moving_dimension
    # Each mover takes up two and a half complex dimensions, and most must be left to measure the noise.
    limit = min(aperture.radio.processing.max_targets, max(dimension // 8, 1))
    energies, tried = energy(dwells.moving), peaks.take(slice(0))
    found: Search | None = None
    residual = dwells.moving
    for _ in range(limit + _SPARE_ROUNDS):
        new = distinct_peaks(dwells, peaks, limit - (len(found.mirrored) if found else 0))
        if found and not len(new.rows):
            break
        points = seed_points(aperture, residual, new)
        points = aperture.unambiguous(points, aperture.beam_sines[dwells.beams[new.rows]])
        paths, mirrored = Paths.starting_at(dwells, new.rows, points), np.zeros(len(points), bool)
        if found:
            mirrored = residue.is_mirrored(aperture, residual, found.fit, new.rows, points, found.mirrored)
            paths, mirrored = found.fit.paths.joined(paths), np.r_[found.mirrored, mirrored]
        fit, mirrored = _fit_needed(dwells, energies, paths, mirrored)
        if found and len(mirrored) <= len(found.mirrored):  # these peaks led nowhere, and must not come up again
            tried = Peaks(
                *(np.concatenate(pair) for pair in zip(vars(tried).values(), vars(new).values(), strict=True))
            )
        residual = fit.residual(dwells.moving)
        noise = np.maximum(energy(residual) / (dimension - len(mirrored)), dwells.least_noise)
        peaks = _further_peaks(dwells, residual, noise, fit, tried)
        found = Search(fit, noise, mirrored, limited=len(peaks.rows) > 0)
    assert found is not None
    return found


def _fit_needed(dwells: Dwells, energies: Real, paths: Paths, mirrored: Mask) -> tuple[Fit, Mask]:
    """Fit, dropping movers that the others make needless. A weak one that disturbs nobody is left to the test."""
    threshold = region_of(dwells.aperture).threshold(dwells.aperture.moving_dimension)
    while True:
        fit = fit_paths(dwells, energies, paths)
        glrs = (fit.energies / fit.inflation / fit.noise[:, None]).max(axis=0)
        overlapping = fit.inflation.max(axis=0) > _OVERLAPPING
        needless = (glrs < threshold) & (overlapping | (glrs < threshold / 3))
        if not needless.any() or len(glrs) == 1:
            return fit, mirrored
        # Of movers that share an echo each looks needless, so only the weakest of them goes at a time.
        drop = needless & ~overlapping
        drop[np.argmin(np.where(needless & overlapping, fit.energies.max(axis=0), np.inf))] |= (
            needless & overlapping
        ).any()
        drop[glrs.argmax()] &= not drop.all()
        paths, mirrored = fit.paths.take(~drop), mirrored[~drop]


def _further_peaks(dwells: Dwells, residual: Complex, noise: Real, fit: Fit, tried: Peaks) -> Peaks:
    aperture = dwells.aperture
    peaks = find_peaks(dwells, residual, noise).take(slice(16 * aperture.radio.processing.max_targets))
    if len(peaks.rows):
        offsets = np.abs(aperture.separation(peaks.points[:, None], tried.points)) / aperture.cells
        peaks = peaks.take(~(offsets[..., RANGE:].max(axis=-1) < _TRIED_CELLS).any(axis=1))
        peaks = peaks.take(~residue.is_sidelobe(aperture, residual, fit, peaks))
    return peaks
