"""The GLR threshold that gives a whole sweep the false-alarm probability asked for.

At a fixed point the share x of a dwell's moving energy that one echo explains is Beta(1, N−1) under noise alone. The
point is searched for, though, so what counts is how often the field x(sine, range, velocity) rises above a level
anywhere. That is the expected Euler characteristic of the excursion set: the search region's volume, in the metric of
the steering vectors, times a density. For a field with known noise and t = Nx the densities are

    ρ₂ = (2t − 1) e⁻ᵗ / 2π        ρ₃ = √t (2t − 3) e⁻ᵗ / 2π^(3/2)

and, because the noise is estimated from the same N samples, each tᵏe⁻ᵗ becomes Γ(N)/Γ(N−k) · xᵏ (1 − x)^(N−k−1).
"""

import math
from bisect import bisect_left

import numpy as np

from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.bounds import doppler_spread

_LOWEST_GLR = 3.0  # below this the densities no longer fall as the level rises
_HIGHEST_GLR = 1e18
_STEPS = 2**30  # between them, which places the level to 4 parts in 10⁸


def glr_threshold(aperture: Aperture, pfa: float, *, plane: float, widths: tuple[float, ...], dimension: int) -> float:
    """The level of energy explained over noise variance that noise alone passes with probability `pfa`.

    `widths` has, for each dwell searched, the width in sine of its directions; `plane` is the `plane_area` searched
    in each; the noise variance comes from `dimension` − 1 complex samples.
    """
    period = aperture.periods[SINE]
    ends = sum(width < period * (1 - 1e-9) or not aperture.has_array for width in widths)  # a full circle has no ends
    length = sum(widths) * float(aperture.slopes[SINE][aperture.used[SINE]].std())
    return _solve(pfa, plane * ends, plane * length, dimension)


def plane_area(aperture: Aperture, ranges_m: tuple[float, float], speeds_mps: tuple[float, float]) -> float:
    """The area of an interval of ranges by one of speeds (either sign), in the metric of the steering vectors."""
    range_length = (ranges_m[1] - ranges_m[0]) * aperture.slopes[RANGE][aperture.used[RANGE]].std()
    # The clutter's projection bends the Doppler axis only within a few cells of zero.
    bend = float(np.clip((8 + aperture.sway_basis.shape[1]) * aperture.cells[VELOCITY], *speeds_mps))
    near = speeds_mps[0] + (bend - speeds_mps[0]) * (np.arange(64) + 0.5) / 64
    rates = np.sqrt(doppler_spread(aperture, np.exp(1j * np.outer(near + 1e-9, aperture.slopes[VELOCITY]))))
    speed_length = rates.mean() * (bend - speeds_mps[0]) + aperture.slopes[VELOCITY].std() * (speeds_mps[1] - bend)
    return float(range_length * 2 * speed_length)


def _solve(pfa: float, area: float, volume: float, dimension: int) -> float:
    def term(power: float, glr: float) -> float:
        if dimension - power - 1 <= 0:
            return 0.0
        rest = -math.log1p(glr / (dimension - 1))  # log(1 − x)
        share = math.log(glr / (dimension - 1)) + rest
        gamma = math.lgamma(dimension) - math.lgamma(dimension - power)
        return math.exp(gamma + power * share + (dimension - power - 1) * rest)

    def excess(glr: float) -> float:
        flat = (2 * term(1, glr) - term(0, glr)) / (2 * math.pi)
        solid = (2 * term(1.5, glr) - 3 * term(0.5, glr)) / (2 * math.pi**1.5)
        expected = max(area * flat + volume * solid, term(0, glr))  # no region is smaller than one point
        return expected + math.log1p(-pfa)

    def level(step: int) -> float:
        return float(_LOWEST_GLR * (_HIGHEST_GLR / _LOWEST_GLR) ** (step / _STEPS))

    return level(bisect_left(range(_STEPS), True, key=lambda step: excess(level(step)) <= 0))
