"""From a sweep to dwells that are ready to search: free of clutter, screened, calibrated and aligned."""

from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Complex
from echosift.dsp.condition import advice, align, clock, clutter, screen
from echosift.dsp.sweep import Dwells, Sweep
from echosift.model.aperture import Aperture, shared


@dataclass(frozen=True)
class Conditioned:
    dwells: Dwells
    warnings: tuple[str, ...]
    aligned: bool  # jitter was found and removed


def condition(sweep: Sweep) -> Conditioned:
    """The input is not changed."""
    free = sweep.aperture.radio.clock == "free"
    dwells = clutter.split(clock.locked(sweep) if free else sweep)
    faults = screen.faulty_antennas(dwells)
    if faults or dwells.aperture.radio.calibration:
        antennas = replace(dwells.aperture.antennas, unused=tuple(sorted(faults)))
        aperture = shared(replace(dwells.aperture, antennas=antennas))
        factors = _corrections(aperture)
        dwells = replace(
            dwells, aperture=aperture, moving=dwells.moving * factors[..., None], static=dwells.static * factors
        )
    warnings = *sweep.warnings, *advice.about_radio(dwells.aperture), *faults.values(), *advice.about_clutter(dwells)
    if free:
        return Conditioned(align.on_everything(dwells, dwells.moving)[0], warnings, aligned=True)
    warnings += (advice.FREE_CLOCK,) * clock.looks_free(dwells)
    steadied = align.on_clutter(dwells) if align.has_jitter(dwells, dwells.moving, dwells.energies) else None
    return Conditioned(steadied or dwells, warnings, aligned=steadied is not None)


def _corrections(aperture: Aperture) -> Complex:
    """(antenna, subcarrier): undoes the calibration's errors, and silences the unused antennas."""
    antennas, by_range = aperture.antennas.used.astype(complex), aperture.grid(aperture.usable[0]).slopes[0]
    subcarriers = np.ones(len(by_range), complex)
    if calibration := aperture.radio.calibration:
        antennas *= 10 ** (-np.array(calibration.channel_gain_db or 0) / 20)
        antennas *= np.exp(-1j * np.radians(calibration.channel_phase_deg or 0))
        if aperture.radio.clock == "shared":  # a free clock's ranges count from the direct path
            subcarriers *= np.exp(-1j * calibration.range_offset_m * by_range)
    return np.outer(antennas, subcarriers).astype(np.complex64)
