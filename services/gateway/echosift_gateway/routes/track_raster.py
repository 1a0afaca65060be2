"""A track's spectra on one grid, for drawing."""

import numpy as np
from pydantic import BaseModel

from echosift.arrays import Real
from echosift.schemas.micro_doppler import Spectrum
from echosift.schemas.track import Kind, TrackPicture

_ROWS = 97
_SHOWS_DB = 6.0  # a band over this level in a tenth of the sweeps holds more than noise
_LEAST_CELLS = 8  # on each side of the line


class TrackRaster(BaseModel):
    """Velocities count from the body's own line, so those that several masts saw can stand side by side."""

    track_id: int
    kind: Kind
    times_s: list[float]  # rising, from the last
    velocities_mps: list[float]
    levels_db: list[list[float]]  # (velocity, time)


def raster_of(picture: TrackPicture) -> TrackRaster | None:
    """It reaches a little past the fastest part that shows. None without any spectrum."""
    spectra = {column.time: column.spectrum for column in picture.columns}
    if not spectra:
        return None
    times = sorted(spectra)
    ordered = [spectra[time] for time in times]
    widest_mps = max(spectrum.edges_mps[-1] for spectrum in ordered)
    survey_mps = np.linspace(-widest_mps, widest_mps, 8 * _ROWS)
    shows = np.percentile(_levels(ordered, survey_mps), 90, axis=1) > _SHOWS_DB
    least_mps = _LEAST_CELLS * ordered[-1].cell_mps
    reach_mps = min(max(1.3 * np.abs(survey_mps[shows]).max(initial=0), least_mps), widest_mps)
    velocities_mps = np.linspace(-reach_mps, reach_mps, _ROWS + 2)[1:-1]
    return TrackRaster(
        track_id=picture.track_id,
        kind=picture.kind,
        times_s=[(time - times[-1]).total_seconds() for time in times],
        velocities_mps=velocities_mps.tolist(),
        levels_db=_levels(ordered, velocities_mps).tolist(),
    )


def _levels(spectra: list[Spectrum], velocities_mps: Real) -> Real:
    """(velocity, spectrum). Past a spectrum's ends lies the noise."""
    columns = [np.pad(each.levels_db, 1)[np.searchsorted(each.edges_mps, velocities_mps)] for each in spectra]
    return np.array(columns).T
