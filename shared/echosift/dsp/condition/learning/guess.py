"""A guess at the signatures of a probe's clutter, and the test of whether it explains more than a simpler one."""

from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Array, Complex, Index, energy
from echosift.compute.numpy.projection import split_each
from echosift.dsp import tuning
from echosift.dsp.condition.learning.paths import Paths
from echosift.dsp.condition.learning.probe import Probe
from echosift.lazy import cached_property

_ALTERNATIONS = 4  # each leaves about a hundredth


@dataclass(frozen=True)
class Guess:
    """With neither, the clutter is what the grid already says."""

    probe: Probe
    states: Index | None = None  # (symbol,) −1 for one that is left out
    phases: Complex | None = None  # (antenna, symbol) of unit magnitude

    @cached_property
    def moving(self) -> Complex:
        """What it leaves of the probe. The phases stay on."""
        is_plain = self.states is None and self.phases is None
        return self.probe.moving if is_plain else self._without_clutter(self.probe.whole)

    @cached_property
    def strongest(self) -> Paths:
        """Of that. They may be movers."""
        return Paths(self.probe).and_strongest(self.moving, tuning.STRONGEST_PATHS)

    @cached_property
    def elsewhere(self) -> Complex:
        return self._away_from(self.strongest)

    @cached_property
    def leaves_clutter(self) -> bool:
        """Whether it leaves more than noise and the tones of the strongest echoes."""
        probe = self.probe
        if probe.structure(self.moving) <= tuning.GUESS_GAIN * probe.least_structure:
            return False
        return probe.structure(self.elsewhere) > tuning.GUESS_GAIN * self.least or probe.is_rough(self.moving)

    def improves_on(self, simpler: "Guess") -> bool:
        """Whether it takes away most of what the other leaves over the noise, and that was no mover.

        A mover is one tone on one path. So either what it takes is no tone, or it takes as much away from the strongest
        echoes and from the path that it takes most of. The symbols that it leaves out do not count.
        """
        probe = self.probe
        if self.states is not None and self.states.min() < 0:
            own = 0 if simpler.states is None else simpler.states
            simpler = replace(simpler, states=np.where(self.states < 0, -1, own))

        def takes_most(before: Complex, after: Complex) -> bool:
            is_less = energy(after, kept=0) < energy(before, kept=0)
            return bool(
                is_less and probe.structure(before) > tuning.GUESS_GAIN * (probe.structure(after) + simpler.least)
            )

        taken = simpler.moving - self.moving
        if takes_most(simpler.moving, self.moving) and probe.is_rough(taken):
            return True
        if not takes_most(simpler.elsewhere, self._away_from(simpler.strongest)):
            return False
        paths = simpler.strongest.and_strongest(taken, 1)
        return takes_most(simpler._away_from(paths), self._away_from(paths))

    @cached_property
    def least(self) -> float:
        """The structure that counts as none. Taking a path out leaves a little of it, with its signature."""
        return self.probe.least_structure + tuning.PATH_LEFTOVER * self.probe.structure(self.moving)

    def _away_from(self, paths: Paths) -> Complex:
        """Where the symbols use the band differently, either projection undoes a little of the other."""
        left = paths.removed_from(self.moving)
        for _ in range(0 if self.probe.grid.is_separable else _ALTERNATIONS):
            left = paths.removed_from(self._without_clutter(left))
        return left

    def _without_clutter(self, samples: Complex) -> Complex:
        factors = self._factors[:, None]
        return np.asarray(split_each(samples * factors.conj(), self._basis)[0] * factors)

    @cached_property
    def _basis(self) -> Array:
        return self.probe.basis(self.states)

    @cached_property
    def _factors(self) -> Complex:
        """(antenna or 1, symbol or 1)"""
        factors = np.ones((1, 1), np.complex64) if self.phases is None else self.phases
        return factors if self.states is None else np.asarray(factors * (self.states >= 0))
