"""A sensor that moves, so that its clutter fills the search.

From a sensor with the velocity V, a static point in the direction u approaches at V·u. Any velocity c that all points
share is allowed for, since aligning the symbols or locking a clock may add one:

    v = c + Vx·cos(angle) + Vy·sin(angle)        up to Doppler aliases

A convoy or rain obeys the same law, but leaves the clutter at rest. Rain that outshines all of that cannot be told from
a moving sensor, so the warning names both.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import bdtrc

from echosift.arrays import Mask, Real, nearest_alias, power
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.movers import Mover
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE, VELOCITY
from echosift.schemas.notices import Code, Notice

_FEWEST = 6  # points that obey the law, which has three unknowns
_MOST = 0.6  # of the points
_ALIKE = 0.75  # of those. If so many have one velocity, a frequency offset explains them as well
_OBEYS_CELLS = 0.25  # of velocity. Dense clutter is fitted by points that each stand for several
_SPREAD_CELLS = 8.0  # of range, which a turning body does not fill
_RISK = 1e-3  # that movers obey the law by chance
_MOST_ALIASES = 4  # Doppler periods of the sensor's speed, either way
_STEPS_IN_A_PERIOD = 8
_STARTS = 4
_LEAKAGE_CELLS = np.arange(-2, 2.1, 0.5)


def about(cancellation: Cancellation, movers: Sequence[Mover]) -> Iterator[Notice]:
    fit = cancellation.fit
    aperture = fit.dwells.aperture
    if len(movers) < _FEWEST or not aperture.gives_angle:
        return
    at_rest = _energy_at_rest(fit.dwells)
    if fit.energies.sum() < at_rest:
        return

    points = np.array([mover.point for mover in movers])
    sines = points[:, SINE]
    cosines = np.sqrt(np.maximum(1 - sines**2 - np.square([mover.elevation.sine for mover in movers]), 0))
    terms = np.stack([np.ones(len(movers)), cosines, sines], axis=1)
    velocities = points[:, VELOCITY]
    period = aperture.periods[VELOCITY]
    tolerance = _OBEYS_CELLS * aperture.cells[VELOCITY]

    def obeying(law: Real) -> Mask:
        return np.asarray(np.abs(nearest_alias(velocities - terms @ law, period)) < tolerance)

    laws = [_refined(terms, velocities, start, period, tolerance) for start in _starts(terms, velocities, period)]
    law = max(laws, key=lambda each: obeying(each).sum())
    obeys = obeying(law)
    count = int(obeys.sum())
    if count < max(_FEWEST, _MOST * len(movers)):
        return

    most_alike = max(obeying(np.array([velocity, 0, 0])).sum() for velocity in velocities)
    errors = np.abs(nearest_alias(velocities - terms @ law, period))
    is_chance = _chance(errors, min(np.ptp(velocities) + 2 * tolerance, period), tolerance) > _RISK
    is_one_body = np.ptp(points[obeys, RANGE]) < _SPREAD_CELLS * aperture.cells[RANGE]
    outweighs_the_rest = fit.energies[:, obeys].sum() > at_rest
    if outweighs_the_rest and not (is_chance or is_one_body or most_alike >= _ALIKE * count):
        speed_mps = np.hypot(*law[1:]) * (2 if aperture.radio.transmitter_m else 1)  # a link's shorter leg alone
        yield Notice(
            Code.MOVING_SENSOR,
            f"most targets' velocities follow their angles, as static things do if the sensor moves, here at about "
            f"{speed_mps:.2g} m/s, or as heavy rain does in such a wind. So they are clutter, and true movers may be "
            "missing: unless it rains, check that the sensor stands still",
        )


def _chance(errors: Real, span: float, tolerance: float) -> float:
    """That some law through three points comes so near to so many others, if velocities lie at random in a span."""
    nearest = np.sort(errors[errors < tolerance])[_FEWEST - 1 :]
    others = _FEWEST - 3 + np.arange(len(nearest))
    return float(math.comb(len(errors), 3) * bdtrc(others - 1, len(errors) - 3, 2 * nearest / span).min())


def _energy_at_rest(dwells: Dwells) -> float:
    """Less the leakage, which travels with the sensor."""
    energy = 0.0
    for row, static in enumerate(dwells.static):
        grid = dwells.grid(row)
        gains = np.sqrt(grid.subcarrier_weights)
        leakage = np.exp(1j * np.outer(grid.range_slopes, _LEAKAGE_CELLS * grid.range_cell_m)) * gains[:, None]
        weighted = static * gains
        energy += power(weighted).sum() - power(weighted @ np.linalg.qr(leakage)[0].conj()).sum()
    return float(energy)


def _starts(terms: Real, velocities: Real, period: float) -> list[Real]:
    """The laws (c, Vx, Vy) on a coarse grid that bring the points' Doppler phases closest together."""
    reach = _MOST_ALIASES * _STEPS_IN_A_PERIOD
    speeds = np.arange(-reach, reach + 1) * period / _STEPS_IN_A_PERIOD
    radians = 2 * np.pi / period
    along = np.exp(1j * radians * (velocities - np.outer(speeds, terms[:, 1])))
    across = np.exp(-1j * radians * np.outer(terms[:, 2], speeds))
    sums = along @ across
    rows, columns = np.unravel_index(np.argsort(-np.abs(sums), axis=None)[:_STARTS], sums.shape)
    return list(np.stack([np.angle(sums[rows, columns]) / radians, speeds[rows], speeds[columns]], axis=1))


def _refined(terms: Real, velocities: Real, law: Real, period: float, tolerance: float) -> Real:
    """Least squares, with weights that narrow until true movers no longer count."""
    for width in np.geomspace(period / 8, tolerance / 2, 12):
        errors = nearest_alias(velocities - terms @ law, period)
        weights = 1 / (1 + (errors / width) ** 2)
        law = law + np.linalg.lstsq(terms * weights[:, None], errors * weights)[0]
    return law
