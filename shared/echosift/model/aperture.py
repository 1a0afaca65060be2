"""What one sweep samples, and the steering vectors over it. Every sign of the model is fixed here.

A *point* is (sine of angle, range in metres, radial velocity in m/s). With zero-based antenna m, subcarrier l and
symbol p it contributes

    exp(+j2π m d sinθ/λ) · exp(−j2π l Δf 2r/c) · exp(+j2π (pT + τ_m) 2v/λ)

where τ_m is the antenna's time offset. The three factors are kept apart: no inner product needs the whole cube.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from echosift.arrays import Complex, Mask, Real
from echosift.model.phasors import Factors, Phasors
from echosift.schemas.radio import Radio

SINE, RANGE, VELOCITY = range(3)
Point = tuple[float, float, float]
_SWAY_LEFT = 1e-6
_OFF_ZERO = 1e-8  # cells: nothing is left of a point at exactly zero velocity, but its limit is well defined


@dataclass(frozen=True)
class Aperture:
    """A radio and the size of its dwell. Subcarriers ascend; the listed antennas and subcarriers hold no data."""

    radio: Radio
    antenna_count: int
    subcarrier_count: int
    symbol_count: int
    unused_antennas: tuple[int, ...] = ()
    unused_subcarriers: tuple[int, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.radio, self.shape, self.unused_antennas, self.unused_subcarriers))

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return self.antenna_count, self.subcarrier_count, self.symbol_count

    @cached_property
    def used(self) -> tuple[Mask, Mask, Mask]:
        """Which indices hold data, along each axis of a dwell."""
        antennas, subcarriers, symbols = (np.ones(count, bool) for count in self.shape)
        antennas[list(self.unused_antennas)] = False
        subcarriers[list(self.unused_subcarriers)] = False
        return antennas, subcarriers, symbols

    @cached_property
    def used_counts(self) -> tuple[int, ...]:
        return tuple(int(used.sum()) for used in self.used)

    @property
    def channel_count(self) -> int:
        return self.used_counts[SINE] * self.used_counts[RANGE]

    @cached_property
    def sway_basis(self) -> Real:
        """(symbol, k): orthonormal and mean-free. With the constant, it spans all that moves no faster than clutter.

        These are the leading Slepian sequences, as many as leave less than a millionth of such a signal.
        """
        settings, count = self.radio.processing, self.symbol_count
        if settings.method != "coherent" or settings.clutter_speed_mps == 0:
            return np.zeros((count, 0))
        half_band = settings.clutter_speed_mps * self.cycles[VELOCITY]
        tones = np.outer(np.arange(count), 2 * np.pi * np.linspace(0, half_band, int(4 * half_band * count) + 8))
        band = np.hstack([np.cos(tones), np.sin(tones)])
        vectors, values, _ = np.linalg.svd(band - band.mean(axis=0), full_matrices=False)
        return np.asarray(vectors[:, : min((values**2 > _SWAY_LEFT * tones.size).sum(), count - 3)])

    def without_sway(self, signals: Complex) -> Complex:
        """Mean-free signals (..., symbol) with the clutter's sway projected out."""
        if not self.sway_basis.size:
            return signals
        basis = self.sway_basis.astype(signals.dtype)
        return np.asarray(signals - (signals @ basis) @ basis.T)

    def without_clutter(self, signals: Complex) -> Complex:
        """Signals (..., symbol) with the whole clutter subspace projected out."""
        return self.without_sway(signals - signals @ self._mean_column)

    @cached_property
    def moving_dimension(self) -> int:
        """Complex dimensions of a dwell once the clutter is projected out."""
        return self.channel_count * (self.symbol_count - 1 - int(self.sway_basis.shape[1]))

    @cached_property
    def has_array(self) -> bool:
        return self.used_counts[SINE] > 1

    @cached_property
    def has_scan(self) -> bool:
        return len(set(self.radio.beam_angles_deg or ())) > 1

    @cached_property
    def cycles(self) -> Real:
        """Cycles from one index to the next, per unit of sine, range and velocity."""
        radio = self.radio
        spacing = self._wavelengths(radio.rx_spacing_m) * (1 if radio.antenna_order == "ascending" else -1)
        return np.array([spacing, -1 / radio.max_range_m, 0.5 / radio.max_speed_mps])

    @cached_property
    def periods(self) -> Real:
        """Sine, range and velocity repeat with these periods."""
        return 1 / np.abs(self.cycles)

    @cached_property
    def cells(self) -> Real:
        """The Rayleigh resolution in sine, range and velocity."""
        return np.asarray(self.periods / [np.ptp(np.flatnonzero(used)) + 1 for used in self.used])

    @cached_property
    def slopes(self) -> tuple[Real, Real, Real]:
        """Radians at each index per unit of sine, range and velocity. Phase is zero at the centre of each axis."""
        antenna, subcarrier, symbol = (
            2 * np.pi * cycles * (np.arange(used.size) - np.flatnonzero(used).mean())
            for cycles, used in zip(self.cycles, self.used, strict=True)
        )
        return antenna, subcarrier, symbol

    @cached_property
    def lateness(self) -> Real:
        """Radians at each antenna per m/s, from its time offset."""
        offsets = np.array(self.radio.antenna_time_offsets_s or np.zeros(self.antenna_count))
        return np.asarray(4 * np.pi / self.radio.wavelength_m * (offsets - offsets.mean()))

    @cached_property
    def is_staggered(self) -> bool:
        """Whether the antennas are sampled at different times."""
        return bool(self.lateness.any())

    @cached_property
    def beam_sines(self) -> Real:
        return np.sin(np.radians(self.radio.beam_angles_deg or (0.0,)))

    @cached_property
    def dwell_times_s(self) -> Real:
        """When each dwell starts, from the start of the sweep."""
        return np.arange(self.radio.beam_count) * float(self.radio.dwell_period_s(self.symbol_count))

    @cached_property
    def beam_width(self) -> float | None:
        """Sine from a transmit beam's peak to its first null, or None where the pattern is unknown."""
        radio = self.radio
        if radio.tx_elements is None or radio.beam_angles_deg is None:
            return None
        return 1 / (radio.tx_elements * self._wavelengths(radio.tx_spacing_m))

    def transmit_gain(self, sines: Real, beam_sines: Real) -> Complex:
        """a_t(θ)ᵀ a_t(θ_b)* / √M_t, the field of a beam with unit total power. 1 where the pattern is unknown."""
        offsets = np.subtract(sines, beam_sines)
        if self.beam_width is None:
            return np.ones(offsets.shape, complex)
        phases = np.pi * offsets / self.beam_width * (1 - 1 / (self.radio.tx_elements or 1))
        return np.asarray(self.transmit_pattern(offsets) * np.exp(1j * phases))

    def transmit_pattern(self, offsets: Real) -> Real:
        """The same field with its phase taken at the array's centre, at offsets in sine from a known beam."""
        count = self.radio.tx_elements or 1
        angles = np.pi / (self.beam_width or 1) * offsets
        below = np.sin(angles / count)
        above, at_peak = np.sin(angles), np.abs(below) < 1e-7
        if np.count_nonzero(at_peak):  # l'Hôpital
            above, below = (
                np.where(at_peak, np.cos(angles), above),
                np.where(at_peak, np.cos(angles / count) / count, below),
            )
        return np.asarray(above / below * count**-0.5)

    def steering(self, points: Real) -> Factors:
        """The antenna, subcarrier and symbol factors (..., index) of points (..., 3); zero at unused indices."""
        return self.split(self._phasors(points) * self._all_used)

    def matched(self, points: Real) -> Factors:
        """The conjugate factors in single precision, whose products with a dwell pick out the points."""
        return self.split(self._phasors(-points).astype(np.complex64))

    def moving_steering(self, points: Real) -> Factors:
        """The factors of what clutter removal leaves of each point, each of unit length."""
        antenna, subcarrier, symbol = self.split(self._phasors(points + self._off_zero) * self._unit_rows[0])
        tone = self.without_clutter(symbol)
        tone *= (np.vecdot(tone, tone).real[..., None] + 1e-300) ** -0.5
        return antenna, subcarrier, tone

    def moving_steering_with_slopes(self, points: Real) -> Complex:
        """The same factors end to end, each with its derivative along its own coordinate: (..., 2, index)."""
        pairs: Complex = self._phasors(points + self._off_zero)[..., None, :] * self._unit_rows
        tones = self.without_clutter(pairs[..., -self.symbol_count :])
        tone = tones[..., :1, :]
        products = np.vecdot(tone, tones)[..., None]
        squares = products[..., :1, :] + 1e-300
        tones[..., 1:, :] -= tone * (products[..., 1:, :] / squares)  # what lies along the tone only scales it
        np.multiply(tones, squares**-0.5, out=pairs[..., -self.symbol_count :])
        return pairs

    def split(self, joined: Complex) -> Factors:
        """Factors that lie end to end, apart."""
        first, last = self.antenna_count, -self.symbol_count
        return joined[..., :first], joined[..., first:last], joined[..., last:]

    def separation(self, first: Real, second: Real) -> Real:
        """first − second, each coordinate wrapped to its nearest alias."""
        return nearest_alias(first - second, self.periods)

    def unambiguous(self, point: Sequence[float], beam_sine: float) -> Point:
        """The alias that reports use: the visible sine nearest the beam, range from zero, velocity about zero."""
        (sine, range_m, velocity), (sines, ranges, velocities) = point, self.periods.tolist()
        if self.has_array:
            sine = beam_sine + math.remainder(sine - beam_sine, sines)
            if abs(sine) > 1 and abs(other := sine - math.copysign(sines, sine)) <= 1:
                sine = other
        range_m %= ranges
        return min(max(sine, -1), 1), range_m * (range_m < ranges), math.remainder(velocity, velocities)

    @cached_property
    def _phasors(self) -> Phasors:
        rates = [np.outer(unit, slopes) for unit, slopes in zip(np.eye(3), self.slopes, strict=True)]
        rates[SINE][VELOCITY] = self.lateness
        return Phasors(*rates)

    @cached_property
    def _all_used(self) -> Complex:
        return np.concatenate(self.used, dtype=complex)

    @cached_property
    def _unit_rows(self) -> Complex:
        """(2, index): what turns phasors into factors of unit length, and into their derivatives."""
        axes = zip(self.used, self.slopes, strict=True)
        return np.hstack([np.array([used, 1j * slopes * used]) / np.sqrt(used.sum()) for used, slopes in axes])

    @cached_property
    def _mean_column(self) -> Complex:
        return np.full((self.symbol_count, 1), 1 / self.symbol_count, complex)

    @cached_property
    def _off_zero(self) -> Real:
        return np.array([0, 0, _OFF_ZERO * self.cells[VELOCITY]])

    def _wavelengths(self, spacing_m: float | None) -> float:
        return 0.5 if spacing_m is None else spacing_m / self.radio.wavelength_m


def nearest_alias(offsets: Real, periods: Real | float) -> Real:
    """Each offset less the whole number of periods that brings it into [−period/2, period/2)."""
    return np.asarray(offsets - periods * np.floor(offsets / periods + 0.5))


@lru_cache(maxsize=64)
def shared_aperture(aperture: Aperture) -> Aperture:
    """The first instance seen of an equal aperture, so that sweeps share what it has cached."""
    return aperture
