"""Turns peaks into starting points for the fit, by root-MUSIC on data gated to each peak."""

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.dsp import root_music
from echosift.dsp.coherent.misfit import envelope
from echosift.dsp.coherent.peaks import Peaks
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture

_ALIAS_MARGIN = 1.3
_ROUND_RATIO = 0.1  # sidelobes lie 13 dB down, so peaks within 10 dB of the strongest are not sidelobes


def distinct_peaks(dwells: Dwells, peaks: Peaks, parents: Index, most: int) -> Index:
    """The strongest peaks that cannot be echoes of each other. What is left over shows again in the residual.

    A fitted mover gets one new neighbour at most, because one that stands for two leaves a peak on either side.
    """
    aperture = dwells.aperture
    strong = peaks.take(slice(np.count_nonzero(peaks.energies >= _ROUND_RATIO * peaks.energies[0])))
    parents = parents[: len(strong.rows)]
    travel = 2 * aperture.radio.max_speed_mps * dwells.times_s[strong.rows]  # a mover's furthest between dwells
    left, chosen = np.ones(len(parents), bool), list[int]()
    while len(chosen) < most and left[index := int(left.argmax())]:
        chosen.append(index)
        offsets = np.abs(aperture.separation(strong.points, strong.points[index]))
        offsets[:, RANGE] -= np.abs(travel - travel[index])
        left &= strong.energies > strong.energies[index] * envelope((offsets / aperture.cells)[:, RANGE:])
        if parents[index] >= 0:
            left &= parents != parents[index]
    return np.array(chosen)


def seed_points(aperture: Aperture, moving: Complex, peaks: Peaks) -> Real:
    """Each axis is searched on the data matched to the peak along the other two, which leaves one tone.

    The angle is sought over the whole field, because the echo may have come through a sidelobe of the look.
    """
    points, cycles = peaks.points.copy(), aperture.cycles
    _, subcarrier, tone = (each.conj().astype(np.complex64) for each in aperture.moving_steering(points))
    groups = [(moving[row].reshape(-1, aperture.symbol_count), peaks.rows == row) for row in set(peaks.rows.tolist())]
    channels = np.empty((len(points), *aperture.shape[:VELOCITY]), np.complex64)
    for dwell, own in groups:
        channels[own] = (tone[own] @ dwell.T).reshape(-1, *channels.shape[1:])
    if aperture.has_array:
        across = (channels @ subcarrier[..., None])[..., 0]
        if aperture.lateness.any():
            points[:, VELOCITY] = _unaliased(aperture, across, points[:, VELOCITY])
            across = across * np.exp(-1j * np.outer(points[:, VELOCITY], aperture.lateness))
        points[:, SINE] = root_music.masked_frequency(across, aperture.used[SINE]) / cycles[SINE]
    antenna = aperture.antenna_steering(points).conj().astype(np.complex64)
    along = np.empty((len(points), aperture.symbol_count), np.complex64)
    for dwell, own in groups:
        along[own] = (antenna[own, :, None] * subcarrier[own, None, :]).reshape(-1, len(dwell)) @ dwell
    near = points * cycles
    delays = root_music.masked_frequency((antenna[:, None] @ channels)[:, 0], aperture.used[RANGE], near[:, RANGE])
    found = np.array([near[:, SINE], delays, root_music.mean_free_frequency(along, near[:, VELOCITY])]).T / cycles
    points += aperture.separation(found, points)
    points[:, SINE] = aperture.unambiguous(points, peaks.points[:, SINE])[:, SINE]
    return points


def _unaliased(aperture: Aperture, across: Complex, velocities: Real) -> Real:
    """Antennas that are sampled in turn see an aliased velocity as a broken wavefront: take the alias that mends it."""
    choices = velocities[:, None] + np.array([0, -1, 1]) * aperture.periods[VELOCITY]
    fronts = across[:, None] * np.exp(-1j * choices[..., None] * aperture.lateness)
    peaks = np.abs(np.fft.fft(fronts, 4 * across.shape[1])).max(axis=-1) ** 2 * [_ALIAS_MARGIN, 1, 1]
    return np.asarray(choices[np.arange(len(choices)), peaks.argmax(axis=1)])
