"""The service's tracker in one process."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from echosift.errors import InputError
from echosift.files.descriptions import RadioLike
from echosift.files.results import Results, holds_results, load_results
from echosift.files.sites import SiteLike
from echosift.model.faint import FaintPeaks
from echosift.offline import detect_for_tracking, map_of
from echosift.schemas.report import Report
from echosift.schemas.track import TrackedSweep, TrackPicture
from echosift.tracking.pictures import Pictures
from echosift.tracking.recorded import Doubts, in_order_of_time
from echosift.tracking.replay import Replay

_log = logging.getLogger(__name__)


def track(
    reports: Results | ArrayLike, *, radio: RadioLike | None = None, site: SiteLike | None = None, **keys: Any
) -> list[TrackedSweep]:
    """The confirmed and the coasting tracks after each sweep, in order of time.

    `reports` are those of any number of sensors: what `detect` returned, the files of `detect --json`, or lists of
    either. They may also be a file of echoes, or an array with its `radio`, and the other keywords are then those of
    `detect`. Only echoes give tracks of movers under the threshold. `site` is a GeoJSON file, or a mapping.

    Raises `InputError` for input that cannot be used.
    """
    site_map = map_of(site)
    sweeps: Iterable[tuple[Report, FaintPeaks | None]]
    if radio is not None or _is_file_of_echoes(reports):
        sweeps = detect_for_tracking(cast(ArrayLike | os.PathLike[str], reports), radio, **keys)
    elif keys:
        raise InputError(f"{', '.join(keys)}: such keywords go with echoes and their radio, not with reports")
    else:
        sweeps = ((report, None) for report in recorded_reports(cast(Results, reports)))
    doubts = Doubts()
    replay = Replay(lambda _name: site_map)
    tracked = []
    for report, faint in sweeps:
        doubts.add(report)
        tracked.append(replay.update(report, faint))
        doubts.add_tracked(tracked[-1])
    for doubt in doubts:
        _log.warning("%s", doubt)
    return tracked


def _is_file_of_echoes(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).exists() and not holds_results(Path(source))


def recorded_reports(source: Results) -> list[Report]:
    """In order of time."""
    results = list(load_results(source))
    if not all(isinstance(each, Report) for each in results):
        raise InputError("these are tracks already: give what `echosift detect --json` printed")
    return in_order_of_time(cast(Iterable[Report], results))


def track_picture(sweeps: Iterable[TrackedSweep], track_id: int) -> TrackPicture:
    """One track's micro-Doppler, from what `track` returned. Raises `InputError` if there is no such track."""
    pictures = Pictures()
    for sweep in sweeps:
        pictures.add(each for each in sweep.tracks if each.track_id == track_id)
    return pictures.of(track_id)
