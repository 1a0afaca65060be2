"""What the clutter says about a sweep as a whole."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from echosift.arrays import Complex, energy, power, taper
from echosift.dsp.diagnostics import free_clock
from echosift.dsp.sweep import Dwells
from echosift.schemas.notices import Code, Notice

_MIRRORED_LOG_RATIO = np.log(5)  # 7 dB, a rule of thumb
_FEWEST_RANGES = 12  # four in each half, beside the leakage
_NO_CLUTTER = 0.2  # of the rest. Random data leaves one part in the number of symbols
_FEWEST_SYMBOLS = 8
_CHANCE_COHERENCE = 0.4  # noise has a coherence of 0.32 over so many
_LOCKED_NOISE = 2  # times a symbol's highest range cell of noise. Measured: up to 1.8 in dwells of 64 symbols or more

NOISE_ONLY = Notice(
    Code.NOISE_ONLY,
    "only noise was received, without even a static echo: unless the clutter was removed before, check that the "
    "transmitter is on, that the antennas are connected, and that `symbols` are those sent",
)


def about(dwells: Dwells) -> Iterator[Notice]:
    static = dwells.static_energies.sum(axis=1)
    row = int(static.argmax())
    if not static[row] and not dwells.energies.any():
        yield Notice(
            Code.ZERO_ECHO,
            "nothing was measured: the echo is zero everywhere, or nearly so. Check the receiver, and --array",
        )
    has_little_clutter = static[row] < _NO_CLUTTER * dwells.energies[row]
    if has_little_clutter and _looks_modulated(dwells, row) and not free_clock.looks_free(dwells):
        yield Notice(
            Code.UNKNOWN_SYMBOLS,
            "the antennas agree on an echo that changes at random from symbol to symbol, so nothing can be found: "
            "give the data `symbols` as they were sent, in the echo's order and convention",
        )
    if static[row] > 0.1 * dwells.energies[row] and _looks_mirrored(dwells, row):
        yield Notice(
            Code.MIRRORED_RANGES,
            "the clutter lies mostly in the far half of the ranges: if ranges and velocities look reversed, "
            "I and Q are swapped or the sign convention differs, and `conjugate` should be changed",
        )


def has_clutter(dwells: Dwells) -> bool:
    """Whether it is there: static, or scrambled by unknown data or by a free clock, which have their own warnings."""
    if _has_static_echo(dwells):
        return True
    row = int(dwells.static_energies.sum(axis=1).argmax())
    return _looks_modulated(dwells, row) or free_clock.looks_free(dwells)


def _has_static_echo(dwells: Dwells) -> bool:
    """Noise alone puts as much into each dimension of the mean as into each of the others."""
    aperture = dwells.aperture
    vectors = aperture.each_dwell(lambda grid: np.count_nonzero(grid.clutter.any(axis=2)))
    means = vectors[dwells.beams].sum() * aperture.antennas.used_count
    noise = dwells.energies.sum() / dwells.dimensions.sum()
    return bool(dwells.static_energies.sum() >= (means + 4 * means**0.5 + _locked_noise(dwells)) * noise)


def _locked_noise(dwells: Dwells) -> float:
    """Locking a free clock lines up each symbol's highest delay, so it makes a static echo even of noise."""
    if not dwells.clock.is_free:
        return 0.0
    _, subcarriers, symbols = dwells.aperture.shape
    highest = gammainccinv(dwells.aperture.antennas.used_count, 1 / subcarriers)
    return float(_LOCKED_NOISE * highest * symbols * len(dwells.beams))


def _looks_modulated(dwells: Dwells, row: int) -> bool:
    """Whether unknown data is left on a dwell. Noise differs between antennas, and echoes and jitter are alike
    between neighbouring subcarriers."""
    used = np.flatnonzero(dwells.aperture.antennas.used)[:2]
    if len(used) < 2 or dwells.grid(row).dimensions.mean() < _FEWEST_SYMBOLS:
        return False
    first, second = dwells.moving[row, used]

    def coherence(one: Complex, other: Complex) -> float:
        return float(np.abs(np.vecdot(one, other)).sum() / (np.sqrt(energy(one) * energy(other)).sum() + 1e-300))

    return coherence(first[1:], first[:-1]) < _CHANCE_COHERENCE and coherence(first, second) > 2 * _CHANCE_COHERENCE


def _looks_mirrored(dwells: Dwells, row: int) -> bool:
    """Whether one dwell's clutter lies mostly in the far half of the ranges.

    Echoes fade with range, so that is what the opposite sign convention looks like. The halves are compared by their
    geometric means, so that one far reflector does not count for much.
    """
    places = dwells.grid(row).places
    count = int(places[-1]) + 1
    if count < _FEWEST_RANGES:
        return False
    tapered = np.zeros((len(dwells.static[row]), count), np.complex64)
    tapered[:, places] = dwells.static[row] * taper(count)[places]
    profile = np.log(power(scipy.fft.ifft(tapered, overwrite_x=True)).sum(axis=0) + dwells.least_noise[row])
    near = profile[2 : count // 2]  # the leakage lies on both sides of zero
    far = profile[count // 2 + 1 : count - 1]
    chance = 6 * (2 / (len(near) * len(tapered))) ** 0.5
    return bool(far.mean() - near.mean() > max(_MIRRORED_LOG_RATIO, chance) and np.quantile(far, 0.25) > near.mean())
