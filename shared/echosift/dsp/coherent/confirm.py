"""The third stage: the GLR test."""

import numpy as np

from echosift.dsp import coverage
from echosift.dsp.coherent.estimate import CoherentEstimates
from echosift.dsp.findings import Findings, limit_warning, unlit_warning
from echosift.dsp.region import region_of
from echosift.model.aperture import SINE

_UNLIT_SHARE = 0.25


def confirm(estimates: CoherentEstimates) -> Findings:
    """Keep the movers inside the search region whose energy passes the threshold for the pfa asked."""
    aperture, points, beams = estimates.aperture, estimates.points, estimates.beams
    region, dimension = region_of(aperture), aperture.moving_dimension - max(len(points) - 1, 0)
    glrs, snrs = estimates.explained / estimates.noise, estimates.energies / estimates.noise
    # Seen from inside a sector, the energy that the look misses counts as noise.
    in_sector = glrs * estimates.in_sector / (1 + glrs * (1 - estimates.in_sector) / (dimension - 1))
    passed = (in_sector > region.threshold(dimension)) | (glrs > region.unlit_threshold(dimension))
    kept = np.flatnonzero(passed & region.contains(points))

    warnings = list(estimates.warnings)
    if estimates.limited:
        warnings.append(limit_warning(aperture))
    for row in kept[np.argsort(-snrs[kept])[:1]]:
        lit = coverage.is_lit(aperture, beams[[row]], points[[row], SINE], estimates.stds[[row], SINE])[0]
        if not lit and estimates.in_sector[row] < _UNLIT_SHARE:
            warnings.append(unlit_warning(points[row, SINE], beams[row]))
    return Findings(aperture, tuple(warnings), beams[kept], points[kept], estimates.stds[kept], snrs[kept], glrs[kept])
