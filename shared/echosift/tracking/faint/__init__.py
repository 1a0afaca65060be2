"""Track before detect: a mover that no single sweep shows is proven by its peaks lining up over many.

A *path* is a chain of faint peaks, each where the last one's Doppler predicts it. Its score is the log of the odds that
a steady mover made it and not noise (Sittler, 1964). As in the Viterbi algorithm, each peak keeps only its best path.

Each sweep starts paths whose odds add up to at most 1, and noise raises no odds on average. So at most one sweep in
1/`FALSE_TRACKS_A_SWEEP` starts a path of noise that ever reaches those odds (Ville's inequality). Reports are not
touched, and keep their false-alarm rate.
"""

import math

import numpy as np

from echosift.model.faint import ELEVATION_SINE, RANGE, SINE, VELOCITY, FaintPeaks
from echosift.model.frames import Bearing, ElevationSine
from echosift.model.link import Link
from echosift.schemas.report import Object, Report, time_after
from echosift.tracking.detections import Cue
from echosift.tracking.faint import odds
from echosift.tracking.faint.paths import Paths
from echosift.tracking.faint.standing import Standing

FALSE_TRACKS_A_SWEEP = 1e-5
_PROVEN = -math.log(FALSE_TRACKS_A_SWEEP)
_HIGHEST = _PROVEN + 5  # so that the path of a mover that has gone ends soon
_HOPELESS = -9.0  # a weak peak starts at about -7
_TRAVELLED = 4.0  # the log odds that its range has followed its Doppler, against a fan's line that stays
_MOST_PATHS = 4096  # bounds the work
_LONGEST_GAP_S = 2.0  # after which a peak's place says too little about the next


class FaintMovers:
    """Of one sensor."""

    def __init__(self) -> None:
        self._paths = Paths.none()
        self._standing = Standing()
        self._time_s = -math.inf

    def cues(self, report: Report, peaks: FaintPeaks) -> list[Cue]:
        """Take the next sweep in order of time. A cue is this sweep's peak of a path that is proven."""
        time_s = report.time.timestamp()
        if not 0 < time_s - self._time_s <= _LONGEST_GAP_S:
            self._paths, self._standing = Paths.none(), Standing()
        peaks = peaks.take(~self._standing.among(peaks, time_s))
        paths = self._paths.extended(peaks, time_s - self._time_s if len(self._paths) else 0.0)
        paths = paths.take(np.argsort(-paths.scores)[:_MOST_PATHS])
        paths = paths.take(paths.scores > _HOPELESS).capped(_HIGHEST)
        self._paths = paths
        self._time_s = time_s

        is_proven = (paths.peaks >= 0) & (paths.scores > _PROVEN) & (paths.travel_odds(peaks) > _TRAVELLED)
        bodies = (_as_object(report, peaks, index) for index in paths.peaks[is_proven].tolist())
        return [Cue(body, is_proven=True) for body in bodies if body]


def _as_object(report: Report, peaks: FaintPeaks, index: int) -> Object | None:
    """None if it has no position."""
    place = peaks.places[index].tolist()
    stds = odds.deviations(peaks).tolist()
    has_height = math.isfinite(stds[ELEVATION_SINE])
    if not math.isfinite(stds[SINE]) or math.hypot(place[SINE], place[ELEVATION_SINE]) >= 1:
        return None
    elevation = ElevationSine(place[ELEVATION_SINE], stds[ELEVATION_SINE]) if has_height else ElevationSine()
    bearing = Bearing.of(place[SINE], stds[SINE], elevation)
    link = Link(report.transmitter_m, report.range_is_excess)
    if not link.locates(bearing, place[RANGE], stds[RANGE]):
        return None
    x_m, y_m, _ = link.position(bearing, place[RANGE], stds[RANGE])[0].tolist()
    return Object(
        angle_deg=math.degrees(bearing.azimuth),
        angle_std_deg=math.degrees(bearing.azimuth_std),
        elevation_deg=math.degrees(bearing.elevation) if has_height else None,
        elevation_std_deg=math.degrees(bearing.elevation_std) if has_height else None,
        range_m=place[RANGE],
        range_std_m=stds[RANGE],
        radial_velocity_mps=place[VELOCITY],
        radial_velocity_std_mps=stds[VELOCITY],
        x_m=x_m,
        y_m=y_m,
        snr_db=10 * math.log10(peaks.snrs[index]),
        time=time_after(report.time, float(peaks.times_s[index])),
        object_id=len(report.objects),
        target_count=0,
    )
