"""Measures how one echo's phase departs from a tone along one axis, where its magnitude does not.

Noise and a second body disturb the magnitude as much as the phase. A wrong description disturbs the phase alone.
"""

from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real, power
from echosift.dsp.diagnostics.profiles import Profile

_BENT = 0.03  # of an echo's energy, which is 10 degrees of phase
_PHASE_ALONE = 6.0  # times the magnitude's misfit. The noise's share is taken out of both
_SIGNIFICANT = 5.0  # deviations of that share
_PART_SNR = 10.0  # from here on, noise parts evenly into magnitude and phase
_MOST_PARTS = 256  # bounds the work
_SMOOTH = 0.35  # the correlation of neighbouring steps. Jumps that fall inside parts have a quarter in the mean
_JUMP_STDS = 4.0
_MEDIAN_STD = 0.67  # a Gaussian's median magnitude


class Bend(NamedTuple):
    """The axis is cut into parts that each stand clear of the noise."""

    starts: Index  # (part,) its first place
    phases: Real  # (part,)
    variances: Real  # (part,) of those, from the noise

    def at(self, places: Index) -> Real:
        return np.asarray(self.phases[np.maximum(self.starts.searchsorted(places, "right") - 1, 0)])

    @property
    def has_a_jump(self) -> bool:
        """Whether one step stands out of the others. Steps span two parts, because a jump may fall inside one."""
        steps = np.abs(np.angle(np.exp(1j * (self.phases[2:] - self.phases[:-2]))))
        return bool(steps.max() > _JUMP_STDS * np.median(steps) / _MEDIAN_STD)

    @property
    def is_smooth(self) -> bool:
        """Whether each step of the phase is like the last. Jumps and random steps are not."""
        steps = np.angle(np.exp(1j * np.diff(self.phases)))
        noise = self.variances[1:-1].sum()  # adds twice itself to the squares, and takes itself from the products
        return bool(steps[1:] @ steps[:-1] + noise > _SMOOTH * (steps @ steps - 2 * noise))

    @property
    def is_spikes(self) -> bool:
        """Whether most parts lie in line, and the bend is all in the others."""
        deviations = np.abs(self.phases - np.median(self.phases))
        return bool((np.median(deviations) / _MEDIAN_STD) ** 2 < _BENT)


def bend_of(profile: Profile, noise: float) -> Bend | None:
    sums, weights, shapes = profile
    used = np.flatnonzero(weights > 1e-6 * weights.max())
    sums = sums[used]
    weights = weights[used]
    shapes = shapes[:, used]
    snr = (power(sums) / weights).sum() / noise - len(sums)
    count = int(min(len(sums), snr / _PART_SNR, _MOST_PARTS))
    if count < len(shapes) + 2:
        return None

    starts = np.linspace(0, len(sums), count, endpoint=False).astype(int)
    sums, weights, shapes = (np.add.reduceat(each, starts, axis=-1) for each in (sums, weights, shapes * weights))
    sums = _without_shapes(sums, weights, shapes / weights)
    if not _is_off_in_phase_alone(sums, weights, noise):
        return None
    return Bend(used[starts], np.angle(sums * sums.sum().conj()), noise * weights / (2 * power(sums).mean()))


def _without_shapes(sums: Complex, weights: Real, shapes: Real) -> Complex:
    """By weighted least squares on the phases, again while they unwrap."""
    basis = np.vstack([np.ones(len(sums)), shapes / (np.abs(shapes).max(axis=1, keepdims=True) + 1e-300)])
    for _ in range(4):
        phases = np.angle(sums * sums.sum().conj())
        sums = sums * np.exp(-1j * np.linalg.lstsq((basis * weights**0.5).T, phases * weights**0.5)[0] @ basis)
    return sums


def _is_off_in_phase_alone(sums: Complex, weights: Real, noise: float) -> bool:
    count = len(sums)
    energy = float((power(sums) / weights).sum())
    mean_magnitude = np.abs(sums).sum() / weights.sum()
    in_phase = mean_magnitude**2 * weights.sum() - abs(sums.sum()) ** 2 / weights.sum() - noise * count / 2
    misfits = np.sort((np.abs(sums) - mean_magnitude * weights) ** 2 / weights)
    if count > 8:  # a jump inside one part shortens it, so the worst of many is not counted
        misfits = misfits[:-1]
    in_magnitude = misfits.sum() - noise * len(misfits) / 2
    chance = _SIGNIFICANT * noise * (count / 2) ** 0.5
    return bool(in_phase > max(_BENT * energy, _PHASE_ALONE * max(in_magnitude, chance / 2)))
