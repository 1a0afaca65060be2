"""Whether the radio has bent an echo, or the thing itself. A fault of the radio is common to all that it receives.

| Axis | The thing | What tells it from a fault |
|---|---|---|
| Any | Rain or a crown fills several directions | The cells around it have other wavefronts |
| Band | A long body has echoes at several ranges | Its bend has no jump, and the static echoes lack it |
| Symbols | Wings and wheels swing, and blades flash | Its bend is smooth or in spikes, or other movers lack it |
"""

import numpy as np

from echosift.arrays import Complex, nearest_alias, phasor, power
from echosift.dsp import tuning
from echosift.dsp.diagnostics.around import echoes_around
from echosift.dsp.diagnostics.bends import Bend
from echosift.dsp.diagnostics.profiles import ANTENNAS, SYMBOLS, main_echoes, profiles_of
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.static_profile import StaticProfile
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import VELOCITY

_ONE_WAVEFRONT = 0.9  # of the energy in the cells around an echo
_BLURRED = 0.97  # of a profile's sharpness. The least bend that is named leaves 0.94


def lies_with_the_radio(cancellation: Cancellation, index: int, axis: int, bend: Bend) -> bool:
    if not has_one_wavefront(cancellation, index):
        return False
    if axis == ANTENNAS:
        return True
    if axis == SYMBOLS:
        return not (bend.is_smooth or bend.is_spikes or _other_movers_lack(cancellation, index, bend))
    row = int(cancellation.fit.best_rows[index])
    return bend.has_a_jump or not _static_echoes_lack(cancellation.dwells, row, bend)


def has_one_wavefront(cancellation: Cancellation, index: int) -> bool:
    """Whether the cells around an echo hold its own wavefront, as they do if only the channels are unequal."""
    dwells = cancellation.dwells
    row = int(cancellation.fit.best_rows[index])
    probes = echoes_around(cancellation.fit, index, 1, 1)
    wavefronts = dwells.operators(row).correlate(probes, dwells.moving, np.full(len(probes), row))
    own = wavefronts[len(probes) // 2]
    along_its_own = power(wavefronts @ own.conj()).sum() / power(own).sum()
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
    for other, parts in main_echoes(fit):
        if other != index and fit.best_rows[other] == row and 2 * abs(velocities[other]) > abs(velocities[index]):
            sums, weights, _ = profiles_of(cancellation, other, parts)[SYMBOLS]
            phases = bend.at(np.arange(len(sums))) * velocities[other] / velocities[index]
            gain += (abs(sums @ phasor(-phases)) ** 2 - abs(sums.sum()) ** 2) / weights.sum()
    return bool(gain < -tuning.PROVEN_ODDS * cancellation.noise[row])
