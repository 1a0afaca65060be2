"""Tells a blade's flash from a receiver's fault. Both make a few symbols much stronger than the rest.

A flash comes from one place. A burst of interference fills all ranges, and a jump of gain, phase or timing shows
wherever the static echoes lie. If most of those lie at the flash's own place, as a hovering drone's hull or a fan's
wall may, the weaker ones are the witnesses: a jump changes each of them by the same share.
"""

import numpy as np
import scipy

from echosift.arrays import Complex, Index, Mask, Real, power, taper
from echosift.dsp import tuning
from echosift.dsp.sweep import Dwells
from echosift.model.fourier import Fourier

_MOST_ANTENNAS = 8  # bounds the work
_USUAL_SYMBOLS = 8  # that stand for the others


def among(dwells: Dwells, loud: Mask) -> Mask:
    """Which of the `loud` symbols (dwell, symbol) are flashes."""
    are_flashes = np.zeros(loud.shape, bool)
    for row in np.flatnonzero(loud.any(axis=1)).tolist():
        are_flashes[row, loud[row]] = _in_one_dwell(dwells, row, loud[row])
    return are_flashes


def _in_one_dwell(dwells: Dwells, row: int, loud: Mask) -> Mask:
    grid = dwells.grid(row)
    count = int(grid.places[-1]) + 1
    width = min(tuning.FLASH_CELLS, count // 8)
    if width < 3 or grid.compressed_from is not None:  # the taper spreads an echo over three cells
        return np.zeros(np.count_nonzero(loud), bool)
    to_ranges = Fourier(-grid.places, count)
    window = taper(count)[grid.places].astype(np.float32)
    antennas = np.flatnonzero(dwells.aperture.antennas.used)[:_MOST_ANTENNAS]

    def profiles(channels: Complex) -> Real:
        """(..., range) of channels (antenna, ..., subcarrier)."""
        return np.asarray(power(to_ranges.along_rows(channels * window)).sum(axis=0))

    def of_symbols(symbols: Index) -> Real:
        return profiles((dwells.moving[row][..., symbols][antennas] * grid.gains[:, symbols]).swapaxes(1, 2))

    others = np.flatnonzero(~loud & (grid.symbol_weights > 0))
    usual = of_symbols(others[:: len(others) // _USUAL_SYMBOLS + 1]).mean(axis=0)
    changes = of_symbols(np.flatnonzero(loud)) - usual
    static = profiles(dwells.static[row, antennas] * grid.subcarrier_weights / np.count_nonzero(grid.symbol_weights))

    excess = np.maximum(changes, 0)
    places = scipy.ndimage.uniform_filter1d(excess, width, mode="wrap").argmax(axis=1)
    there = (np.arange(count) - places[:, None] + width // 2) % count < width
    excess_there = np.vecdot(there, excess)
    static_there = there @ static
    is_from_one_place = excess_there > tuning.FLASH_SHARE * excess.sum(axis=1)

    witnesses = static * (~there & (static > usual))
    most_elsewhere = _most_change(witnesses, changes, usual / len(antennas) ** 0.5)
    is_steady = static.sum() > usual.sum()  # on a clock that is not yet locked, no echo is a witness
    spares_the_others = is_steady & (most_elsewhere * static_there < excess_there / 2)
    is_no_jump = (static_there < static.sum() / 2) | spares_the_others
    return np.asarray(is_from_one_place & is_no_jump)


def _most_change(static: Real, changes: Real, stds: Real) -> Real:
    """(symbol,) an upper bound on r in changes = r · static, by weighted least squares over the ranges."""
    weights = static / (np.square(stds, dtype=float) + 1e-100)
    information = np.vecdot(weights, static) + 1e-100
    return np.asarray(np.vecdot(weights, changes) / information + tuning.FLASH_STDS / information**0.5)
