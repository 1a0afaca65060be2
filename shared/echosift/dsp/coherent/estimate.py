"""The second stage: each mover's place, and what the test needs to know about it."""

import math
from dataclasses import dataclass

import numpy as np

from echosift.arrays import Real
from echosift.dsp import coverage
from echosift.dsp.coherent.angles import Sighting, refine_sine
from echosift.dsp.coherent.maps import receive_loss
from echosift.dsp.coherent.paths import TANGENTIAL
from echosift.dsp.coherent.scan import CoherentCandidates
from echosift.dsp.coherent.search import Search
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture, Point

_NOT_PLANE_WARNING = (
    "the strongest echo is not a plane wave across the antennas, so angles may be wrong: "
    "run `echosift calibrate`, and check antenna_time_offsets_s"
)


@dataclass(frozen=True)
class Mover:
    """As seen in its best dwell. The energies are all that the GLR needs of the data."""

    beam: int
    point: Point
    stds: Point
    energy: float  # of its echo
    explained: float  # the energy that the other movers cannot explain in its place
    in_sector: float  # the share of that which a look inside a beam's sector keeps
    noise: float  # the local variance once all movers are cancelled
    clutter: float  # the static energy at its angle and range
    other_clutter: float  # the highest static energy at any other range


@dataclass(frozen=True)
class CoherentEstimates:
    aperture: Aperture
    warnings: tuple[str, ...]
    movers: tuple[Mover, ...] = ()
    limited: bool = False
    restless: bool = False  # some of the clutter is not still


def estimate(candidates: CoherentCandidates) -> CoherentEstimates:
    dwells, aperture = candidates.dwells, candidates.dwells.aperture
    if not len(candidates.peaks.rows):
        return CoherentEstimates(aperture, dwells.warnings)
    found = Search(dwells, candidates.peaks)
    fit, beam_sines = found.fit, aperture.beam_sines[dwells.beams]
    magnitudes, variances = np.sqrt(fit.energies), fit.inflation * found.noise[:, None]
    glrs = fit.energies / variances
    rows = glrs.argmax(axis=0)
    fitted = fit.points[rows, np.arange(len(rows))]
    surroundings = zip(found.floor.at(rows, fitted).tolist(), found.floor.clutter_at(rows, fitted), strict=True)

    movers = []
    for index, (row, (noise, clutter)) in enumerate(zip(rows.tolist(), surroundings, strict=True)):
        point = aperture.unambiguous(fitted[index].tolist(), beam_sines.item(row))
        sines = fit.points[:, index, SINE] + (point[SINE] - fitted.item(index, SINE))
        covariance, drifts = fit.covariance[index] * (noise / fit.noise.item(row)), None
        if fit.paths.moves:
            slopes, own = fit.jacobian[:, index, SINE, TANGENTIAL], fit.jacobian[row, index]
            drifts = (slopes - slopes[row]) * math.sqrt(abs(covariance[TANGENTIAL, TANGENTIAL]))
            covariance = own @ covariance @ own.T
        stds = [math.sqrt(abs(variance)) for variance in covariance.diagonal().tolist()]
        seen = Sighting(beam_sines, sines, drifts, magnitudes[:, index], variances[:, index], row, stds[SINE])
        sine, sine_std = refine_sine(aperture, seen)
        place = (min(max(sine, -1), 1), point[RANGE], point[VELOCITY]), (sine_std, stds[RANGE], stds[VELOCITY])
        energy, in_sector = fit.energies.item(row, index), _in_sector(dwells, row, sines, glrs[:, index])
        explained = energy / fit.inflation.item(row, index)
        movers.append(Mover(dwells.beams.item(row), *place, energy, explained, in_sector, noise, *clutter))

    strongest = max(range(len(movers)), key=lambda index: movers[index].energy)
    warnings = dwells.warnings + (() if found.is_plane_wave(rows[strongest], strongest) else (_NOT_PLANE_WARNING,))
    return CoherentEstimates(aperture, warnings, tuple(movers), found.limited, found.floor.is_restless())


def _in_sector(dwells: Dwells, row: int, sines: Real, glrs: Real) -> float:
    """The most that a look inside any dwell's sector keeps of a mover, over what its best dwell has."""
    aperture = dwells.aperture
    lowest, highest = coverage.sectors(aperture)[dwells.beams[row]].tolist()
    if lowest <= sines.item(row) <= highest:
        return 1.0
    kept = glrs * receive_loss(aperture, coverage.outside_sector(aperture, dwells.beams, sines))
    return float(kept.max() / max(glrs[row], 1e-300))
