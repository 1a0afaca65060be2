"""A finer angle from how strongly the neighbouring beams light a target.

A transmit array that is wider than the receive array has the sharper view, but only if the echo is steady and the
pattern is the described one. So the fit is tested, and the receive array's angle stands wherever it fails.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from echosift.arrays import Mask, Real, nearest_alias
from echosift.dsp.scan import NEIGHBOUR_WIDTHS
from echosift.model.aperture import Aperture

_MOST_BEAMS = 24  # bounds the work
_MISFIT_RISK = 1e-3  # that a true pattern is rejected
_DISAGREEMENT_STDS = 4.5  # chance passes it once in 150,000 times
_SPAN_STDS = 6.0  # of the shifts tried, which must reach past that
_FEWEST_NODES, _MOST_NODES = 21, 401  # over that span
_DRIFT_NODES = np.linspace(-4, 4, 33)  # deviations of the tangential speed


class Sighting(NamedTuple):
    """One mover in each dwell. `drifts` is how far one deviation of its tangential speed moves each dwell's sine."""

    beam_sines: Real
    level: Mask  # the dwells whose beams have the best one's elevation, and so share their pattern along z
    sines: Real
    drifts: Real | None
    magnitudes: Real
    noise: Real  # the variance of each complex amplitude
    best: int
    sine_std: float


def refine_sine(aperture: Aperture, seen: Sighting) -> tuple[float, float]:
    """The mover's sine at the time of its best dwell, and the deviation of that."""
    width, start = aperture.beams.width, (float(seen.sines[seen.best]), seen.sine_std)
    if not aperture.beams.scan:
        return start
    if not aperture.antennas.give_angle:
        start = _centroid(aperture, seen)
    if width is None:
        return start
    off_axis = seen.sines - seen.beam_sines + (start[0] - seen.sines[seen.best])
    distances = np.where(seen.level, np.abs(off_axis), np.inf)
    near = distances.argsort()[
        : min(np.count_nonzero(distances <= 2 * NEIGHBOUR_WIDTHS * width + start[1]), _MOST_BEAMS)
    ]
    if len(near) < 2 or seen.best not in near:
        return start

    # The posterior over a grid of shifts, which copes with the mirror image that magnitudes allow near a beam's axis.
    snr = seen.magnitudes[seen.best] ** 2 / seen.noise[seen.best]
    finest = 0.3 * width / max(snr, 1) ** 0.5
    span = min(_SPAN_STDS * start[1], 2 * width)
    half = int(min(max(span / finest * 1.5, _FEWEST_NODES), _MOST_NODES)) // 2
    spacing = span / half
    shifts = np.arange(-half, half + 1.0) * spacing
    # A grating lobe is taken as the main one, because its 0/0 would magnify the rounding.
    offsets = shifts[:, None] + nearest_alias(off_axis[near], width * (aperture.radio.tx_elements or 1))
    prior = np.square(shifts / start[1])[:, None]
    coarse: float | Real = spacing**2 * (len(shifts) == _MOST_NODES)  # what the grid cannot follow counts as noise
    if seen.drifts is not None and np.abs(drift := seen.drifts[near]).max() > 0.3 * finest:
        offsets = (offsets[:, None] + _DRIFT_NODES[:, None] * drift).reshape(-1, len(near))
        prior, coarse = prior + _DRIFT_NODES**2, coarse + (0.25 * drift) ** 2 * (np.abs(drift) > 4 * finest)
    gains = aperture.beams.pattern(offsets)
    magnitudes, noise = seen.magnitudes[near], seen.noise[near]
    weights = 2 / (noise + coarse * ((magnitudes.max() / width) ** 2 / 3))
    misfit = _misfit(np.abs(gains), magnitudes, noise, weights).reshape(prior.shape)
    closest = int(misfit.argmin())
    excess = misfit.min() / _most_misfit(max(len(near) - 2, 1))
    if excess > 1:
        if aperture.antennas.give_angle:
            return start
        misfit /= excess * len(near)  # there is nothing better to fall back on
    cost = misfit + prior
    posterior = np.exp(0.5 * (cost.min() - cost)).sum(axis=1)
    posterior /= posterior.sum()
    shift = float(posterior @ shifts)
    if aperture.antennas.give_angle and abs(shift) > 0.7 * span and closest // len(misfit[0]) in (0, 2 * half):
        return start
    if abs(shift) > _DISAGREEMENT_STDS * start[1]:
        return start
    return start[0] + shift, math.sqrt(posterior @ (shifts - shift) ** 2 + (posterior.max() > 0.9) * spacing**2 / 12)


@cache
def _most_misfit(degrees: int) -> float:
    return float(chdtri(degrees, _MISFIT_RISK))


def _misfit(gains: Real, magnitudes: Real, noise: Real, weights: Real) -> Real:
    """The χ² of the magnitudes against each row of gains, at the scale that fits best."""
    squares = gains * gains
    scales = gains @ (weights * magnitudes) / (squares @ weights + 1e-300)
    expected = np.sqrt((scales * scales)[:, None] * squares + 0.5 * noise)  # noise lifts a weak magnitude
    return np.asarray(np.square(magnitudes - expected) @ weights)


def _centroid(aperture: Aperture, seen: Sighting) -> tuple[float, float]:
    """With one antenna: the power-weighted direction of the beams that light the mover well."""
    powers = seen.magnitudes**2
    weights = np.where(powers > 0.1 * powers[seen.best], powers, 0)
    weights[seen.best] += 1e-300
    sine = float(np.average(seen.beam_sines, weights=weights))
    spread = np.sqrt(np.average((seen.beam_sines - sine) ** 2, weights=weights))
    gap = np.sort(np.abs(np.unique(aperture.beams.sines) - seen.beam_sines[seen.best]))[1]
    return sine, float(max(spread, max(gap, aperture.beams.width or 0) / np.sqrt(12)))
