"""What may be a turbine's blade gets no track until it has outlasted a blade's run.

A blade does travel as its Doppler says, for about a radian of its turn, and a few sweeps of that pass for a bird. But
it soon turns back, and meanwhile it gives itself away:

- Its Doppler leaps, as the echo slides between the hub and the tip.
- It flares while it lies across the beam.
- Its rotor strews the place with *flashes*: fast echoes, coming and going, that the next sweep does not follow. Among
  those, any change of pace is suspect.

A body that keeps its pace and its level shows none of these, and does not wait.
"""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from echosift.arrays import Real
from echosift.tracking import tuning
from echosift.tracking.measurement import BEARING, ELEVATION, RANGE, RANGE_RATE
from echosift.tracking.sightings import Sighting

Flash = tuple[float, ...]  # a detection's four values, and its time
_TIME = 4
_MOST_FLASHES = 256  # bounds the work


class Flashes:
    """One mast's latest."""

    def __init__(self, flashes: Iterable[Flash] = ()) -> None:
        self.latest = deque(flashes, _MOST_FLASHES)

    def note(self, unfollowed: Iterable[Sequence[Sighting]], now_s: float) -> None:
        """For each sweep, with the sightings of each tentative track that it is the first to miss."""
        fastest = (max(seen, key=_speed_mps) for seen in unfollowed)
        self.latest.extend((*each.values, each.time_s) for each in fastest if _speed_mps(each) >= tuning.BLADE_MPS)
        while self.latest and now_s - self.latest[0][_TIME] > tuning.FLASH_MEMORY_S:
            self.latest.popleft()

    def surround(self, sighting: Sighting) -> bool:
        """Those near it, and at least half as fast, go both ways. Rain goes one."""
        if len(self.latest) < tuning.FEWEST_FLASHES:
            return False
        flashes = np.array(self.latest)
        rates = flashes[_distances_m(flashes, sighting.values) <= tuning.BLADE_M, RANGE_RATE]
        rates = rates[np.abs(rates) >= _speed_mps(sighting) / 2]
        return bool(len(rates) >= tuning.FEWEST_FLASHES and rates.min() < 0 < rates.max())


def may_be_blade(seen: Sequence[Sighting], age_s: float, flashes: Flashes) -> bool:
    """Of one mast's sightings and flashes. `age_s` is the track's."""
    if age_s >= tuning.BLADE_RUN_S or max(map(_speed_mps, seen)) < tuning.BLADE_MPS:
        return False
    if len(seen) < tuning.LEAST_HITS:  # a cue's, whose pace is yet to be seen
        return flashes.surround(seen[-1])
    levels_db = [each.snr_db for each in seen]
    if age_s < tuning.FLARE_S and max(levels_db) - min(levels_db) >= tuning.FLARE_DB:
        return True
    rates = [each.values[RANGE_RATE] for each in seen]
    change_mps = max(rates) - min(rates)
    if change_mps <= tuning.SAME_PACE_MPS:
        return False
    is_abrupt = change_mps > tuning.LEAP_MPS + tuning.LEAP_MPS2 * (seen[-1].time_s - seen[0].time_s)
    return (is_abrupt and _is_uneven(seen)) or flashes.surround(seen[-1])


def _is_uneven(seen: Sequence[Sighting]) -> bool:
    """Its Doppler keeps to no straight line, as that of a drone that darts off does."""
    times_s = np.array([each.time_s - seen[0].time_s for each in seen])
    times_s -= times_s.mean()
    rates = np.array([each.values[RANGE_RATE] for each in seen])
    acceleration = rates @ times_s / max(times_s @ times_s, 1e-12)
    return bool(np.ptp(rates - acceleration * times_s) > tuning.SAME_PACE_MPS)


def _speed_mps(sighting: Sighting) -> float:
    return abs(sighting.values[RANGE_RATE])


def _distances_m(flashes: Real, values: Sequence[float]) -> Real:
    across = np.hypot(flashes[:, BEARING] - values[BEARING], flashes[:, ELEVATION] - values[ELEVATION])
    return np.asarray(np.hypot(flashes[:, RANGE] - values[RANGE], across * values[RANGE]))
