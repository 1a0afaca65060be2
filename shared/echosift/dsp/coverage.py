"""Which directions each dwell answers for."""

from functools import lru_cache

import numpy as np

from echosift.arrays import Index, Real
from echosift.model.aperture import SINE, Aperture, nearest_alias


@lru_cache(maxsize=64)
def sectors(aperture: Aperture) -> Real:
    """(beam, 2): the lowest and highest sine that lie nearer to each beam than to any other.

    The outer beams reach to their first null, or to the end of the field where the pattern is unknown. No sector is
    wider than the receive array can tell apart.
    """
    sines, width = aperture.beam_sines, aperture.beam_width
    distinct, rows = np.unique(sines, return_inverse=True)
    middles = (distinct[1:] + distinct[:-1]) / 2
    reach = 2.0 if width is None else width
    lowest = np.r_[distinct[0] - max([reach, *(middles[:1] - distinct[0])]), middles]
    highest = np.r_[middles, distinct[-1] + max([reach, *(distinct[-1] - middles[-1:])])]
    bounds = np.stack([lowest[rows], highest[rows]], axis=-1)
    half_period = aperture.periods[SINE] / 2 if aperture.has_array else 2.0
    return np.asarray(bounds.clip(sines[:, None] - half_period, sines[:, None] + half_period).clip(-1, 1))


def directions(aperture: Aperture, sector: Real) -> Real:
    """Sines spread evenly over a sector, at most half a receive cell apart."""
    count = max(1, int(np.ceil(np.ptp(sector) / (aperture.cells[SINE] / 2) - 1e-6))) if aperture.has_array else 1
    return np.asarray(sector[0] + np.ptp(sector) * (np.arange(count) + 0.5) / count)


def is_lit(aperture: Aperture, beam: int, sine: float, sine_std: float) -> bool:
    """Whether a direction could lie in a beam's main lobe."""
    if not aperture.has_array:
        return True
    width = aperture.beam_width or np.ptp(sectors(aperture)[beam])
    return bool(outside_sector(aperture, np.array(beam), np.array(sine)) <= width + 4 * sine_std)


def outside_sector(aperture: Aperture, beams: Index, sines: Real) -> Real:
    """How far each sine, or its nearest alias, lies outside its beam's sector."""
    bounds, period = sectors(aperture)[beams], aperture.periods[SINE]
    lowest, highest = bounds[..., 0], bounds[..., 1]
    offsets = np.abs(nearest_alias(sines - (lowest + highest) / 2, period))
    return np.asarray(np.maximum(offsets - (highest - lowest) / 2, 0))
