"""The echoes of all that stands still. They are summed once, unless the scatterers or the mast sway."""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex
from echosift.lazy import cached_property
from echosift.simulation.rays import Rays
from echosift.simulation.reflectors import Reflectors
from echosift.simulation.sway import Sway
from echosift.simulation.synthesis import Synthesis


class StaticScene:
    def __init__(self, reflectors: Reflectors, synthesis: Synthesis) -> None:
        self._reflectors = reflectors
        self._synthesis = synthesis

    def echoes(self, rng: np.random.Generator, sent: Complex | None, sway: Sway | None) -> Complex:
        """(beam, antenna, subcarrier, symbol). `sent` and `sway` are as `Synthesis` takes them."""
        if self._reflectors.scenario.clutter.sway_mps:
            return self._synthesis.separable(self._swaying_rays(rng), sent, sway)
        if sway is not None:
            return self._synthesis.separable(self._reflectors.static_rays, sent, sway)
        if sent is None:
            return self._static_echoes
        by_subcarrier = self._static_port_channels @ sent.swapaxes(1, 2)  # (beam, subcarrier, antenna, symbol)
        return np.asarray(by_subcarrier.swapaxes(1, 2))

    @cached_property
    def _static_echoes(self) -> Complex:
        return self._synthesis.static(self._reflectors.static_rays)

    @cached_property
    def _static_port_channels(self) -> Complex:
        """H (beam, subcarrier, antenna, port)."""
        each_port = self._synthesis.from_each_port(self._reflectors.static_rays)
        return np.concatenate([self._synthesis.static(rays) for rays in each_port], axis=-1).swapaxes(1, 2)

    def _swaying_rays(self, rng: np.random.Generator) -> Rays:
        """The static rays, with a new radial speed for each of the clutter's, which come last."""
        rays = self._reflectors.static_rays
        clutter = self._reflectors.scenario.clutter
        at_rest = np.zeros(len(rays) - clutter.count)
        swaying = rng.normal(0, clutter.sway_mps, clutter.count)
        return replace(rays, velocities=np.append(at_rest, swaying))
