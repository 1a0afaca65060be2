"""The paper's chain: high-pass filter and beam spectrum, root-MUSIC on raw snapshots, and the GLR test.

It departs from the printed text in these ways:

- Misprints. The noise subspace has M − 1 dimensions, not I − 1. ψ is arg z / 2π, not arg z. The velocity uses the
  Doppler frequency, not that of the range, and the range has the opposite sign.
- The paper takes the filter's output for a pure tone, but a few symbols are too few for the filter to settle. So the
  dwell's mean is removed first, and the polynomial is that of the steering vector as filtered, less its double root at
  z = 1.
- The paper's GLR projects each snapshot by itself, which cancels the range and Doppler phases. Here the dwell is
  stacked and projected once.
- The paper's clutter spans a grid inside the beam, but clutter also enters by the sidelobes. Here it is anything
  constant over the symbols. `clutter_subspace = "grid"` gives the paper's.
- The paper's threshold is free. Here it follows from the pfa for a search of every cell, because the tested cell is
  estimated from the same data. Root-MUSIC often misses the highest noise peak, so the pfa is an upper bound.
- The paper's beams have no sidelobes, but a strong target shows in every beam. So a candidate must lie in its beam's
  main lobe, and is tested with the stronger targets projected out. The vetoes are `same_echo`, `glr_test`, `unlit` and
  `outside_region`.
- The Schur complement in the paper's bound lacks its inverse. And with 400 scatterers the full Fisher matrix is
  singular, so `cramer_rao_bound` has one form for a static subspace and one for single scatterers.
- The paper gives no SNR, beam grid, filter or amplitudes. Here the SNR is that of docs/conventions.md, 57 beams lie
  1/64 apart in spatial frequency, the filter has the order 2 and cuts off at 0.04 cycles a symbol, and amplitudes
  are 1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # its submodules load on first use, so the default method does not wait for them

from echosift.arrays import Array, Complex, Real, energy
from echosift.dsp.estimate import root_music
from echosift.dsp.plan import Plan
from echosift.dsp.report.finding import Finding, Findings
from echosift.dsp.sweep import Dwells
from echosift.dsp.vetoes.log import DropLog, Place
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture, Point
from echosift.model.bounds import lone_point_variances
from echosift.model.steering import separable

_SAME_ECHO_CELLS = 0.5

# The paper's own vetoes, in their order.
_REASONS = {
    "same_echo": "a stronger candidate has the same echo in another beam",
    "glr_test": "under the GLR test's threshold for the pfa",
    "unlit": "it lies outside the main lobe of the beam that shows it",
    "outside_region": "outside the ranges, speeds or angles that are searched",
}


@dataclass(frozen=True)
class PaperCandidates:
    """The dwells at the peaks of the beam spectrum, strongest first."""

    dwells: Dwells
    has_peaks_left: bool


@dataclass(frozen=True)
class PaperEstimates:
    """One point (sine, range, velocity) for each candidate dwell."""

    candidates: PaperCandidates
    points: Array


@dataclass(frozen=True)
class PaperFindings(Findings):
    unlit: Finding | None  # the strongest candidate, if it lies outside its beam
    may_miss_some: bool  # there were more candidates than `max_targets`, and the last one taken was a target


def scan(dwells: Dwells) -> PaperCandidates:
    """Keep the dwells at which the filtered power peaks, with the beams taken in order of angle."""
    power = beam_spectrum(dwells)
    order = np.argsort(dwells.aperture.beams.sines, kind="stable")
    padded = np.r_[0, power[order], 0]
    peaks = order[(padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:])]
    peaks = peaks[np.argsort(-power[peaks], kind="stable")]
    limit = dwells.aperture.radio.processing.max_targets
    return PaperCandidates(dwells.take(peaks[:limit]), has_peaks_left=len(peaks) > limit)


def estimate(candidates: PaperCandidates) -> PaperEstimates:
    """Root-MUSIC along each axis of each candidate's filtered dwell."""
    aperture = candidates.dwells.aperture
    response, lags = _filter_of(aperture)
    filtered = high_pass(candidates.dwells)
    points = [
        locate(aperture, dwell, beam, root_music.filtered_frequency(principal_vector(dwell, VELOCITY), response, lags))
        for dwell, beam in zip(filtered, candidates.dwells.beams, strict=True)
    ]
    return PaperEstimates(candidates, np.reshape(points, (-1, 3)))


