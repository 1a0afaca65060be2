"""The third stage: the GLR test."""

import math

from echosift.dsp import coverage
from echosift.dsp.coherent.estimate import CoherentEstimates, Mover
from echosift.dsp.findings import Findings, limit_warning, unlit_warning
from echosift.dsp.objects import Finding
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
    aperture = estimates.aperture
    passed = [mover for mover in estimates.movers if _passes(estimates, mover)]
    kept = [mover for mover in passed if not _is_drift(estimates, mover)]

    warnings = list(estimates.warnings)
    if estimates.restless and estimates.limited and len(passed) - len(kept) >= _MANY_DRIFTS:
        warnings.append("much of the clutter sways: set clutter_speed_mps to the speed that it reaches")
    if estimates.limited:
        warnings.append(limit_warning(aperture))
    top = max(kept, key=lambda mover: mover.energy / mover.noise, default=None)
    if (
        top
        and top.in_sector < _UNLIT_SHARE
        and not coverage.is_lit(aperture, top.beam, top.point[SINE], top.stds[SINE])
    ):
        warnings.append(unlit_warning(top.point[SINE], top.beam))
    points = [
        Finding(each.beam, each.point, each.stds, each.energy, each.energy / each.noise, each.explained / each.noise)
        for each in kept
    ]
    return Findings(aperture, tuple(warnings), points)


def _passes(estimates: CoherentEstimates, mover: Mover) -> bool:
    aperture, glr = estimates.aperture, mover.explained / mover.noise
    region, dimension = region_of(aperture), aperture.moving_dimension - len(estimates.movers) + 1
    # Seen from inside a sector, the energy that the look misses counts as noise.
    in_sector = glr * mover.in_sector / (1 + glr * (1 - mover.in_sector) / (dimension - 1))
    # Restless clutter has heavier tails than noise, so the threshold rises beside zero Doppler.
    cells = abs(mover.point[VELOCITY]) / aperture.cells.item(VELOCITY)
    margin = 1 + estimates.restless * _RESTLESS_MARGIN / (1 + (cells / _SLOW_CELLS) ** 4)
    high = in_sector > margin * region.threshold(dimension) or glr > margin * region.unlit_threshold(dimension)
    return high and region.contains(mover.point)


def _is_drift(estimates: CoherentEstimates, mover: Mover) -> bool:
    """Whether a change of the static echo in the same place explains a slow point as well as a mover does.

    Where the scene's clutter is restless, that is any that is weaker than the static echo, by a margin that grows
    with speed. Elsewhere it must be far weaker, and either its velocity may be zero or it lies on the transmitter's
    leakage: that is at zero range or outshines all other clutter, so the rest of the scene cannot vouch for its
    steadiness.
    """
    aperture, speed = estimates.aperture, abs(mover.point[VELOCITY])
    at_zero = abs(math.remainder(mover.point[RANGE], aperture.radio.max_range_m)) < aperture.cells.item(RANGE)
    leakage = at_zero or mover.clutter > _DOMINANT * mover.other_clutter
    cells = speed / aperture.cells.item(VELOCITY)
    doubtful = (leakage and cells < _SLOW_CELLS) or speed < 3 * mover.stds[VELOCITY]
    restless_share = (estimates.restless and cells < _SLOW_CELLS) / max(cells / _RESTLESS_CELLS, 1) ** 4
    return bool(mover.energy < max(doubtful * _DRIFT_SHARE, restless_share) * mover.clutter)
