"""Whether a target is reported at a Doppler alias of a velocity past the search.

On times with a Doppler period only the range migration can tell. (On others the fit finds the velocity itself, and the
report gives it.) But any body that is no point has a false migration: a second echo with the share s of the energy, a
cell or so away in range and Doppler, moves it by about √(s/2) of a migration cell, which is often several periods. So
the fit's own error is not enough, and all that lies beside a point and does not move with it counts as error too.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from echosift.arrays import Mask, Real, nearest_alias
from echosift.dsp import tuning
from echosift.dsp.diagnostics.around import cells_apart, echoes_around
from echosift.dsp.estimate.ambiguous import lone_energies
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.movers import Mover
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.steering import CELL_RADIANS, MIGRATION, RANGE_AND_VELOCITY, term_cells
from echosift.schemas.notices import Code, Notice
from echosift.schemas.radio import MOST_ALIASES

_PERIOD_STDS = 16.0  # that the Doppler period must span, for a migration to single out one alias
_BESIDE_CELLS = 3  # of range and of Doppler, from within which another echo bends a point's migration
_BODY_CELLS = 6  # of range, over which a body's main echo leaves misfits
_RESIDUAL_STDS = 3.0  # by which what is left beside a point must pass the noise


def about(cancellation: Cancellation, movers: Sequence[Mover], index: int) -> Iterator[Notice]:
    fit = cancellation.fit
    aperture = fit.dwells.aperture
    mover = movers[index]
    row = int(fit.best_rows[index])
    period = aperture.periods[VELOCITY]

    migrations = fit.echoes[row, :, MIGRATION]
    aliases_off = round((migrations[index] - mover.point[VELOCITY]) / period)
    velocity = mover.point[VELOCITY] + aliases_off * period
    if not aliases_off or abs(velocity) <= aperture.radio.fastest_mps:
        return

    # A weak point keeps the migration that it started with. Its deviation is zero, and it agrees with nothing.
    local_noise = np.array([each.noise for each in movers])
    stds = np.sqrt(np.abs(fit.covariance[:, MIGRATION, MIGRATION]) * local_noise / fit.noise[fit.best_rows])
    slack = (stds > 0) * aperture.cells[VELOCITY]
    agrees = np.abs(migrations - velocity) < tuning.SAME_PLACE_STDS * stds + slack
    cells = cells_apart(fit, index)
    dopplers = fit.echoes[row, :, VELOCITY] - fit.echoes[row, index, VELOCITY]
    cells[:, VELOCITY] = np.abs(nearest_alias(dopplers, period)) / aperture.cells[VELOCITY]
    if not agrees[index] or _is_minor_part(fit.energies[row], cells, agrees, index):
        return

    is_beside = (cells[:, SINE] < 1) & (cells[:, RANGE_AND_VELOCITY] < _BESIDE_CELLS).all(axis=1)
    foreign = fit.energies[row, is_beside & ~agrees].sum() + _left_beside(cancellation, row, index)
    migration_cell = term_cells(aperture.antennas, fit.dwells.grid(row))[MIGRATION]
    bias = migration_cell / CELL_RADIANS * math.sqrt(foreign / mover.energy / 2)
    if _PERIOD_STDS * math.hypot(stds[index], bias) < period:
        yield _notice(aperture, velocity)


def _is_minor_part(energies: Real, cells: Real, agrees: Mask, index: int) -> bool:
    """Whether a stronger point of the same body, at any Doppler, does not move so."""
    is_same_body = (cells[:, SINE] < 1) & (cells[:, RANGE] < _BODY_CELLS)
    return bool((is_same_body & ~agrees & (energies > energies[index])).any())


def _left_beside(cancellation: Cancellation, row: int, index: int) -> float:
    """The residual's energy in the cells around a point, beyond what noise puts there."""
    dwells = cancellation.dwells
    probes = echoes_around(cancellation.fit, index, 1, _BESIDE_CELLS)
    left = lone_energies(dwells.operators(row), probes, cancellation.residual[row]).sum()
    degrees = len(probes) * dwells.aperture.amplitude_count
    return max(float(left - (degrees + _RESIDUAL_STDS * degrees**0.5) * cancellation.noise[row]), 0.0)


def _notice(aperture: Aperture, velocity: float) -> Notice:
    radio = aperture.radio
    can_be_searched = abs(velocity) < MOST_ALIASES * radio.max_speed_mps
    remedy = "raise speed_interval_mps" if can_be_searched else "no search reaches that, so send symbols more often"
    return Notice(
        Code.TOO_FAST,
        f"a target is faster than the {radio.fastest_mps:.4g} m/s that are searched, and is reported at an alias of "
        f"its velocity. Its range migration shows {velocity:.0f} m/s: {remedy}",
    )
