"""The transmit beams of a sweep."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from echosift.arrays import Complex, Real
from echosift.model.frames import sines_of
from echosift.schemas.radio import Radio


@dataclass(frozen=True)
class Beams:
    radio: Radio

    @cached_property
    def directions(self) -> Real:
        """(beam, 2): the sines along y and z."""
        return sines_of(np.array(self.radio.beam_angles_deg or (0.0,)), np.array(self.radio.beam_elevations_deg or 0.0))

    @cached_property
    def sines(self) -> Real:
        """Along y, as the transmit pattern is."""
        return self.directions[:, 0]

    @cached_property
    def scan(self) -> bool:
        """Whether they point to more than one azimuth."""
        return len(set(self.radio.beam_angles_deg or ())) > 1

    @cached_property
    def scan_elevation(self) -> bool:
        return len(set(self.radio.beam_elevations_deg or ())) > 1

    @cached_property
    def width(self) -> float | None:
        """Sine from a beam's peak to its first null, or None where the pattern is unknown."""
        radio = self.radio
        if radio.tx_elements is None or radio.beam_angles_deg is None:
            return None
        return radio.wavelength_m / (radio.tx_elements * (radio.tx_spacing_m or radio.wavelength_m / 2))

    def gains(self, sines: Real) -> Complex:
        """a_t(θ)ᵀ a_t(θ_b)* / √M_t for sines (beam, point): the field of unit total power, or 1 if it is unknown."""
        offsets = sines - self.sines[:, None]
        if self.width is None:
            return np.ones(offsets.shape, complex)
        phases = np.pi * offsets / self.width * (1 - 1 / (self.radio.tx_elements or 1))
        return np.asarray(self.pattern(offsets) * np.exp(1j * phases))

    def pattern(self, offsets: Real) -> Real:
        """The same field with its phase taken at the array's centre, at offsets in sine from a known beam."""
        count = self.radio.tx_elements or 1
        angles = np.pi / (self.width or 1) * offsets
        above, below = np.sin(angles), np.sin(angles / count)
        if (peaks := np.abs(below) < 1e-7).any():  # l'Hôpital
            above[peaks], below[peaks] = np.cos(angles[peaks]), np.cos(angles[peaks] / count) / count
        return np.asarray(above / below * count**-0.5)
