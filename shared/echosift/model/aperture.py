"""What one sweep samples, and the steering vectors over it. Every sign of the model is fixed here.

A *point* is (sine of angle, range in metres, radial velocity in m/s). With zero-based antenna m, subcarrier l and
symbol p it contributes

    exp(+j2π m d sinθ/λ) · exp(−j2π l Δf 2r/c) · exp(+j2π (pT + τ_m) 2v/λ)

where τ_m is the antenna's time offset. The three factors are kept apart: no inner product needs the whole cube.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from echosift.arrays import Complex, Mask, Real
from echosift.model.phasors import Factors, Phasors
from echosift.schemas.radio import Radio

SINE, RANGE, VELOCITY = range(3)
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
        basis = self.sway_basis.astype(signals.dtype)
        return np.asarray(signals - (signals @ basis) @ basis.T)

    def without_clutter(self, signals: Complex) -> Complex:
        """Signals (..., symbol) with the whole clutter subspace projected out."""
        mean_free = signals - signals.sum(axis=-1, keepdims=True) * (1 / self.symbol_count)
        return self.without_sway(mean_free) if self.sway_basis.size else np.asarray(mean_free)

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
        if at_peak.any():  # l'Hôpital
            above, below = (
                np.where(at_peak, np.cos(angles), above),
                np.where(at_peak, np.cos(angles / count) / count, below),
            )
        return np.asarray(above / below * count**-0.5)

    def steering(self, points: Real) -> Factors:
        """The antenna, subcarrier and symbol factors (..., index) of points (..., 3); zero at unused indices."""
        antenna, subcarrier, symbol = (phasors(points) for phasors in self._phasors)
        return antenna * self.used[SINE], subcarrier * self.used[RANGE], symbol

    def antenna_steering(self, points: Real) -> Complex:
        return np.asarray(self._phasors[SINE](points) * self.used[SINE])

    def moving_steering(self, points: Real) -> Factors:
        """The factors of what clutter removal leaves of each point, each of unit length."""
        points = points + self._off_zero
        antenna, subcarrier, symbol = (phasors(points) for phasors in self._phasors)
        tone = self.without_clutter(symbol)
        tone *= (np.vecdot(tone, tone).real[..., None] + 1e-300) ** -0.5
        return antenna * self._unit_rows[SINE][0], subcarrier * self._unit_rows[RANGE][0], tone

    def moving_steering_with_slopes(self, points: Real) -> Factors:
        """The same factors, each with its derivative along its own coordinate: (..., 2, index)."""
        points = points + self._off_zero
        antenna, subcarrier, symbol = (
            phasors(points)[..., None, :] * rows for phasors, rows in zip(self._phasors, self._unit_rows, strict=True)
        )
        tones = self.without_clutter(symbol)
        tone, slope = tones[..., :1, :], tones[..., 1:, :]
        tones *= (np.vecdot(tone, tone).real[..., None] + 1e-300) ** -0.5
        slope -= tone * np.vecdot(tone, slope)[..., None]  # what lies along the tone changes only its amplitude
        return antenna, subcarrier, tones

    def separation(self, first: Real, second: Real) -> Real:
        """first − second, each coordinate wrapped to its nearest alias."""
        return nearest_alias(first - second, self.periods)

    def unambiguous(self, points: Real, beam_sines: Real) -> Real:
        """The aliases that reports use: the visible sine nearest the beam, range from zero, velocity about zero."""
        centre = np.zeros(points.shape)
        centre[..., SINE], centre[..., RANGE] = beam_sines, self.periods[RANGE] / 2
        wrapped = centre + self.separation(points, centre)
        sine = wrapped[..., SINE]
        if not self.has_array:
            sine[...] = points[..., SINE].clip(-1, 1)
        elif (unseen := np.abs(sine) > 1).any():
            other = sine - np.sign(sine) * self.periods[SINE]
            sine[...] = np.where(unseen & (np.abs(other) <= 1), other, sine).clip(-1, 1)
        return wrapped

    @cached_property
    def _phasors(self) -> list[Phasors]:
        rates = [np.outer(unit, slopes) for unit, slopes in zip(np.eye(3), self.slopes, strict=True)]
        rates[SINE][VELOCITY] = self.lateness
        return [Phasors(each, evenly_spaced=axis != SINE) for axis, each in enumerate(rates)]

    @cached_property
    def _unit_rows(self) -> list[Complex]:
        """(2, index) for each axis: what turns phasors into a factor of unit length, and into its derivative."""
        return [
            np.array([used, 1j * slopes * used]) / np.sqrt(used.sum())
            for used, slopes in zip(self.used, self.slopes, strict=True)
        ]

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
