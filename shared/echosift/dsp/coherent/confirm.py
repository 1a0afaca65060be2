"""The third stage: the GLR test."""

import numpy as np

from echosift.arrays import Mask
from echosift.dsp import coverage
from echosift.dsp.coherent.estimate import CoherentEstimates
from echosift.dsp.findings import Findings, limit_warning, unlit_warning
from echosift.dsp.region import region_of
from echosift.model.aperture import RANGE, SINE, VELOCITY

_UNLIT_SHARE = 0.25
_DRIFT_SHARE = 0.01  # of a static echo's energy
_SLOW_CELLS = 2.5
_RESTLESS_CELLS = 0.4
_RESTLESS_MARGIN = 4.0
_MANY_DRIFTS = 8
_DOMINANT = 10.0


def confirm(estimates: CoherentEstimates) -> Findings:
    """Keep the movers inside the search region whose energy passes the threshold for the pfa asked."""
    aperture, points, beams = estimates.aperture, estimates.points, estimates.beams
    region, dimension = region_of(aperture), aperture.moving_dimension - max(len(points) - 1, 0)
    glrs, snrs = estimates.explained / estimates.noise, estimates.energies / estimates.noise
    # Seen from inside a sector, the energy that the look misses counts as noise.
    in_sector = glrs * estimates.in_sector / (1 + glrs * (1 - estimates.in_sector) / (dimension - 1))
    # Restless clutter has heavier tails than noise, so the threshold rises beside zero Doppler.
    cells = np.abs(points[:, VELOCITY]) / aperture.cells[VELOCITY]
    margin = 1 + estimates.restless * _RESTLESS_MARGIN / (1 + (cells / _SLOW_CELLS) ** 4)
    passed = (in_sector > margin * region.threshold(dimension)) | (glrs > margin * region.unlit_threshold(dimension))
    passed &= region.contains(points)
    drift = passed & _is_drift(estimates)
    kept = np.flatnonzero(passed & ~drift)

    warnings = list(estimates.warnings)
    if estimates.restless and estimates.limited and drift.sum() >= _MANY_DRIFTS:
        warnings.append("much of the clutter sways: set clutter_speed_mps to the speed that it reaches")
    if estimates.limited:
        warnings.append(limit_warning(aperture))
    for row in kept[np.argsort(-snrs[kept])[:1]]:
        place = beams[[row]], points[[row], SINE], estimates.stds[[row], SINE]
        if estimates.in_sector[row] < _UNLIT_SHARE and not coverage.is_lit(aperture, *place)[0]:
            warnings.append(unlit_warning(points[row, SINE], beams[row]))
    return Findings(
        aperture,
        tuple(warnings),
        beams[kept],
        points[kept],
        estimates.stds[kept],
        estimates.energies[kept],
        snrs[kept],
        glrs[kept],
    )


def _is_drift(estimates: CoherentEstimates) -> Mask:
    """Slow points that a change of the static echo in the same place explains as well as a mover does.

    Where the scene's clutter is restless, that is any that is weaker than the static echo, by a margin that grows
    with speed. Elsewhere it must be far weaker, and either its velocity may be zero or it lies on the transmitter's
    leakage: that is at zero range or outshines all other clutter, so the rest of the scene cannot vouch for its
    steadiness.
    """
    aperture, speeds = estimates.aperture, np.abs(estimates.points[:, VELOCITY])
    ranges = np.abs(aperture.separation(estimates.points, np.zeros(3))[:, RANGE])
    leakage = (ranges < aperture.cells[RANGE]) | (estimates.clutter > _DOMINANT * estimates.other_clutter)
    cells = speeds / aperture.cells[VELOCITY]
    doubtful = (leakage & (cells < _SLOW_CELLS)) | (speeds < 3 * estimates.stds[:, VELOCITY])
    restless_share = estimates.restless / np.maximum(cells / _RESTLESS_CELLS, 1) ** 4 * (cells < _SLOW_CELLS)
    return np.asarray(estimates.energies < np.maximum(doubtful * _DRIFT_SHARE, restless_share) * estimates.clutter)
