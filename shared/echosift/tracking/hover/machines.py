"""Tells a drone's rotors from a machine's, over the sweeps in which one place has shown them.

A machine is one rotor whose motor holds its rate. A drone has several, and holds its place by changing their rates.

- One rotor is dark between its flashes, however slowly it turns. Each of several flashes in its own time. So the mean
  product of the powers at two times, over the squared mean power, is near 0 for one rotor and 1 − 1/N for N.
- Blades that are short or curved are never dark. But a machine's echo has the same autocorrelation in every sweep,
  where a drone's changes as its rotors slip past each other.
- A rotor that is too slow to repeat within a dwell flashes in only some, so its power swings from sweep to sweep.

All are taken at whole symbol intervals, so they hold where the tips' Doppler is aliased, and noise biases none.
The margins were chosen on simulated fans with 2 to 7 blades at 1 to 40 turns a second, and drones with 4 or 6 rotors,
from 2 to 60 GHz and with dwells of 16 to 128 ms.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from echosift.arrays import Real
from echosift.schemas.micro_doppler import Rotor, unpacked_correlations

_SWEEPS_JUDGED = 32
_DARK = 0.55  # four rotors have about 0.8, as has a measured drone with one bright blade, and most fans under 0.3
_STEADY = 0.75  # several rotors have up to 0.7, and a machine 0.9 or more
_SWING_DB = 5.0  # from sweep to sweep, in the mean. Rotors have 1 to 3, and a body that fades has 4

# One rotor can outshine a drone's others. Then only its rate tells it from a machine. A change of rate that is no
# error of measurement makes the echo differ more between sweeps than within one.
_ONE_ROTOR = 0.8  # the repetition. Several rotors have up to 0.7
_BEST_REPETITION = 0.94  # higher ones are the noise's doing as often as not
_STEADY_RATE = 0.0025  # the median change between sweeps. Motors have 0.001, and a measured drone 0.008
_SAME_MULTIPLE = 0.03  # delays that differ by more are different numbers of blade passes


class _Sweep(NamedTuple):
    rotor: Rotor
    flashes: Real
    correlations: Real


class Rotation:
    """Of one place."""

    def __init__(self) -> None:
        self._sweeps: deque[_Sweep] = deque(maxlen=_SWEEPS_JUDGED)

    def note(self, rotor: Rotor) -> None:
        flashes, correlations = (np.array(unpacked_correlations(each)) for each in (rotor.flashes, rotor.correlations))
        self._sweeps.append(_Sweep(rotor, flashes, correlations))

    def is_like_drone(self, slack: float) -> bool:
        """It may miss each margin by the factor `slack`. Sweeps with other delays than the latest do not count."""
        delays = _delay_counts(self._sweeps[-1])
        sweeps = [each for each in self._sweeps if _delay_counts(each) == delays]
        if slack * _light_between_flashes(sweeps) < _DARK or _swing_db(sweeps) > slack * _SWING_DB:
            return False
        change = slack * (1 - _steadiness(sweeps))
        if change > 1 - _STEADY:
            return True
        repetition = float(np.median([each.rotor.repetition for each in sweeps]))
        has_changed = change > 1 - min(repetition, _BEST_REPETITION)
        return repetition > _ONE_ROTOR and has_changed and slack * _wander(sweeps) > _STEADY_RATE


def _delay_counts(sweep: _Sweep) -> tuple[int, int]:
    return len(sweep.flashes), len(sweep.correlations)


def _light_between_flashes(sweeps: list[_Sweep]) -> float:
    """The median over the delays. Strong sweeps count most, because a slow rotor flashes in only some."""
    snrs_db = np.array([each.rotor.snr_db for each in sweeps])
    weights = 10 ** ((snrs_db - snrs_db.max()) / 10)
    return float(np.median(np.average([each.flashes for each in sweeps], axis=0, weights=weights)))


def _swing_db(sweeps: list[_Sweep]) -> float:
    steps_db = np.diff([each.rotor.snr_db for each in sweeps])
    return float(np.abs(steps_db).mean()) if len(steps_db) else 0.0


def _steadiness(sweeps: list[_Sweep]) -> float:
    """⟨rⱼ·rₖ⟩ / ⟨|rₖ|² − noise⟩, of the autocorrelations of different sweeps j and k. It is 1 if they are all alike."""
    count = len(sweeps)
    if count < 2:
        return 0.0
    correlations = np.array([each.correlations for each in sweeps])
    own = np.square(correlations).mean()
    shared = (count * np.square(correlations.mean(axis=0)).mean() - own) / (count - 1)
    clean = own - np.square([each.rotor.correlation_std for each in sweeps]).mean()
    return float(shared / clean) if clean > 0 else 1.0


def _wander(sweeps: list[_Sweep]) -> float:
    """By what share a lone rotor's period differs between two sweeps, as a median."""
    periods = np.log([each.rotor.repetition_s for each in sweeps])
    changes = np.abs(periods[:, None] - periods)[np.triu_indices(len(periods), 1)]
    changes = changes[changes < _SAME_MULTIPLE]
    return float(np.median(changes)) if len(changes) else 0.0
