"""What a track remembers of each detection, to judge later what kind of motion it has seen."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from echosift.arrays import Mask, Real
from echosift.schemas.report import Object, Target
from echosift.tracking import tuning
from echosift.tracking.detections import Detections, floored, measured
from echosift.tracking.measurement import BEARING, ELEVATION, RANGE, RANGE_RATE
from echosift.tracking.times import seconds_between


class Sighting(NamedTuple):
    """One detection in plain numbers, which cost far less than arrays of one row."""

    time_s: float
    values: tuple[float, ...]  # as a detection's
    variances: tuple[float, ...]  # with the floor, but without what is allowed for other masts' views
    rate_std_mps: float  # without the floor
    snr_db: float
    size_m: float
    is_lone: bool  # no more than one other Doppler line lies at its place, and that is not its mirror image

    def repeats(self, earlier: "Sighting") -> bool:
        """It is a lone echo, and the same in place and in Doppler."""
        for part in (RANGE, RANGE_RATE, BEARING, ELEVATION):
            offset = self.values[part] - earlier.values[part]
            if offset * offset > tuning.SAME_STDS**2 * (self.variances[part] + earlier.variances[part]):
                return False
        return self.is_lone

    def should_have_left(self, earlier: "Sighting") -> bool:
        """By its Doppler, it has gone twice as far as a repeat may lie.

        The lower of the two Dopplers counts. Where clutter hides a walker's trunk, one of them may be a foot's.
        """
        slack_m = tuning.SAME_STDS * math.sqrt(self.variances[RANGE] + earlier.variances[RANGE])
        speed_mps = min(abs(self.values[RANGE_RATE]), abs(earlier.values[RANGE_RATE]))
        return speed_mps * (self.time_s - earlier.time_s) > 2 * slack_m


def sightings_of(located: Sequence[Object], detections: Detections, targets: Sequence[Target]) -> list[Sighting]:
    """One for each of the objects, which are those of the detections."""
    times_s = seconds_between(np.zeros_like(detections.times), detections.times)
    values, stds = measured(located)
    columns = times_s.tolist(), _rows(values), _rows(floored(stds) ** 2), _are_lone(values, stds, targets).tolist()
    return [
        Sighting(time_s, values, variances, each.radial_velocity_std_mps, each.snr_db, _size_m(each), is_lone)
        for each, time_s, values, variances, is_lone in zip(located, *columns, strict=True)
    ]


def _rows(table: Real) -> Iterator[tuple[float, ...]]:
    """As tuples, which the garbage collector need not walk: a crowd's tracks keep tens of thousands."""
    return zip(*table.T.tolist(), strict=True)


def _size_m(body: Object) -> float:
    return math.hypot(body.range_extent_m, body.cross_extent_m or 0)


def _are_lone(own: Real, own_stds: Real, targets: Sequence[Target]) -> Mask:
    """A fan has many lines, in pairs about zero. A tree has many too, spread over its crown."""
    others, stds = measured([each for each in targets if each.multipath_of is None])
    with np.errstate(over="ignore", invalid="ignore"):
        ranges = own[:, RANGE]
        reach_m = np.clip(tuning.LONE_SHARE * ranges, *tuning.LONE_M)
        slacks = (
            reach_m[:, None] / np.stack([ranges, ranges, np.ones_like(ranges)], axis=1) + 2 * own_stds[:, :RANGE_RATE]
        )
        gaps_m = np.abs(ranges[:, None] - others[:, RANGE]) - 2 * stds[:, RANGE]
        rows, columns = np.nonzero(gaps_m <= slacks[:, RANGE, None])
        own, others, stds = own[rows], others[columns], stds[columns]
        is_near = ((np.abs(own - others) - 2 * stds)[:, :RANGE_RATE] <= slacks[rows]).all(axis=1)
        slack_mps = tuning.SAME_STDS * stds[:, RANGE_RATE] + tuning.SAME_LINE_MPS
        is_other = is_near & (np.abs(others - own)[:, RANGE_RATE] > slack_mps)
        is_mirror = is_other & (np.abs(others + own)[:, RANGE_RATE] <= slack_mps)
    lines, mirrors = (np.bincount(rows[each], minlength=len(ranges)) for each in (is_other, is_mirror))
    return np.asarray((lines <= 1) & (mirrors == 0))
