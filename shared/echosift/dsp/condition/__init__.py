"""From a sweep to dwells that are ready to search: free of clutter, screened, calibrated and aligned."""

from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Complex
from echosift.dsp.condition import advice, align, clock, clutter, dead, screen
from echosift.dsp.condition.align import Alignment
from echosift.dsp.sweep import Dwells, Sweep
from echosift.model.aperture import Aperture


@dataclass(frozen=True)
class Conditioned:
    dwells: Dwells
    warnings: tuple[str, ...]
    aligned: Alignment  # what is being taken out of each symbol
    bare: bool  # there is no static echo


def condition(sweep: Sweep) -> Conditioned:
    """The input is not changed."""
    radio, dwells = sweep.aperture.radio, clutter.split(sweep)
    early: tuple[str, ...] = ()
    if radio.clock == "free":
        fewer = screen.screened(dwells, gross=True).aperture  # or else a spur would be locked to
        dwells, early = clutter.split(clock.locked(sweep.on(fewer))), (*screen.named(sweep.aperture, fewer),)
    faults = dead.faulty_antennas(dwells)
    if faults or radio.calibration:
        dwells = _corrected(dwells, tuple(faults))
    ready, aligned = _steadied(dwells)
    if radio.processing.method == "paper" and ready is not dwells:
        ready, early = dwells, (advice.OUTLIERS,)
    warnings = (
        *sweep.warnings,
        *advice.about_radio(dwells.aperture),
        *faults.values(),
        *early,
        *screen.named(dwells.aperture, ready.aperture),
        *advice.about_clutter(ready),
    )
    return Conditioned(ready, warnings, aligned, bare=advice.has_no_clutter(ready))


def _steadied(dwells: Dwells) -> tuple[Dwells, Alignment]:
    """Screened and aligned. A burst misleads the alignment, and a symbol that only needs aligning looks like one."""
    if dwells.aperture.radio.clock == "free":
        return screen.screened(align.on_everything(dwells, dwells.moving, Alignment.GAIN)[0]), Alignment.GAIN
    fine = screen.screened(dwells)
    rough = dwells if fine is dwells else screen.screened(dwells, gross=True)
    if (kind := align.needed(rough, rough.moving, rough.energies)) and (steady := align.on_clutter(rough, kind)):
        return screen.screened(steady), kind
    return fine, Alignment.NONE


def _corrected(dwells: Dwells, unused: tuple[int, ...]) -> Dwells:
    antennas = replace(dwells.aperture.antennas, unused=tuple(sorted({*dwells.aperture.antennas.unused, *unused})))
    aperture = dwells.aperture.with_fewer(antennas, dwells.aperture.dwell_grids)
    factors = _corrections(aperture)
    return replace(dwells, aperture=aperture, moving=dwells.moving * factors[..., None], static=dwells.static * factors)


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
