"""Finds the antennas that hold no data of their own."""

import numpy as np

from echosift.arrays import Complex
from echosift.dsp.sweep import Dwells

_SILENT = 1e-3  # of a healthy antenna's energy
_NO_CLUTTER = 0.01  # of its clutter's
_NOISE_FREE = 1e9  # clutter over the rest, from which the rest may be rounding


def faulty_antennas(dwells: Dwells) -> dict[int, str]:
    """Antennas that are empty, stuck, cut off or copies, each with a warning."""
    moving, static = dwells.moving_energies.sum(axis=0), dwells.static_energies.sum(axis=0)
    if len(moving) < 2:
        return {}
    healthy = np.argsort(moving + static, kind="stable")[3 * len(moving) // 4]  # even if most are dead
    # Noise alone puts as much into each dimension of the mean as into each of the others.
    means = np.count_nonzero(dwells.aperture.subcarrier_weights[dwells.beams])
    clutter = static * dwells.dimensions.sum() / (means * len(moving))
    cut_off = (clutter < 2 * np.maximum(moving, 1e-100)) & (static < _NO_CLUTTER * static[healthy])
    stuck = (moving < _SILENT**2 * moving[healthy]) & (clutter[healthy] < _NOISE_FREE * moving[healthy])
    silent = moving + static < _SILENT * (moving + static)[healthy]
    faults: dict[int, str] = {}
    first_with: dict[float, int] = {}
    for index, dead in enumerate(cut_off | stuck | silent):
        if index in dwells.aperture.antennas.unused:
            continue
        if dead:
            faults[index] = f"antenna {index} has no signal, and is left out"
        elif (twin := first_with.setdefault(moving[index], index)) != index and _is_copy(dwells.moving, index, twin):
            faults[index] = f"antenna {index} is a copy of antenna {twin}, and is left out"
    return faults


def _is_copy(moving: Complex, index: int, twin: int) -> bool:
    """Equal, noise included. Without noise, antennas may be equal because the echo comes from broadside."""
    if not np.array_equal(moving[:, index], moving[:, twin]):
        return False
    channel = moving[0, index]
    channel = channel[np.ix_(np.flatnonzero(channel.any(axis=1))[:32], np.flatnonzero(channel.any(axis=0))[:32])]
    values = np.linalg.svd(channel, compute_uv=False)
    return bool(len(values) and values[max(len(values) - 2, 0)] > 1e-5 * values[0])
