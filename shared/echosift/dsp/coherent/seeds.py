"""Turns peaks into starting points for the fit, by root-MUSIC on data gated to each peak."""

import math

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.dsp import root_music
from echosift.dsp.coherent.misfit import LOBE_CELLS
from echosift.dsp.coherent.peaks import Peaks
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture, Point

_ALIAS_MARGIN = 1.3
_MIRROR_CELLS = 0.5
_ROUND_RATIO = 0.1  # sidelobes lie 13 dB down, so peaks within 10 dB of the strongest are not sidelobes


def distinct_peaks(dwells: Dwells, peaks: Peaks, parents: Index, most: int) -> Index:
    """The strongest peaks that cannot be echoes of each other. What is left over shows again in the residual.

    A fitted mover gets one new neighbour at most, because one that stands for two leaves a peak on either side.
    Removing jitter mirrors a mover's velocity onto the clutter beside it. That image goes once the mover is cancelled,
    but not if it was fitted as well.
    """
    aperture = dwells.aperture
    periods, lobes = aperture.periods.tolist(), (LOBE_CELLS * aperture.cells).tolist()
    fastest = 2 * aperture.radio.max_speed_mps  # bounds how far a mover gets between dwells
    points, energies, owners = peaks.points.tolist(), peaks.energies.tolist(), parents.tolist()
    times_s = dwells.times_s[peaks.rows].tolist()

    def follows(weak: int, strong: int) -> bool:
        """Whether one lies under the other's `envelope`, has the same parent, or may be its mirror image."""
        if dwells.jittery:
            opposite = abs(math.remainder(points[weak][VELOCITY] + points[strong][VELOCITY], periods[VELOCITY]))
            if opposite < _MIRROR_CELLS * aperture.cells.item(VELOCITY):
                return True
        ranges = abs(math.remainder(points[weak][RANGE] - points[strong][RANGE], periods[RANGE]))
        ranges -= fastest * abs(times_s[weak] - times_s[strong])
        speeds = abs(math.remainder(points[weak][VELOCITY] - points[strong][VELOCITY], periods[VELOCITY]))
        fall = max(ranges / lobes[RANGE], 1) * max(speeds / lobes[VELOCITY], 1)
        return bool(energies[weak] * fall**2 <= energies[strong] or 0 <= owners[weak] == owners[strong])

    chosen: list[int] = []
    for index, energy in enumerate(energies):
        if len(chosen) == most or energy < _ROUND_RATIO * energies[0]:
            break
        if not any(follows(index, strong) for strong in chosen):
            chosen.append(index)
    return np.array(chosen)


def seed_points(aperture: Aperture, moving: Complex, peaks: Peaks) -> Real:
    """(peak, 3)"""
    rows = zip(peaks.rows.tolist(), peaks.points, strict=True)
    return np.array([_seed(aperture, moving[row], point) for row, point in rows])


def _seed(aperture: Aperture, dwell: Complex, peak: Real) -> Point:
    """Each axis is searched on the data matched to the peak along the other two, which leaves one tone.

    The angle is sought over the whole field, because the echo may have come through a sidelobe of the look.
    """
    (sine, range_m, velocity), cycles = peak.tolist(), aperture.cycles.tolist()
    antenna, subcarrier, tone = aperture.matched(peak)
    if aperture.has_array:
        across = dwell.reshape(-1, len(tone)).dot(tone).reshape(len(dwell), -1).dot(subcarrier)
        if aperture.is_staggered:
            velocity = _unaliased(aperture, across, velocity)
            across = across * np.exp(-1j * velocity * aperture.lateness)
        found = root_music.masked_frequency(across, aperture.used_counts[SINE]) / cycles[SINE]
        sine = aperture.unambiguous((found, 0, 0), sine)[SINE]
        antenna = aperture.matched(np.array([found, 0, velocity]))[SINE]
    beamed = antenna.dot(dwell.reshape(len(dwell), -1)).reshape(dwell.shape[1:])
    delay, doppler = range_m * cycles[RANGE], velocity * cycles[VELOCITY]
    delay_step = root_music.masked_frequency(beamed.dot(tone), aperture.used_counts[RANGE], delay) - delay
    doppler_step = root_music.mean_free_frequency(subcarrier.dot(beamed), doppler) - doppler
    range_m += math.remainder(delay_step, 1) / cycles[RANGE]
    return sine, range_m, velocity + math.remainder(doppler_step, 1) / cycles[VELOCITY]


def _unaliased(aperture: Aperture, across: Complex, velocity: float) -> float:
    """Antennas that are sampled in turn see an aliased velocity as a broken wavefront: take the alias that mends it."""
    choices = velocity + np.array([0, -1, 1]) * aperture.periods[VELOCITY]
    fronts = across * np.exp(-1j * choices[:, None] * aperture.lateness)
    peaks = np.abs(np.fft.fft(fronts, 4 * len(across))).max(axis=-1) ** 2 * [_ALIAS_MARGIN, 1, 1]
    return float(choices[peaks.argmax()])
