"""What the front end makes of the echo of one point."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Real, energy
from echosift.dsp.samples.band import Gated
from echosift.dsp.samples.blocks import Blocks
from echosift.dsp.samples.canceller import Canceller
from echosift.dsp.samples.signals import band_pass, tone
from echosift.lazy import cached_property

_DELAY_SLOPE = 0.04  # in cycles a sample, about half the rate. The band gate has left next to nothing there
_TONE_OVER_CHANCE = 4.0  # a weaker tone adds less than a few noise samples to each antenna's whole grid


@dataclass(frozen=True)
class Chain:
    """The steps that one dwell's echo has gone through."""

    gated: Gated
    canceller: Canceller
    blocks: Blocks
    residual: Complex  # (antenna, sample): what the canceller left of it

    def echoes(self, point: Real) -> Complex:
        """(1 or 2, subcarrier, block), for a unit echo with that lag and Doppler shift.

        The reference has lost its mean, but what of that was really sent comes back as a tone. If the echo holds such a
        tone, that is the second.
        """
        lag, doppler = point
        turning = tone(doppler, self.gated.count)
        samples = self._delayed(lag) * turning
        of_the_mean = turning * self.gated.dc_tones[0]
        if self._holds(of_the_mean):
            samples = np.vstack([samples, of_the_mean])
        return self.blocks.moving(self.blocks.on_grid(self.canceller.residual(samples, self.gated.dc_tones)))

    def _delayed(self, lag: float) -> Complex:
        """(1, sample): the reference."""
        highest = (1 - _DELAY_SLOPE) / 2
        taps = band_pass(-highest, highest, _DELAY_SLOPE, lag - round(lag))
        first = round(lag) - len(taps) // 2
        return self.gated.filters.convolve(self.gated.reference, taps[None], range(first, first + len(taps)))

    def _holds(self, unit_tone: Complex) -> bool:
        return bool(energy(np.vecdot(unit_tone, self.residual), 0) > _TONE_OVER_CHANCE * self._chance)

    @cached_property
    def _chance(self) -> float:
        """What a tone finds in the residual if that is noise."""
        return float(energy(self.residual, 0)) / self.gated.width
