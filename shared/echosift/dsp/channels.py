"""The health of a sweep's receive channels."""

import numpy as np

from echosift.arrays import Complex, Real, spectrum
from echosift.dsp.sweep import Dwells, taper

_SILENT = 1e-3  # of the typical antenna's energy
_NO_CLUTTER = 0.01
_MIRRORED_LOG_RATIO = np.log(5)


def faulty_antennas(dwells: Dwells, moving_energies: Real, static_energies: Real) -> dict[int, str]:
    """Antennas that are empty, stuck, cut off or copies, each with a warning. The energies are each antenna's."""
    antennas: list[tuple[float, float]] = list(zip(moving_energies.tolist(), static_energies.tolist(), strict=True))
    # A healthy antenna, even if most are dead.
    usual_moving, usual_static = sorted(antennas, key=sum)[(3 * len(antennas)) // 4]
    if len(antennas) < 2 or not any(map(any, antennas)):
        return {}
    # Noise alone puts as much into the mean as into any other of the symbols' dimensions.
    others = dwells.aperture.symbol_count - 1
    least_moving = _SILENT**2 * usual_moving * (usual_static * others < 1e9 * usual_moving)
    faults: dict[int, str] = {}
    first_with: dict[tuple[float, float], int] = {}
    for index, (moving, static) in enumerate(antennas):
        cut_off = static * others < 2 * max(moving, 1e-100) and static < _NO_CLUTTER * usual_static
        if cut_off or moving < least_moving or moving + static < _SILENT * (usual_moving + usual_static):
            faults[index] = f"antenna {index} has no signal, and is left out"
        elif (twin := first_with.setdefault((moving, static), index)) != index and _is_copy(dwells.moving, index, twin):
            faults[index] = f"antenna {index} is a copy of antenna {twin}, and is left out"
    return faults


def _is_copy(moving: Complex, index: int, twin: int) -> bool:
    """Equal, noise included. Without noise, antennas may be equal because the echo comes from broadside."""
    if not np.array_equal(moving[:, index], moving[:, twin]):
        return False
    channel = moving[0, index]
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
    delays = spectrum(static.conj() * taper(count), count).T
    profile = np.log(np.vecdot(delays, delays).real + least_noise * count**2).tolist()
    near, far = profile[2 : count // 2], profile[count // 2 + 1 : count - 1]  # leakage lies on both sides of zero
    chance, near_mean = 6 * (2 / (len(near) * len(static))) ** 0.5, sum(near) / len(near)
    return bool(
        sum(far) / len(far) - near_mean > max(_MIRRORED_LOG_RATIO, chance) and np.quantile(far, 0.25) > near_mean
    )