def confirm(estimates: PaperEstimates, threshold: float | None = None, log: DropLog | None = None) -> PaperFindings:
    """The GLR test, strongest candidate first. A target that shows in several beams passes in one.

    The default threshold keeps false alarms below the pfa even if root-MUSIC found each dwell's highest peak.
    """
    dwells = estimates.candidates.dwells
    plan = dwells.plan
    points = estimates.points
    times_s = plan.aperture.scene_times_s[dwells.beams]
    unit_stds = lone_point_variances(plan.aperture, points) ** 0.5

    echoes: list[int] = []  # the rows that have passed the test, inside the region or not
    found = []
    unlit = None
    for row, (beam, point) in enumerate(zip(dwells.beams.tolist(), points, strict=True)):
        stronger = points[echoes]
        stronger[:, RANGE] -= stronger[:, VELOCITY] * (times_s[row] - times_s[echoes])
        verdict = None
        if _is_among(plan.aperture, point, stronger):
            verdict = "same_echo"
            glr = _glr(dwells, row, point[None])[0] if log is not None else 0.0
        else:
            glr, dimension = _glr(dwells, row, np.vstack([stronger, point]))
            if dimension < 3 or glr <= (threshold or plan.region.whole_field_threshold(dimension)):
                verdict = "glr_test"
        if verdict is None:
            stds = unit_stds[row] / np.sqrt(glr)
            if not plan.sectors.is_lit(beam, point[:1], stds[:1]):
                verdict = "unlit"
                unlit = _finding(plan, beam, point, stds, glr) if row == 0 else unlit
            elif plan.region.contains(point):
                echoes.append(row)
                found.append(_finding(plan, beam, point, stds, glr))
            else:
                echoes.append(row)
                verdict = "outside_region"
        if verdict and log is not None:
            log.add(verdict, _REASONS[verdict], list(_REASONS).index(verdict), [Place(beam, tuple(point), 0.0, glr)])
    return PaperFindings(plan, found, unlit, estimates.candidates.has_peaks_left and len(points) - 1 in echoes)


def _is_among(aperture: Aperture, point: Real, others: Real) -> bool:
    """Without an array, the angle is the beam's, and says nothing."""
    cells = np.abs(aperture.separation(others, point)) / aperture.cells
    first = SINE if aperture.antennas.give_angle else RANGE
    return bool((cells[:, first:] < _SAME_ECHO_CELLS).all(axis=1).any())


def _finding(plan: Plan, beam: int, point: Real, stds: Real, glr: float) -> Finding:
    """The GLR is this method's only measure of strength."""
    if not plan.aperture.antennas.give_angle:
        stds = np.append(np.ptp(plan.sectors.bounds[beam, 0]) / np.sqrt(12), stds[RANGE:])
    return Finding(beam, tuple(point.tolist()), tuple(stds.tolist()), energy=glr, snr=glr, glr=glr)


def high_pass(dwells: Dwells) -> Complex:
    """The Butterworth filter along symbols, started from rest on dwells whose mean is already removed."""
    response = _filter_of(dwells.aperture)[0].astype(np.complex64)
    return np.asarray(dwells.moving.reshape(-1, len(response)) @ response.T).reshape(dwells.moving.shape)


def beam_spectrum(dwells: Dwells) -> Real:
    """P(b): the filtered power of each dwell, summed over antennas and averaged over subcarriers and symbols."""
    return energy(high_pass(dwells)) / dwells.aperture.grids[0].gains.size


