"""From a sweep to dwells that are ready to search: checked, calibrated, steadied and free of clutter."""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp import channels, jitter
from echosift.dsp.checks import radio_warnings
from echosift.dsp.sweep import Dwells, Sweep, energy, symbol_mean
from echosift.model.aperture import RANGE, SINE, Aperture, shared_aperture

# Single precision limits what can be told from rounding: echoes this far below a dwell's moving energy, or below
# all of its energy, are ignored. That is what keeps noise-free sweeps free of false targets.
_BELOW_MOVING = 1e-11
_BELOW_TOTAL = 1e-16
_TINY = 1e-30

_MIRRORED_WARNING = (
    "the clutter lies mostly in the far half of the ranges: if ranges and velocities look reversed, "
    "I and Q are swapped or the sign convention differs, and `conjugate` should be changed"
)


def condition(sweep: Sweep) -> Dwells:
    """The input is not changed."""
    aperture, settings = sweep.aperture, sweep.aperture.radio.processing
    moving, static = _split(sweep.samples)
    antenna_moving, antenna_static = _antenna_energies(moving), aperture.symbol_count * _antenna_energies(static)
    moving_energies, static_energies = antenna_moving.sum(axis=1), antenna_static.sum(axis=1)
    least_noise = _BELOW_MOVING * moving_energies + _BELOW_TOTAL * static_energies + _TINY

    faults = channels.faulty_antennas(moving, static, antenna_moving, antenna_static)
    warnings = [*radio_warnings(aperture), *faults.values()]
    if faults:
        aperture = shared_aperture(replace(aperture, unused_antennas=tuple(sorted(faults))))
    if faults or aperture.radio.calibration:
        corrections = _corrections(aperture)
        moving *= corrections[..., None]
        static *= corrections
    loudest = int(static_energies.argmax())
    if static_energies[loudest] > 0.1 * moving_energies[loudest] and channels.looks_mirrored(
        static[loudest], least_noise[loudest]
    ):
        warnings.append(_MIRRORED_WARNING)

    jittery = settings.method == "coherent" and settings.remove_jitter and jitter.has_jitter(moving, static)
    if jittery:
        jitter.steady_on_clutter(moving, static)
    if aperture.sway_basis.size:
        moving = aperture.without_sway(moving)
    if faults or aperture.radio.calibration or jittery or aperture.sway_basis.size:
        moving_energies = energy(moving)
    return Dwells(
        aperture, tuple(warnings), np.arange(len(moving)), moving, static, moving_energies, least_noise, jittery
    )


def _split(samples: Complex) -> tuple[Complex, Complex]:
    """The moving and the static part. The mean is taken in the precision of the input."""
    static = symbol_mean(samples)
    moving = static.repeat(samples.shape[-1]).reshape(samples.shape)  # faster than broadcasting a short axis
    np.subtract(samples, moving, out=moving)
    return moving.astype(np.complex64, copy=False), static.astype(np.complex64, copy=False)


def _antenna_energies(part: Complex) -> Real:
    """(dwell, antenna)"""
    return energy(part.reshape(-1, *part.shape[2:])).reshape(part.shape[:2])


def _corrections(aperture: Aperture) -> Complex:
    """(antenna, subcarrier): undoes the calibration's errors, and silences the unused antennas."""
    antennas, subcarriers = aperture.used[SINE].astype(complex), np.ones(aperture.subcarrier_count, complex)
    if calibration := aperture.radio.calibration:
        antennas *= 10 ** (-np.array(calibration.channel_gain_db or 0) / 20)
        antennas *= np.exp(-1j * np.radians(calibration.channel_phase_deg or 0))
        subcarriers *= np.exp(-1j * calibration.range_offset_m * aperture.slopes[RANGE])
    return np.outer(antennas, subcarriers).astype(np.complex64)
