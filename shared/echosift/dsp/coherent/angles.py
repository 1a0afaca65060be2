"""A finer angle from how strongly the neighbouring beams light a target.

A transmit array that is wider than the receive array has the sharper view, but only if the echo is steady and the
pattern is the described one. So the fit is tested, and the receive array's angle stands wherever it fails.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from echosift.arrays import Real
from echosift.model.aperture import Aperture, nearest_alias

FIT_WIDTHS = 3.5  # the beams within this many beam widths hold nearly all of the information
_MOST_BEAMS = 24
_MISFIT_RISK = 1e-3
_DISAGREEMENT_STDS = 4.5
_SPAN_STDS = 6.0
_FEWEST_NODES, _MOST_NODES = 21, 401
_SINGLE_SNR = 1e7  # below it, noise hides the rounding of single precision, whose sines are ten times as fast
_DRIFT_NODES = np.linspace(-4, 4, 33)


@dataclass(frozen=True)
class Sighting:
    """One mover in each dwell. `drifts` is how far one deviation of its tangential speed moves each dwell's sine."""

    beam_sines: Real
    sines: Real
    drifts: Real
    magnitudes: Real
    noise: Real  # the variance of each complex amplitude
    best: int
    sine_std: float


def refine_sine(aperture: Aperture, seen: Sighting) -> tuple[float, float]:
    """The mover's sine at the time of its best dwell, and the deviation of that."""
    width, start = aperture.beam_width, (float(seen.sines[seen.best]), seen.sine_std)
    if not aperture.has_scan:
        return start
    if not aperture.has_array:
        start = _centroid(aperture, seen)
    if width is None:
        return start
    off_axis = seen.sines - seen.beam_sines + (start[0] - seen.sines[seen.best])
    distances = np.abs(off_axis)
    near = distances.argsort()[:_MOST_BEAMS]
    near = near[distances[near] <= 2 * FIT_WIDTHS * width + start[1]]
    if len(near) < 2 or seen.best not in near.tolist():
        return start

    # The posterior over a grid of shifts, which copes with the mirror image that magnitudes allow near a beam's axis.
    snr = seen.magnitudes[seen.best] ** 2 / seen.noise[seen.best]
    finest = 0.3 * width / max(snr, 1) ** 0.5
    span = min(_SPAN_STDS * start[1], 2 * width)
    half = int(min(max(span / finest * 1.5, _FEWEST_NODES), _MOST_NODES)) // 2
    shifts, spacing = np.arange(-half, half + 1) / half * span, span / half
    magnitudes, noise, drift = seen.magnitudes[near], seen.noise[near], seen.drifts[near]
    drifts = _DRIFT_NODES if np.abs(drift).max() > 0.3 * finest else np.zeros(1)
    # A grating lobe is taken as the main one, because its 0/0 would magnify the rounding.
    lobe_offsets = nearest_alias(off_axis[near], width * (aperture.radio.tx_elements or 1))
    offsets = lobe_offsets + drifts[:, None] * drift + shifts[:, None, None]
    gains = np.abs(aperture.transmit_pattern(offsets.astype(np.float32 if snr < _SINGLE_SNR else float))).astype(float)
    # What the grid is too coarse to follow counts as noise.
    coarse = spacing**2 * (len(shifts) == _MOST_NODES) + (0.25 * drift) ** 2 * (np.abs(drift) > 4 * finest)
    weights = 1 / (noise + coarse * ((magnitudes.max() / width) ** 2 / 3))
    misfit = _misfit(gains.reshape(-1, len(near)), magnitudes, noise, weights).reshape(len(shifts), -1)
    excess = misfit.min() / chdtri(max(len(near) - 2, 1), _MISFIT_RISK)
    if excess > 1:
        if aperture.has_array:
            return start
        misfit /= excess * len(near)  # there is nothing better to fall back on
    cost = misfit + (shifts[:, None] / start[1]) ** 2 + drifts**2
    posterior = np.exp((cost.min() - cost) / 2).sum(axis=1)
    posterior /= posterior.sum()
    shift = posterior @ shifts
    if aperture.has_array and abs(shift) > 0.7 * span and misfit.min(axis=1).argmin() in (0, 2 * half):
        return start
    if abs(shift) > _DISAGREEMENT_STDS * start[1]:
        return start
    spread = posterior @ (shifts - shift) ** 2 + spacing**2 / 12 * (posterior.max() > 0.9)
    return start[0] + float(shift), float(np.sqrt(spread))


def _misfit(gains: Real, magnitudes: Real, noise: Real, weights: Real) -> Real:
    """The χ² of the magnitudes against each row of gains, at the scale that fits best."""
    squares = gains * gains
    scales = (gains @ (weights * magnitudes)) / (squares @ weights + 1e-300)
    expected = np.sqrt(scales[:, None] ** 2 * squares + noise / 2)  # noise lifts a weak magnitude
    return np.asarray((magnitudes - expected) ** 2 @ (2 * weights))


def _centroid(aperture: Aperture, seen: Sighting) -> tuple[float, float]:
    """With one antenna: the power-weighted direction of the beams that light the mover well."""
    powers = seen.magnitudes**2
    weights = np.where(powers > 0.1 * powers[seen.best], powers, 0)
    weights[seen.best] += 1e-300
    sine = float(np.average(seen.beam_sines, weights=weights))
    spread = np.sqrt(np.average((seen.beam_sines - sine) ** 2, weights=weights))
    gap = np.sort(np.abs(np.unique(aperture.beam_sines) - seen.beam_sines[seen.best]))[1]
    return sine, float(max(spread, max(gap, aperture.beam_width or 0) / np.sqrt(12)))