def locate(aperture: Aperture, dwell: Complex, beam: int, doppler: float) -> Point:
    """A dwell's point by root-MUSIC, given its cycles a symbol, which undo TDM's phases."""
    antennas = aperture.antennas
    beam_sine = aperture.aims[beam, 0]
    sine = beam_sine
    velocity = doppler * aperture.periods[VELOCITY]
    if antennas.give_angle and antennas.spacing:
        across = principal_vector(dwell, SINE) * np.exp(-1j * velocity * antennas.tdm_slopes)
        sine = root_music.masked_frequency(across, antennas.used_count) / antennas.spacing
    delay = root_music.masked_frequency(principal_vector(dwell, RANGE), _subcarriers_used(aperture))
    return aperture.unambiguous((sine, -delay * aperture.periods[RANGE], velocity), beam_sine)


def principal_vector(dwell: Complex, axis: int) -> Complex:
    """The principal eigenvector along one axis, with the other two as snapshots."""
    return root_music.principal_vector(np.moveaxis(dwell, axis, 0).reshape(dwell.shape[axis], -1))


def _subcarriers_used(aperture: Aperture) -> int:
    return int(np.count_nonzero(aperture.grids[0].subcarrier_weights))


def _filter_of(aperture: Aperture) -> tuple[Complex, Complex]:
    settings = aperture.radio.processing
    return _butterworth(settings.filter_order, settings.filter_cutoff_cycles, aperture.shape[VELOCITY])


@lru_cache(maxsize=8)
def _butterworth(order: int, cutoff: float, count: int) -> tuple[Complex, Complex]:
    """Mean removal and then the filter, as one matrix over a dwell, with its `filter_lags`."""
    sections = scipy.signal.butter(order, cutoff, "highpass", fs=1, output="sos")  # by the bilinear transform
    response = np.asarray(scipy.signal.sosfilt(sections, np.eye(count) - 1 / count, axis=0), complex)
    return response, root_music.filter_lags(response)


def _glr(dwells: Dwells, row: int, points: Real) -> tuple[float, int]:
    """The statistic of the last point, and the dimensions tested, with clutter and the other points projected out.

    The whole dwell is stacked and projected once, because the hypotheses share one coefficient vector over it.
    """
    aperture = dwells.aperture
    count = aperture.shape[VELOCITY]
    antenna, subcarrier, symbol = separable(aperture.antennas, aperture.grids[0], points)
    means = symbol.mean(axis=-1)
    tone = symbol - means[:, None]
    outside = _outside_clutter(dwells.plan, dwells.beams[row])
    spared = antenna @ outside.conj()
    static = outside.conj().T @ dwells.static[row]

    def inner(factor: Complex) -> Complex:
        return factor.conj() @ factor.T

    gram = inner(subcarrier) * (inner(antenna) * inner(tone) + count * inner(spared * means[:, None]))
    gated = dwells.moving[row].astype(complex) @ tone.conj().T
    matches = np.einsum("mlk,km,kl->k", gated, antenna.conj(), subcarrier.conj())
    matches += count * np.vecdot(spared * means[:, None], subcarrier.conj() @ static.T)

    def explained(size: int) -> float:
        return float(np.vdot(matches[:size], np.linalg.lstsq(gram[:size, :size], matches[:size])[0]).real)

    without = explained(len(points) - 1)
    both = explained(len(points))
    total = energy(dwells.moving[[row]].astype(complex))[0] + count * np.linalg.norm(static) ** 2
    dimension = int(dwells.dimensions[row]) + outside.shape[1] * _subcarriers_used(aperture) - len(points) + 1
    noise = max((total - both) / max(dimension - 1, 1), dwells.least_noise[row])
    return (both - without) / noise, dimension


def _outside_clutter(plan: Plan, beam: int) -> Complex:
    """An orthonormal basis (antenna, k) of the static antenna patterns that the clutter subspace leaves out.

    The paper's grid spans every range, and the beam's sector in angle.
    """
    aperture = plan.aperture
    used = aperture.antennas.used
    if aperture.radio.processing.clutter_subspace == "static":
        return np.zeros((aperture.antennas.count, 0), complex)
    sines = np.vstack([plan.sectors.bounds[beam].T, plan.sectors.directions(beam)])
    grid = np.exp(1j * sines @ aperture.antennas.slopes[:, used])
    return np.asarray(np.eye(aperture.antennas.count)[:, used] @ scipy.linalg.null_space(grid.conj()))
