"""Some objects of one report, in the forms that the filter and a track's life take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from echosift.schemas.report import Object, Report
from echosift.tracking.detections import Detections, detections_from
from echosift.tracking.life import Body
from echosift.tracking.measurement import Geometry
from echosift.tracking.sightings import Sighting, sightings_of


@dataclass(frozen=True)
class Seen:
    """One index names the same object in `located`, `detections` and `sightings`."""

    report: Report
    located: list[Object]
    detections: Detections
    sightings: list[Sighting]
    placed: list[int]  # those with a bearing

    @classmethod
    def of(cls, report: Report, located: list[Object], extent_m: float) -> Self:
        detections = detections_from(located, Geometry.of(report, located), extent_m)
        sightings = sightings_of(located, detections, report.targets)
        return cls(report, located, detections, sightings, np.flatnonzero(detections.have_bearing).tolist())

    def credit(self, body: Body, index: int) -> None:
        """Count one as that body's hit."""
        detection = self.detections[index : index + 1]
        body.note_hit(self.report.sensor_id, self.report.time, detection, self.sightings[index])
