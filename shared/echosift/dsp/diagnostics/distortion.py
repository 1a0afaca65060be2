"""Whether the radio has *bent* a strong echo, so that it is not one tone along the antennas, the band or the symbols.

Channels out of phase, halves of the band in the wrong order and symbols at other times than stated all do that. But so
may the thing itself, and then the radio must not be blamed:

| Axis | The thing | What tells it from a fault |
|---|---|---|
| Antennas | Rain or a crown fills several directions | The cells around it have other wavefronts |
| Band | A long body has echoes at several ranges | Its bend has no jump, and the static echoes lack it |
| Symbols | Wings and wheels swing, and blades flash | Its bend is smooth or in spikes, or other movers lack it |
"""

from collections.abc import Iterator

import numpy as np

from echosift.arrays import Complex, Mask, Real, nearest_alias, phasor, power
from echosift.dsp import tuning
from echosift.dsp.diagnostics import words
from echosift.dsp.diagnostics.bends import Bend, Profile, bend_of
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.fit import Fit
from echosift.dsp.static_profile import StaticProfile
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.bodies import LONGEST_GAP_M
from echosift.model.steering import POINT, RANGE_AND_VELOCITY, factors
from echosift.schemas.notices import Code, Notice

_ANTENNAS, _SUBCARRIERS, _SYMBOLS = range(3)

_MOST_TESTED = 3  # bodies. How far a wrong order bends an echo depends on its range
_PLANE_SHARE = 0.8  # about 27 degrees of phase error
_ONE_WAVEFRONT = 0.9  # of the energy in the cells around an echo
_BLURRED = 0.97  # of a profile's sharpness. The least bend that is named leaves 0.94
_NEAR_FIELD = 1.3  # times D²/λ


def about(cancellation: Cancellation, misfits: Real) -> tuple[Notice, ...]:
    fit = cancellation.fit
    if any(grid.states is not None for grid in fit.dwells.aperture.grids):  # an echo is no one tone across states
        return ()
    notices = {}  # for each axis, about the strongest echo that is bent along it
    strongest = int(fit.energies[fit.best].argmax())
    if not _is_plane_wave(cancellation, strongest, misfits[strongest]) and _has_one_wavefront(cancellation, strongest):
        notices[_ANTENNAS] = _notice(fit, strongest, _ANTENNAS)
    for index, parts in _main_echoes(fit):
        if misfits[index] or parts.sum() > 1:
            for axis, profile in enumerate(_profiles(cancellation, index, parts)):
                bend = bend_of(profile, cancellation.noise[fit.best_rows[index]])
                if bend and _is_the_radios(cancellation, index, axis, bend):
                    notices.setdefault(axis, _notice(fit, index, axis))
    return tuple(notices[axis] for axis in sorted(notices))


def _main_echoes(fit: Fit) -> Iterator[tuple[int, Mask]]:
    """Each of the strongest bodies' strongest point, and the points in line with it, as which a bent echo is fitted."""
    reach_cells = LONGEST_GAP_M / fit.dwells.aperture.cells[RANGE]
    untested = np.ones(len(fit), bool)
    for _ in range(_MOST_TESTED):
        if not untested.any():
            return
        index = int(np.where(untested, fit.energies[fit.best], -1).argmax())
        cells = _cells_apart(fit, index)
        is_in_line = (cells < 1).sum(axis=1) >= 2
        is_on_its_body = (cells[:, SINE] < 1) & (cells[:, RANGE] < reach_cells)
        yield index, untested & is_in_line
        untested &= ~(is_in_line | is_on_its_body)


def _is_the_radios(cancellation: Cancellation, index: int, axis: int, bend: Bend) -> bool:
    if axis == _ANTENNAS:
        return _has_one_wavefront(cancellation, index)
    if axis == _SYMBOLS:
        return not (bend.is_smooth or bend.is_spikes or _other_movers_lack(cancellation, index, bend))
    row = int(cancellation.fit.best_rows[index])
    return bend.has_a_jump or not _static_echoes_lack(cancellation.dwells, row, bend)


def _has_one_wavefront(cancellation: Cancellation, index: int) -> bool:
    """Whether the cells around an echo hold its own wavefront, as they do if only the channels are unequal."""
    dwells = cancellation.dwells
    row = int(cancellation.fit.best_rows[index])
    steps = np.array([0, -1, 1])
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * dwells.grid(row).cells
    probes = np.tile(cancellation.fit.echoes[row, index], (len(offsets), 1))
    probes[:, RANGE_AND_VELOCITY] += offsets
    wavefronts = dwells.operators(row).correlate(probes, dwells.moving, np.full(len(probes), row))
    along_its_own = power(wavefronts @ wavefronts[0].conj()).sum() / power(wavefronts[0]).sum()
    above_noise = power(wavefronts).sum() - 2 * wavefronts.size * cancellation.noise[row]
    return bool(along_its_own > _ONE_WAVEFRONT * above_noise)


