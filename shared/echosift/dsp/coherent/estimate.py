"""The second stage: each mover's place, and what the test needs to know about it."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Array
from echosift.dsp import coverage
from echosift.dsp.coherent.angles import Sighting, refine_sine
from echosift.dsp.coherent.maps import receive_loss
from echosift.dsp.coherent.paths import TANGENTIAL
from echosift.dsp.coherent.scan import CoherentCandidates
from echosift.dsp.coherent.search import Search
from echosift.model.aperture import SINE, Aperture

_NOT_PLANE_WARNING = (
    "the strongest echo is not a plane wave across the antennas, so angles may be wrong: "
    "run `echosift calibrate`, and check antenna_time_offsets_s"
)


@dataclass(frozen=True)
class CoherentEstimates:
    """One row a mover, as seen in its best dwell. The energies are all that the GLR needs of the data."""

    aperture: Aperture
    warnings: tuple[str, ...]
    limited: bool
    restless: bool  # some of the clutter is not still
    beams: Array
    points: Array
    stds: Array
    energies: Array  # of its echo
    explained: Array  # the energy that the other movers cannot explain in its place
    in_sector: Array  # the share of that which a look inside a beam's sector keeps
    noise: Array  # the local variance once all movers are cancelled
    clutter: Array  # the static energy at its angle and range
    other_clutter: Array  # the highest static energy at any other range


def estimate(candidates: CoherentCandidates) -> CoherentEstimates:
    dwells, aperture = candidates.dwells, candidates.dwells.aperture
    if not len(candidates.peaks.rows):
        none, no_points = np.zeros(0), np.zeros((0, 3))
        measures = dict.fromkeys(("energies", "explained", "in_sector", "noise", "clutter", "other_clutter"), none)
        return CoherentEstimates(
            aperture, dwells.warnings, False, False, none.astype(int), no_points, no_points, **measures
        )
    found = Search(dwells, candidates.peaks)
    fit, beam_sines = found.fit, aperture.beam_sines[dwells.beams]
    energies, variances = fit.energies, fit.inflation * found.noise[:, None]
    glrs = energies / variances
    rows, movers = glrs.argmax(axis=0), np.arange(len(fit.paths))
    best = rows, movers

    fitted, jacobian = fit.points[best], fit.jacobian
    own_jacobian = jacobian[best] if fit.paths.moves else jacobian[0]
    noise = found.floor.at(rows, fitted)
    covariance = fit.covariance * (noise / fit.noise[rows])[:, None, None]
    stds = np.sqrt(np.abs(np.vecdot(own_jacobian @ covariance, own_jacobian)))
    points = aperture.unambiguous(fitted, beam_sines[rows])
    sines = fit.points[..., SINE] + (points - fitted)[:, SINE]
    outside = coverage.outside_sector(aperture, dwells.beams[:, None], sines)
    in_sector = (glrs * receive_loss(aperture, outside)).max(axis=0) / np.maximum(glrs[best], 1e-300)

    drifts = np.zeros(sines.shape)
    if fit.paths.moves:
        slopes = jacobian[..., SINE, TANGENTIAL]
        drifts = (slopes - slopes[best]) * np.sqrt(np.abs(covariance[:, TANGENTIAL, TANGENTIAL]))
    for mover, row in enumerate(rows.tolist()):
        own = sines[:, mover], drifts[:, mover], np.sqrt(energies[:, mover]), variances[:, mover]
        sine, stds[mover, SINE] = refine_sine(aperture, Sighting(beam_sines, *own, row, stds[mover, SINE]))
        points[mover, SINE] = min(max(sine, -1), 1)

    clutter, other_clutter = found.floor.clutter_at(rows, points)
    strongest = int(energies[best].argmax())
    return CoherentEstimates(
        aperture,
        dwells.warnings + (() if found.is_plane_wave(rows[strongest], strongest) else (_NOT_PLANE_WARNING,)),
        found.limited,
        found.floor.is_restless(),
        beams=dwells.beams[rows],
        points=points,
        stds=stds,
        energies=energies[best],
        explained=(energies / fit.inflation)[best],
        in_sector=in_sector,
        noise=noise,
        clutter=clutter,
        other_clutter=other_clutter,
    )
