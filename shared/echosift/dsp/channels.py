"""The health of a sweep's receive channels."""

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp.sweep import taper

_SILENT = 1e-3  # of the typical antenna's energy
_NO_CLUTTER = 0.01
_MIRRORED_LOG_RATIO = np.log(5)


def faulty_antennas(moving: Complex, static: Complex, moving_energies: Real, static_energies: Real) -> dict[int, str]:
    """Antennas that are empty, stuck, cut off or copies, each with a warning. Energies are (dwell, antenna)."""
    symbol_count = moving.shape[-1]
    varying, steady = moving_energies.sum(axis=0), static_energies.sum(axis=0)
    total = varying + steady
    if len(total) < 2 or not total.any():
        return {}
    middle = total.argsort()[(3 * len(total)) // 4]  # a healthy antenna, even if most are dead
    # Noise alone puts as much into the mean as into any other of the symbols' dimensions.
    clutter = steady * (symbol_count - 1) / np.maximum(varying, 1e-100)
    dead = (total < _SILENT * total[middle]) | ((clutter < 2) & (steady < _NO_CLUTTER * steady[middle]))
    dead |= varying < _SILENT**2 * varying[middle] * (clutter[middle] < 1e9)
    faults = {index: f"antenna {index} has no signal, and is left out" for index in dead.nonzero()[0].tolist()}
    first_with: dict[bytes, int] = {}
    for index in (~dead).nonzero()[0].tolist():
        twin = first_with.setdefault(static[0, index].tobytes(), index)
        if twin != index and np.array_equal(moving[:, index], moving[:, twin]) and _is_noisy(moving[0, index]):
            faults[index] = f"antenna {index} is a copy of antenna {twin}, and is left out"
    return faults


def _is_noisy(channel: Complex) -> bool:
    """Without noise, antennas may be equal because the echo comes from broadside."""
    values = np.linalg.svd(channel[np.flatnonzero(channel.any(axis=1))[:32], :32], compute_uv=False)
    return bool(len(values) and values[max(len(values) - 2, 0)] > 1e-5 * values[0])


def looks_mirrored(static: Complex, least_noise: float) -> bool:
    """Whether one dwell's clutter (antenna, subcarrier) lies mostly in the far half of the ranges.

    Echoes fade with range, so that is what the opposite sign convention looks like. The halves are compared by their
    geometric means, so that one far reflector does not count for much.
    """
    count = static.shape[1]
    if count < 12:
        return False
    profile = np.log((np.abs(np.fft.ifft(static * taper(count))) ** 2).sum(axis=0) + least_noise)
    near, far = profile[2 : count // 2], profile[count // 2 + 1 : count - 1]  # leakage lies on both sides of zero
    chance, near_mean = 6 * (2 / (len(near) * len(static))) ** 0.5, near.sum() / len(near)
    return bool(
        far.sum() / len(far) - near_mean > max(_MIRRORED_LOG_RATIO, chance) and np.quantile(far, 0.25) > near_mean
    )
