"""From a sweep to dwells that are ready to search: checked, calibrated, steadied and free of clutter."""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp import channels, jitter
from echosift.dsp.checks import radio_warnings
from echosift.dsp.sweep import Dwells, Sweep, energy, symbol_mean, without
from echosift.model.aperture import RANGE, SINE, Aperture, shared_aperture

# Single precision limits what can be told from rounding: echoes this far below a dwell's moving energy, or below
# all of its energy, are ignored. That is what keeps noise-free sweeps free of false targets.
_BELOW_MOVING = 1e-11
_BELOW_TOTAL = 1e-16
_TINY = 1e-30
_MOST_MIXED = 300  # static over moving energy, up to which a difference of energies keeps three digits

_MIRRORED_WARNING = (
    "the clutter lies mostly in the far half of the ranges: if ranges and velocities look reversed, "
    "I and Q are swapped or the sign convention differs, and `conjugate` should be changed"
)


def condition(sweep: Sweep) -> Dwells:
    """The input is not changed."""
    aperture, settings = sweep.aperture, sweep.aperture.radio.processing
    dwells, varying, steady = _split(sweep)
    faults = channels.faulty_antennas(dwells, varying.sum(axis=0), steady.sum(axis=0))
    warnings, clutter = [*radio_warnings(aperture), *faults.values()], steady.sum(axis=1)
    if faults:
        aperture = shared_aperture(replace(aperture, unused_antennas=tuple(sorted(faults))))
        dwells = replace(dwells, aperture=aperture)
    if faults or aperture.radio.calibration:
        corrections = _corrections(aperture)
        moving = np.multiply(dwells.moving, corrections[..., None], out=dwells.moving)
        dwells = dwells.with_parts(moving, dwells.static * corrections)
        clutter = aperture.symbol_count * energy(dwells.static)

    loudest = (-clutter).argsort()
    first = loudest.item(0)
    if clutter[first] > 0.1 * dwells.energies[first] and channels.looks_mirrored(
        dwells.static[first], dwells.least_noise[first]
    ):
        warnings.append(_MIRRORED_WARNING)
    jittery = settings.method == "coherent" and settings.remove_jitter and jitter.has_jitter(dwells, loudest)
    if jittery:
        jitter.steady_on_clutter(dwells.moving, dwells.static)
    if jittery or aperture.sway_basis.size:
        dwells = dwells.with_parts(aperture.without_sway(dwells.moving), dwells.static)
    return replace(dwells, warnings=tuple(warnings), jittery=jittery) if warnings or jittery else dwells


def _split(sweep: Sweep) -> tuple[Dwells, Real, Real]:
    """Also the moving and the static energy (dwell, antenna). The mean is taken in the precision of the input."""
    samples, static = sweep.samples, symbol_mean(sweep.samples)
    steady = sweep.aperture.symbol_count * energy(static, kept=2)
    varying: Real = sweep.energies - steady
    mixed = samples.dtype == np.complex64 and not np.count_nonzero(steady > _MOST_MIXED * varying)
    if not mixed:
        samples, static = without(samples, static).astype(np.complex64, copy=False), static.astype(np.complex64)
        varying = energy(samples, kept=2)
    energies = varying.sum(axis=1)
    least_noise = _BELOW_MOVING * energies + _BELOW_TOTAL * steady.sum(axis=1) + _TINY
    dwells = Dwells(sweep.aperture, (), np.arange(len(samples)), samples, static, energies, least_noise, mixed=mixed)
    return dwells, varying, steady


def _corrections(aperture: Aperture) -> Complex:
    """(antenna, subcarrier): undoes the calibration's errors, and silences the unused antennas."""
    antennas, subcarriers = aperture.used[SINE].astype(complex), np.ones(aperture.subcarrier_count, complex)
    if calibration := aperture.radio.calibration:
        antennas *= 10 ** (-np.array(calibration.channel_gain_db or 0) / 20)
        antennas *= np.exp(-1j * np.radians(calibration.channel_phase_deg or 0))
        subcarriers *= np.exp(-1j * calibration.range_offset_m * aperture.slopes[RANGE])
    return np.outer(antennas, subcarriers).astype(np.complex64)
