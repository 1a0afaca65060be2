"""Measures how fast the clutter sways.

A path that moves by a fraction of a velocity cell is a polynomial of low degree in time, and each further degree holds
much less of it. So the sway needs as many sequences as most paths have degrees above the noise. A few slow movers do
not change what most paths do.

Trees and rain can lie on most paths too. A notch for them would hide slow movers in all directions, so they are left
to the clutter map. Their spectra tell them apart: a mast moves each path as a whole, and that spectrum ends sharply at
the path's speed. Leaves and drops move beside a static echo, and some of them much faster than the rest.
"""

from bisect import bisect_left

import numpy as np
import scipy

from echosift.arrays import Real, energy, flat, power
from echosift.dsp import tuning
from echosift.dsp.condition.learning.profile import Profiler
from echosift.dsp.condition.learning.scene import is_the_scene
from echosift.dsp.sweep import Dwells
from echosift.model.clutter import sway_sequences
from echosift.model.grid import Grid

_ANTENNAS = 4  # bounds the work
_MOST_DEGREES = 20
_DEGREES_AVERAGED = 3  # noise seldom raises so many together
_SPEEDS_CELLS = np.geomspace(1e-3, 12, 48)


def measured_mps(dwells: Dwells) -> float | None:
    """In the dwell with the most clutter. None if no more sways than the grid allows for."""
    row = int(dwells.static_energies.sum(axis=1).argmax())
    grid = dwells.grid(row)
    symbols = int(np.count_nonzero(grid.symbol_weights)) // len(grid.streams)  # for each
    count = min(_MOST_DEGREES, symbols // 3)
    if count < 3 or not _has_a_trend(dwells, row):
        return None

    used = np.flatnonzero(dwells.aperture.antennas.used)
    antennas = used[:: -(-len(used) // _ANTENNAS)]
    moving = dwells.moving[row, antennas]
    profiler = Profiler(grid)
    polynomials = _polynomials(grid, count)
    profiles = profiler.of(moving, polynomials[:, 1:])
    whole = moving + grid.clutter_from(dwells.clutter[row, antennas])
    wavefronts = profiler.spectra(whole, polynomials[:, :1])[..., 0]
    still = power(wavefronts).mean(axis=0)
    noise = max(float(np.median(profiles[:, -2:])), tuning.ABOVE_ROUNDING * dwells.least_noise[row])
    paths = profiler.paths(still + profiles[:, :2].sum(axis=1), tuning.STRONG_CLUTTER * noise)
    if len(paths) < tuning.FEWEST_SWAYING_PATHS:
        return None

    floor = max(float(np.median(profiles[paths, -2:])), noise)  # jitter raises all degrees alike
    energies = np.column_stack([still, profiles])[paths]
    over_floor = profiles[paths] / np.maximum(floor, _restless(grid, energies, noise))[:, None]
    are_strong = still[paths] >= np.median(still[paths])
    on_most = np.median(over_floor, axis=0) > tuning.SWAY_OVER_NOISE
    on_many = np.quantile(over_floor[are_strong], tuning.SWAYING_SHARE, axis=0) > tuning.SWAY_OVER_NOISE
    projected = grid.sway.shape[1]
    if projected >= count or not (on_many if projected else on_most)[projected]:
        return None
    degrees = max(int(np.flatnonzero(on_most).max(initial=0)), projected) + 1
    if np.median(_speeds_mps(grid, energies[:, : degrees + 1])) > tuning.MOST_SWAY_MPS:
        return None
    if not projected:  # one slow mover's main lobe may cover several paths, but is one peak
        swaying = profiler.paths(profiles[:, 0], floor * tuning.SWAY_OVER_NOISE)
        if len(swaying) < tuning.FEWEST_SWAYING_PATHS:
            return None
        if not is_the_scene(dwells.aperture, antennas, profiler.ranges_m[swaying], wavefronts[:, swaying]):
            return None
    # The strongest paths need a degree or two more, and one is spare.
    degrees += int(np.cumprod(on_many[degrees : degrees + 2]).sum()) + 1
    return _speed_for(grid, min(degrees, count))


def _speeds_mps(grid: Grid, energies: Real) -> Real:
    """Of paths with energies (path, degree). A tone exp(jωx), for x within ±1, has a mean d(d + 1) of ⅔ω²."""
    degrees = np.arange(energies.shape[1])
    radians = np.sqrt(1.5 * energies @ (degrees * (degrees + 1)) / energies.sum(axis=1))
    return np.asarray(radians / np.abs(grid.doppler_slopes).max())


def _restless(grid: Grid, energies: Real, noise: float) -> Real:
    """(path,): the level that trees or rain may have in the first degrees, from the energies (path, degree).

    A tone puts the share (2d + 1) j_d(ω)² of its energy into degree d. What a path has over that, in the degrees past
    its own speed, is not sway. The first two degrees always may be, since a mast also accelerates.
    """
    least = tuning.SWAY_OVER_NOISE * max(float(np.median(energies[:, -2:])), noise)
    degrees = np.arange(energies.shape[1])
    speeds_mps = _speeds_mps(grid, np.where(energies > least, energies.astype(float), 1e-300))
    speeds_mps = np.maximum(speeds_mps, grid.sway_mps)  # what is projected out no longer shows
    fastest = tuning.SWAY_PEAK_OVER_RMS * speeds_mps[:, None] * np.abs(grid.doppler_slopes).max()
    of_sway = (2 * degrees + 1) * scipy.special.spherical_jn(degrees, fastest) ** 2 * energies.sum(axis=1)[:, None]
    is_past_sway = (degrees > np.maximum(fastest, 2)) & (energies > of_sway)
    are_the_first = is_past_sway & (is_past_sway.cumsum(axis=1) <= _DEGREES_AVERAGED)
    levels = (energies * are_the_first).sum(axis=1) / _DEGREES_AVERAGED
    return np.asarray(tuning.RESTLESS_SLOPE * levels * (levels > least))


def _has_a_trend(dwells: Dwells, row: int) -> bool:
    """A quick test on one antenna: the static pattern's cells would all have more along t than noise puts there."""
    grid = dwells.grid(row)
    if grid.sway_mps:
        return True
    antenna = int(dwells.static_energies[row].argmax())
    ramp = (grid.times_s / np.sqrt(grid.symbol_weights @ grid.times_s**2 / len(grid.places))).astype(np.complex64)
    channel = dwells.moving[row, antenna]
    along = (channel if grid.has_one_stream and grid.is_separable else channel * grid.streams[0].conj()) @ ramp
    variance = float(energy(flat(channel[None]))[0]) / max(grid.dimensions.sum(), 1)
    return bool(np.vdot(along, along).real > variance * (len(along) + 4 * len(along) ** 0.5) * _share(grid))


def _share(grid: Grid) -> float:
    """Of the weight, that the first stream has."""
    return float(np.sum(1 / np.square(grid.static_scales[grid.static_scales > 0], dtype=float)) / grid.total_weight)


def _polynomials(grid: Grid, count: int) -> Real:
    """(symbol, degree): orthogonal by the first stream's weights, from the constant on."""
    weights = np.vecdot(grid.streams[0].T, grid.streams[0].T).real.astype(float)
    roots = np.sqrt(weights + 1e-12 * weights.max())[:, None]
    shapes = np.polynomial.legendre.legvander(grid.times_s / np.abs(grid.times_s).max(), count)
    return np.asarray(np.linalg.qr(roots * shapes)[0] / roots * (weights > 0)[:, None] * roots.max())


def _speed_for(grid: Grid, sequences: int) -> float:
    """The lowest that has so many."""
    speeds = _SPEEDS_CELLS * grid.velocity_cell_mps

    def count(speed_mps: float) -> int:
        return int(sway_sequences(grid.doppler_slopes, speed_mps, grid.velocity_cell_mps).shape[1])

    return float(speeds[min(bisect_left(speeds.tolist(), sequences, key=count), len(speeds) - 1)])
