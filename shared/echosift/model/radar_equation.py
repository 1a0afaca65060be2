"""How strong an echo is against the receiver's noise, in free space.

    S/N = P G_t G_r λ² σ / ((4π)³ R_t² R_r² · k T₀ F B · L)

for one sample of one antenna. R_t and R_r are the distances from the transmitter and to the receiver. The power P and
the noise are spread over the same band B, so each subcarrier has this ratio too, however many of them are stored.
Vectors are (..., 3) in the sensor's frame.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from echosift.arrays import Real
from echosift.model.link import Link
from echosift.schemas.radio import Radio
from echosift.schemas.scenario.link_budget import LinkBudget

_THERMAL_DBM_A_HZ = -173.98  # k T₀, at 290 K

# TR 38.901, table 7.9.6.1-1: a base station's power in dBm and its noise figure in dB
_FR1 = 56.0, 5.0
_FR2 = 41.0, 7.0
_FR2_FROM_HZ = 24e9

# TR 38.901, table 7.3-1
_BEAMWIDTH_DEG = 65.0
_FRONT_TO_BACK_DB = 30.0


@dataclass(frozen=True)
class RadarEquation:
    """Its methods give amplitudes, over the root of the noise's power."""

    budget: LinkBudget
    wavelength_m: float
    is_bistatic: bool
    power_dbm: float
    band_hz: float
    noise_figure_db: float

    @classmethod
    def of(cls, budget: LinkBudget, radio: Radio, subcarrier_count: int) -> Self:
        usual_power_dbm, usual_figure_db = _FR2 if radio.carrier_hz >= _FR2_FROM_HZ else _FR1
        power_dbm = usual_power_dbm if budget.tx_power_dbm is None else budget.tx_power_dbm
        figure_db = usual_figure_db if budget.noise_figure_db is None else budget.noise_figure_db
        band_hz = budget.bandwidth_hz or _sampled_band_hz(radio, subcarrier_count)
        return cls(budget, radio.wavelength_m, Link.of(radio).is_bistatic, power_dbm, band_hz, figure_db)

    def __str__(self) -> str:
        band_mhz = self.band_hz / 1e6
        return f"{self.power_dbm:g} dBm over {band_mhz:.3g} MHz, at a noise figure of {self.noise_figure_db:g} dB"

    def echo(self, from_transmitter: Real, from_receiver: Real) -> Real:
        """Of 1 m². Where a transmitter that stands apart faces is not known, so it has its peak gain all round."""
        leaving_db = 0.0 if self.is_bistatic else self._pattern_db(from_transmitter)
        level_db = self._peak_db + leaving_db + self._pattern_db(from_receiver)
        spreading = (4 * np.pi) ** 1.5 * self._lengths(from_transmitter) * self._lengths(from_receiver)
        return np.asarray(10 ** (level_db / 20) * self.wavelength_m / spreading)

    def direct(self, transmitter: Real) -> float:
        """Friis's equation between ends that lie apart. At one mast it is all that is sent, with no isolation."""
        if not self.is_bistatic:
            return float(10 ** (self._sent_db / 20))
        level_db = self._peak_db + self._pattern_db(transmitter)
        return float(10 ** (level_db / 20) * self.wavelength_m / (4 * np.pi * self._lengths(transmitter)))

    @property
    def _sent_db(self) -> float:
        """P / (k T₀ F B L)"""
        noise_dbm = _THERMAL_DBM_A_HZ + 10 * math.log10(self.band_hz) + self.noise_figure_db
        return self.power_dbm - self.budget.loss_db - noise_dbm

    @property
    def _peak_db(self) -> float:
        return self._sent_db + self.budget.tx_gain_dbi + self.budget.rx_gain_dbi

    def _pattern_db(self, towards: Real) -> Real:
        """An element's gain under its peak: 12 dB times the square of each angle in beamwidths, down to a floor."""
        if self.budget.element == "omni":
            return np.zeros(towards.shape[:-1])
        x, y, z = np.moveaxis(towards, -1, 0)
        azimuths = np.degrees(np.arctan2(y, x))
        elevations = np.degrees(np.arctan2(z, np.hypot(x, y)))
        return np.asarray(-np.minimum(12 * (azimuths**2 + elevations**2) / _BEAMWIDTH_DEG**2, _FRONT_TO_BACK_DB))

    def _lengths(self, vectors: Real) -> Real:
        """The equation is for the far field. Within a wavelength, an echo grows no more."""
        return np.asarray(np.maximum(np.linalg.norm(vectors, axis=-1), self.wavelength_m))


def _sampled_band_hz(radio: Radio, subcarrier_count: int) -> float:
    if radio.has_samples and radio.sample_rate_hz:
        return radio.sample_rate_hz
    places = radio.subcarrier_places(subcarrier_count)
    return (max(places) - min(places) + 1) * radio.subcarrier_spacing_hz
