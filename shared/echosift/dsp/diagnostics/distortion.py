"""Whether the radio has *bent* a strong echo, so that it is not one tone along the antennas, the band or the symbols.

Channels out of phase, halves of the band in the wrong order and symbols at other times than stated all do that. But so
may the thing itself, which `blame` tells apart.
"""

import numpy as np

from echosift.arrays import Real, power
from echosift.dsp.diagnostics import blame, words
from echosift.dsp.diagnostics.around import cells_apart
from echosift.dsp.diagnostics.bends import bend_of
from echosift.dsp.diagnostics.profiles import ANTENNAS, SUBCARRIERS, main_echoes, profiles_of
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.fit import Fit
from echosift.model.aperture import RANGE, Aperture
from echosift.model.steering import factors
from echosift.schemas.notices import Code, Notice

_PLANE_SHARE = 0.8  # about 27 degrees of phase error
_NEAR_FIELD = 1.3  # times D²/λ


def about(cancellation: Cancellation, misfits: Real) -> tuple[Notice, ...]:
    fit = cancellation.fit
    if any(grid.states is not None for grid in fit.dwells.aperture.grids):  # an echo is no one tone across states
        return ()
    notices = {}  # for each axis, about the strongest echo that is bent along it
    strongest = int(fit.energies[fit.best].argmax())
    is_plane = _is_plane_wave(cancellation, strongest, misfits[strongest])
    if not is_plane and blame.has_one_wavefront(cancellation, strongest):
        notices[ANTENNAS] = _notice(fit, strongest, ANTENNAS)
    for index, parts in main_echoes(fit):
        if misfits[index] or parts.sum() > 1:
            for axis, profile in enumerate(profiles_of(cancellation, index, parts)):
                bend = bend_of(profile, cancellation.noise[fit.best_rows[index]])
                if bend and blame.lies_with_the_radio(cancellation, index, axis, bend):
                    notices.setdefault(axis, _notice(fit, index, axis))
    return tuple(notices[axis] for axis in sorted(notices))


def _notice(fit: Fit, index: int, axis: int) -> Notice:
    row = int(fit.best_rows[index])
    if axis == ANTENNAS:
        return _across_antennas(fit.dwells.aperture, float(fit.echoes[row, index, RANGE]))
    if axis == SUBCARRIERS:
        return Notice(
            Code.BENT_ACROSS_BAND,
            "a strong echo's phase jumps or bends across the band, so ranges may be wrong or doubled: check "
            "subcarrier_order and subcarrier_indices, and that no part of the band has another sign or phase. The "
            "receiver's own filters may bend it too",
        )
    steps = fit.dwells.grid(row).steps
    are_times_given = not np.allclose(steps, np.arange(len(steps)))
    remedy = "check for gaps between the symbols, and give them in symbol_times_s or nr"
    if are_times_given:
        remedy = "check that the times given for the symbols are those at which they were sent"
    return Notice(
        Code.BENT_ACROSS_SYMBOLS,
        "a strong echo's phase is uneven from symbol to symbol, which copies it to other velocities: unless the body "
        f"vibrates, {remedy}",
    )


def _across_antennas(aperture: Aperture, range_m: float) -> Notice:
    """A wave from r bends the phase across an array of size D by 0.23·D²/λr radians RMS: 10 degrees at 1.3·D²/λ."""
    radio = aperture.radio
    size_wavelengths = float(np.ptp(aperture.antennas.places, axis=1).max())
    near_field_m = _NEAR_FIELD * size_wavelengths**2 * radio.wavelength_m
    if aperture.cells[RANGE] / 2 < range_m % radio.max_range_m < near_field_m:  # any nearer, its range is not known
        return Notice(
            Code.NEAR_FIELD,
            f"a strong echo lies in the array's near field, within {near_field_m:.3g} m, and its wavefront lacks "
            "the curve that its range gives, so its angle may be wrong or doubled: a range offset or unequal channels "
            f"do that, so {words.calibrate(radio)}",
        )
    return Notice(
        Code.BENT_ACROSS_ANTENNAS,
        "a strong echo is not a plane wave across the antennas, so angles may be wrong: "
        f"{words.calibrate(radio)}, and check antenna_time_offsets_s and rx_groups",
    )


def _is_plane_wave(cancellation: Cancellation, index: int, misfit: float) -> bool:
    """Whether a mover's echo across the antennas is one plane wave, or two that leave no misfit. Gains count too."""
    fit = cancellation.fit
    in_its_cell = np.count_nonzero(cells_apart(fit, index)[:, RANGE:].max(axis=1) < 1)
    if not misfit and in_its_cell <= 2:
        return True
    row = fit.best_rows[index]
    antennas = fit.dwells.aperture.antennas
    echo = fit.echoes[row, index]
    (across,) = fit.dwells.operators(row).correlate(echo[None], fit.dwells.moving, row[None])
    in_plane_wave = power(antennas.combiners @ (factors(antennas, echo).conj() * across)).sum()
    above_noise = np.vdot(across, across).real - 3 * len(across) * cancellation.noise[row]
    return bool(in_plane_wave > _PLANE_SHARE * above_noise)
