"""Lets the data choose between flat and curved wavefronts.

A mover in the array's near field is no plane wave, and plane waves fit it as several targets side by side. But a
simulator may keep all fronts flat, and a range offset puts far movers at short ranges. So the search starts with flat
fronts, and is made again with curved ones only if some mover's echo prefers its curve. The likelier of the two searches
stands.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import power
from echosift.dsp import tuning
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import POINT, SINES, factors
from echosift.model.wavefront import curve_phases

_SHIFTS_CELLS = np.linspace(-4, 4, 65)  # of sine. A plane wave may have been fitted to one side of a curved front


def curved(cancellation: Cancellation) -> Dwells | None:
    """The dwells on an array that expects curved fronts, if some mover's echo is better explained so."""
    fit = cancellation.fit
    dwells = fit.dwells
    antennas = dwells.aperture.antennas
    if not antennas.resolve.any():
        return None
    echoes = fit.echoes[fit.best]
    phases = curve_phases(antennas, echoes[:, SINES], echoes[:, RANGE])
    at_stake = fit.energies[fit.best] * phases[:, antennas.used].var(axis=1)
    are_near = at_stake > tuning.CURVE_GAIN * cancellation.noise[fit.best_rows]
    tested = np.flatnonzero(are_near).tolist()
    if not any(_prefers_its_curve(cancellation, index) for index in tested):
        return None
    return replace(dwells, plan=dwells.plan.on(replace(dwells.aperture, antennas=replace(antennas, is_focused=True))))


def is_likelier(trial: Cancellation, flat: Cancellation) -> bool:
    """Each point costs the log-likelihood that it took to be detected."""
    gained = flat.dwells.dimensions @ np.log(flat.noise / trial.noise)
    return bool(gained > flat.threshold * (len(trial.fit) - len(flat.fit)))


def _prefers_its_curve(cancellation: Cancellation, index: int) -> bool:
    """Whether one curved front explains more than one flat front, of all that lies at a mover's range and velocity."""
    fit = cancellation.fit
    aperture = fit.dwells.aperture
    antennas = aperture.antennas
    row = fit.best_rows[index]
    echo = fit.echoes[row, index]
    cells = np.abs(aperture.separation(fit.echoes[row, :, POINT], echo[POINT])) / aperture.cells
    dwell = cancellation.residual[row] + fit.echo_of(row, cells[:, RANGE : VELOCITY + 1].max(axis=1) < 1)
    (across,) = fit.dwells.operators(row).correlate(echo[None], dwell[None], np.zeros(1, int))

    def explained(*, is_focused: bool) -> float:
        """At the best direction, which is sought along each axis in turn, and then more finely."""
        own = replace(antennas, is_focused=is_focused)
        best = echo
        for scale in (1, 1 / 32, 1 / 1024):
            for axis in range(antennas.axis_count):
                tried = np.tile(best, (len(_SHIFTS_CELLS), 1))
                tried[:, SINES][:, axis] += scale * _SHIFTS_CELLS * antennas.cells[axis]
                energies = power((factors(own, tried).conj() * across) @ antennas.combiners.T).sum(axis=1)
                best = tried[energies.argmax()]
        return float(energies.max())

    flat = explained(is_focused=False)
    gain = explained(is_focused=True) - flat
    missed = power(across).sum() - flat
    return bool(gain > max(tuning.CURVE_GAIN * cancellation.noise[row], tuning.CURVE_SHARE * missed))