def _static_echoes_lack(dwells: Dwells, row: int, bend: Bend) -> bool:
    """Taking a filter's bend out of the static echoes sharpens them, as in autofocus. A body's bend blurs them."""
    static = dwells.static[row]

    def sharpness(channels: Complex) -> float:
        return float(np.square(StaticProfile.of(dwells.aperture, channels, oversampling=2).powers).sum())

    return sharpness(static * phasor(-bend.at(np.arange(static.shape[1])))) < _BLURRED * sharpness(static)


def _other_movers_lack(cancellation: Cancellation, index: int, bend: Bend) -> bool:
    """Wrong times bend each mover in proportion to its velocity, so taking that out raises the others' energies.

    A slow mover cannot tell, and a bend that may have wrapped cannot be scaled.
    """
    if np.ptp(bend.phases) > np.pi / 2:
        return False
    fit = cancellation.fit
    row = fit.best_rows[index]
    velocities = nearest_alias(fit.echoes[row, :, VELOCITY], fit.dwells.aperture.periods[VELOCITY])
    gain = 0.0
    for other, parts in _main_echoes(fit):
        if other != index and fit.best_rows[other] == row and 2 * abs(velocities[other]) > abs(velocities[index]):
            sums, weights, _ = _profiles(cancellation, other, parts)[_SYMBOLS]
            phases = bend.at(np.arange(len(sums))) * velocities[other] / velocities[index]
            gain += (abs(sums @ phasor(-phases)) ** 2 - abs(sums.sum()) ** 2) / weights.sum()
    return bool(gain < -tuning.PROVEN_ODDS * cancellation.noise[row])


def _notice(fit: Fit, index: int, axis: int) -> Notice:
    row = int(fit.best_rows[index])
    if axis == _ANTENNAS:
        return _across_antennas(fit.dwells.aperture, float(fit.echoes[row, index, RANGE]))
    if axis == _SUBCARRIERS:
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


def _cells_apart(fit: Fit, index: int) -> Real:
    aperture = fit.dwells.aperture
    points = fit.echoes[fit.best_rows[index], :, POINT]
    return np.asarray(np.abs(aperture.separation(points, points[index])) / aperture.cells)


def _profiles(cancellation: Cancellation, index: int, parts: Mask) -> list[Profile]:
    """Of one mover's echo along each axis, with all of its `parts` put back."""
    fit = cancellation.fit
    row = fit.best_rows[index]
    operators = fit.dwells.operators(row)
    antennas = operators.antennas
    grid = operators.grid
    echo = fit.echoes[row, index]
    group = antennas.groups[np.abs(fit.amplitudes[row, :, index] / fit.lengths[row, :, index]).argmax()]

    dwell = cancellation.residual[row] + fit.echo_of(row, parts)
    plane = operators.planes(echo, moving=True)
    gated = dwell[group] * plane.conj() * factors(antennas, echo)[group, None, None].conj().astype(np.complex64)
    by_element = gated.sum(axis=0, dtype=complex)
    weights = len(gated) * power(plane).astype(float)
    # What the fit may have missed along each axis is no bend: the point, and a smooth change of speed.
    return [
        Profile(
            gated.sum(axis=(1, 2), dtype=complex),
            np.full(len(gated), weights.sum() / len(gated)),
            antennas.slopes[:, group],
        ),
        Profile(by_element.sum(axis=1), weights.sum(axis=1), grid.offsets[None]),
        Profile(by_element.sum(axis=0), weights.sum(axis=0), grid.times_s ** np.arange(1, 4)[:, None]),
    ]


def _is_plane_wave(cancellation: Cancellation, index: int, misfit: float) -> bool:
    """Whether a mover's echo across the antennas is one plane wave, or two that leave no misfit. Gains count too."""
    fit = cancellation.fit
    in_its_cell = np.count_nonzero(_cells_apart(fit, index)[:, RANGE:].max(axis=1) < 1)
    if not misfit and in_its_cell <= 2:
        return True
    row = fit.best_rows[index]
    antennas = fit.dwells.aperture.antennas
    echo = fit.echoes[row, index]
    (across,) = fit.dwells.operators(row).correlate(echo[None], fit.dwells.moving, row[None])
    in_plane_wave = power(antennas.combiners @ (factors(antennas, echo).conj() * across)).sum()
    above_noise = np.vdot(across, across).real - 3 * len(across) * cancellation.noise[row]
    return bool(in_plane_wave > _PLANE_SHARE * above_noise)
