"""What a sensor's sweeps show together that none has as an object: hovering drones, and movers under the threshold."""

import logging

from echosift.model.faint import FaintPeaks
from echosift.schemas.report import Report
from echosift.tracking.detections import Cue
from echosift.tracking.faint import FaintMovers
from echosift.tracking.hover import Hovers

_log = logging.getLogger(__name__)


class CueFinder:
    """Of one sensor. A search that fails starts afresh, and the report's objects are tracked all the same."""

    def __init__(self) -> None:
        self._faint = FaintMovers()
        self._hovers = Hovers()

    def update(self, report: Report, faint: FaintPeaks | None) -> tuple[Report, list[Cue]]:
        """The report without the objects that are only a rotor's lines, and its cues."""
        cues = [] if faint is None else self._of_faint_movers(report, faint)
        try:
            report, hovering = self._hovers.update(report)
        except Exception:
            _log.exception("a report's rotors could not be judged", extra={"sensor_id": report.sensor_id})
            self._hovers = Hovers()
            return report, cues
        return report, cues + hovering

    def _of_faint_movers(self, report: Report, faint: FaintPeaks) -> list[Cue]:
        try:
            return list(self._faint.cues(report, faint))
        except Exception:
            _log.exception("a sweep's faint peaks could not be followed", extra={"sensor_id": report.sensor_id})
            self._faint = FaintMovers()
            return []
