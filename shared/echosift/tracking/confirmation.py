"""When a tentative track is believed. It needs two proofs.

**Its detections are no chance.** Its score is Wald's log likelihood ratio of one body against stray detections. A hit
adds ln(p(z) / λ), where p is the density that the filter gave the detection z, and λ that of strays around z. In the
clear, three hits pass. Among trees or in rain, more are needed.

**It goes somewhere.** Its range has changed as its Doppler says, or it has moved across the beam. Leaves and blades
have a Doppler shift and go nowhere. A lone, steady point is excused: nothing outdoors looks like that but a body, and
many simulators repeat one without ever moving it.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from echosift.arrays import Index, Real
from echosift.tracking import tuning
from echosift.tracking.detections import Detections
from echosift.tracking.measurement import BEARING, ELEVATION, RANGE, RANGE_RATE
from echosift.tracking.sightings import Sighting

_FIELD = np.array([1, 1, np.inf, np.inf])  # rad²
_DB_PER_NEPER = 20 / math.log(10)


class Strays:
    """One mast's latest detections that no confirmed track took."""

    def __init__(self) -> None:
        self._sweeps: deque[tuple[Real, Index]] = deque(maxlen=tuning.STRAY_SWEEPS)

    def note(self, detections: Detections, owners: Index) -> None:
        """`owners` has a number for each detection's tentative track."""
        self._sweeps.append((detections.values, owners))

    def densities(self, detections: Detections, owners: Index) -> Real:
        """λ: other tracks' strays about each detection, for one sweep and one unit of measurement space.

        It is the higher of two boxes' densities. The small one suits a tree, and is often empty by chance in rain.
        """
        values, others = (np.concatenate(each) for each in zip(*self._sweeps, strict=True))
        offsets = np.abs(detections.values.T[..., None] - values.T[:, None])  # (4, detection, stray)
        is_other = owners[:, None] != others
        densities = np.zeros(len(detections))
        for box in tuning.STRAY_BOXES:
            half_widths = np.maximum(box, 2 * np.sqrt(_variances(detections)))
            counts = (is_other & (offsets <= half_widths.T[..., None]).all(axis=0)).sum(axis=1)
            densities = np.maximum(densities, counts / np.prod(2 * half_widths, axis=1))
        return tuning.LEAST_DENSITY + densities / len(self._sweeps)


def hit_scores(misfits: Real, detections: Detections, densities: Real) -> Real:
    """ln(p(z) / λ). A misfit is −2 ln p(z) − ln |2πR|."""
    return np.asarray(-(misfits + np.log(2 * np.pi * _variances(detections)).sum(axis=1)) / 2 - np.log(densities))


def _variances(detections: Detections) -> Real:
    """An angle that is not measured counts as spread over the field, in which the strays lie."""
    return np.where(detections.have_bearing[:, None], detections.variances, detections.variances.clip(max=_FIELD))


def is_steady_point(seen: Sequence[Sighting], is_frozen: bool) -> bool:
    """Of one mast's sightings. A point that fades must repeat itself for longer."""
    latest = seen[-tuning.FADING_HITS :]
    if not all(each.is_lone for each in latest):
        return False
    return (is_frozen and len(latest) == tuning.FADING_HITS) or (
        _has_smooth_level(latest) and _has_smooth_doppler(latest)
    )


def goes_somewhere(seen: Sequence[Sighting]) -> bool:
    """Of one mast's sightings."""
    if len(seen) < tuning.LEAST_HITS:
        return False
    times_s = np.array([each.time_s - seen[0].time_s for each in seen])
    values = np.array([each.values for each in seen])
    ranges, rates = values[:, RANGE], values[:, RANGE_RATE]
    travel_m = np.append(0, np.cumsum(np.diff(times_s) * (rates[1:] + rates[:-1]) / 2))
    has_left = np.ptp(travel_m) >= min(tuning.ONE_WAY * np.abs(np.diff(travel_m)).sum(), tuning.CROWN_M)
    along = max(_log_odds(ranges, share * travel_m) for share in tuning.DOPPLER_SHARES)
    if has_left and along >= tuning.ALONG_ODDS:
        return True
    times_s -= times_s.mean()
    across_m = values[:, [ELEVATION, BEARING]].T * ranges.mean()
    slopes = across_m @ times_s / max(times_s @ times_s, 1e-12)
    return any(
        np.ptp(drift_m) >= tuning.CROWN_M and _log_odds(places_m, drift_m) >= tuning.ACROSS_ODDS
        for places_m, drift_m in zip(across_m, np.outer(slopes, times_s), strict=True)
    )


def _log_odds(places_m: Real, travel_m: Real) -> float:
    """That the places follow the travel, against that they scatter about one spot.

    How far a body's echo wanders is not known. With a prior of two samples of the deviation s, the odds of n places are
    ((S₀ + 2s²) / (S₁ + 2s²))^((n + 1) / 2), where S₀ and S₁ are the sums of squares that the two accounts leave.
    """
    count = len(places_m)
    still, moving = (count * np.var(each) + 2 * tuning.WANDER_M**2 for each in (places_m, places_m - travel_m))
    return (count + 1) / 2 * math.log(still / moving)


def _has_smooth_level(seen: Sequence[Sighting]) -> bool:
    """It may drift, as from one beam into the next. Noise moves an amplitude by 1 / √(2·SNR) of itself."""
    levels = [each.snr_db for each in seen]
    std_db = _DB_PER_NEPER / math.sqrt(2) * 10 ** (-max(min(levels), 0) / 20)
    return all(abs(b - a) <= tuning.STEADY_DB + tuning.SAME_STDS * std_db for a, b in itertools.pairwise(levels))


def _has_smooth_doppler(seen: Sequence[Sighting]) -> bool:
    """Each lies on the line between its neighbours."""
    for first, middle, last in zip(seen, seen[1:], seen[2:], strict=False):
        share = (middle.time_s - first.time_s) / max(last.time_s - first.time_s, 1e-6)
        expected = (1 - share) * first.values[RANGE_RATE] + share * last.values[RANGE_RATE]
        if abs(middle.values[RANGE_RATE] - expected) > tuning.SAME_STDS * middle.rate_std_mps + tuning.SAME_LINE_MPS:
            return False
    return True
