"""The range gate narrows a wide band's search to the ranges asked for, and any whose echoes would leak into them.

The maps then cover only that window. Dwells whose symbols all use the band alike are also compressed to a few
subcarriers for each cell of it, without loss, so that the fit is as much quicker.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from echosift.arrays import Real, nearest_alias, power, taper
from echosift.dsp import tuning
from echosift.dsp.sweep import Dwells
from echosift.model.ambiguity import map_shape
from echosift.model.aperture import RANGE
from echosift.model.fourier import Fourier
from echosift.model.grid import Grid

_FEWEST_CELLS = 256  # in a period of range. Fewer leave nothing to gain
_WIDEST = 0.5  # of that period, likewise
_SYMBOLS_SEEN = 32  # in the profile of all ranges
_TAPER_LOSS = 2.1  # of a Hann window, between its bins
_STEP_CELLS = 16  # the window's ends are multiples of it, so that a sensor's sweeps share theirs


def gated(dwells: Dwells) -> Dwells:
    """The same object if there is little to gain."""
    aperture = dwells.aperture
    interval = aperture.radio.processing.range_interval_m
    period_m = aperture.radio.max_range_m
    if interval is None or aperture.ranges_m:
        return dwells
    if period_m <= _FEWEST_CELLS * aperture.cells[RANGE] or interval[1] >= _WIDEST * period_m:
        return dwells
    nearest_m, furthest_m = _window(dwells, interval[1])
    if furthest_m - nearest_m > _WIDEST * period_m:
        return dwells

    plan, compress = dwells.plan.window((nearest_m, furthest_m))
    if compress is None:
        return replace(dwells, plan=plan)
    return dwells.with_samples(compress(dwells.moving), compress(dwells.clutter), plan)


def _window(dwells: Dwells, limit_m: float) -> tuple[float, float]:
    """From zero, where the leakage lies, to `limit_m`. An echo d cells outside has sidelobes of 1/(πd)² in there."""
    aperture = dwells.aperture
    period_m = aperture.radio.max_range_m
    cell_m = aperture.cells[RANGE]
    grids = [operators.grid for operators, _ in dwells.by_grid]

    snrs, unseen = _profile(dwells)
    ranges = limit_m / 2 + nearest_alias(np.arange(len(snrs)) * period_m / len(snrs) - limit_m / 2, period_m)
    leaks = snrs > unseen
    if _sidelobes_fall_off(grids):
        cells_outside = np.maximum(-ranges, ranges - limit_m).clip(0) / cell_m
        leaks &= snrs > tuning.HARMLESS_SIDELOBE * (np.pi * cells_outside) ** 2
    wanted = np.r_[0, limit_m, ranges[leaks]]

    migration_m = aperture.radio.fastest_mps * max(np.abs(grid.times_s).max() for grid in grids)
    margin_m = migration_m + cell_m * (unseen / tuning.HARMLESS_SIDELOBE) ** 0.5 / np.pi  # for echoes that are unseen
    nearest_m = min(wanted.min() - 2 * cell_m - migration_m, -margin_m)
    furthest_m = max(wanted.max() + 2 * cell_m + migration_m, limit_m + margin_m)
    step_m = _STEP_CELLS * period_m / map_shape(grids)[0] * 2
    return math.floor(nearest_m / step_m) * step_m, math.ceil(furthest_m / step_m) * step_m


def _sidelobes_fall_off(grids: list[Grid]) -> bool:
    """Gaps in the band, or a schedule, copy an echo to ranges far from it."""
    return all(grid.has_even_band and grid.is_separable for grid in grids)


def _profile(dwells: Dwells) -> tuple[Real, float]:
    """The highest SNR of what moves at each range of the period, in any dwell, and the least that this can show.

    It takes some of the symbols, each from another antenna.
    """
    antennas = np.flatnonzero(dwells.aperture.antennas.used)
    places = dwells.aperture.grids[0].places
    size = scipy.fft.next_fast_len(int(places[-1]) + 1)
    to_ranges = Fourier(-places, size)
    window = taper(int(places[-1]) + 1)[places].astype(np.float32)

    highest = np.zeros(size)
    unseen = 0.0
    for row, dwell in enumerate(dwells.moving):
        grid = dwells.grid(row)
        sent = np.flatnonzero(grid.symbol_weights)
        seen = sent[:: math.ceil(len(sent) / _SYMBOLS_SEEN)]
        samples = dwell[np.resize(antennas, len(seen)), :, seen] * (grid.gains.T[seen] * window)
        profile = power(to_ranges.along_rows(samples)).sum(axis=0)
        integration_gain = _TAPER_LOSS * len(antennas) * len(sent)
        np.maximum(highest, integration_gain * (profile / (np.median(profile) + 1e-30) - 1), out=highest)
        median, top = gammainccinv(len(seen), [0.5, tuning.GATE_RISK / size / len(dwells.beams)])  # of noise
        unseen = max(unseen, integration_gain * (top / median - 1))
    return highest, unseen
