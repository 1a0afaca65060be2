"""Seeded echo sweeps from a scenario.

For beam b, antenna m, subcarrier l and symbol p the receiver sees

    y[b,m,l,p] = x[b,l,p] · Σ_k α_k g_b(θ_k) exp(−j4π r_k/λ) s_k[m,l,p] + n[b,m,l,p]

with unit-power data symbols x, transmit gain g, steering s (see `Aperture`) and circular Gaussian noise n of variance
σ² = 10^(−SNR/10). A mover's angle, range and velocity are those at the start of each dwell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from echosift.arrays import Complex, Real
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.motion import advance, circle
from echosift.model.phasors import superpose
from echosift.schemas.base import LIGHT_SPEED_MPS
from echosift.schemas.radio import Radio
from echosift.schemas.scenario import Impairments, Modulation, Mover, MoverTruth, Scatterer, Scenario

_LEVELS = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16}
_STORAGE_KEYS = {"axes", "conjugate", "subcarrier_order", "null_subcarriers", "calibration"}
_CLUTTER_STREAM, _SWEEP_STREAM, _CHANNEL_STREAM = range(3)
_SCATTERERS_AT_ONCE = 256


@dataclass(frozen=True)
class SimulatedSweep:
    """`received` has axes (beam, antenna, subcarrier, symbol); `symbols` has no antenna axis."""

    received: Complex
    symbols: Complex | None
    truth: list[MoverTruth]

    @property
    def echo(self) -> Complex:
        """The sweep with the data symbols divided out."""
        return self.received if self.symbols is None else self.received / self.symbols[:, None]


class Simulator:
    """Sweep n depends on the scenario and n alone, so sweeps can be made in any order and in parallel."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.radio = _plain_radio(scenario)
        counts = scenario.antenna_count, scenario.subcarrier_count, scenario.symbol_count
        self.aperture = Aperture(self.radio, *counts, unused_subcarriers=self.radio.null_subcarriers)
        self.sweep_period_s = self.radio.sweep_period_s(scenario.symbol_count)

    def sweep(self, index: int = 0, *, trial: int = 0) -> SimulatedSweep:
        """The sweep that starts `index` sweep periods after time zero. Each `trial` has noise and data of its own."""
        scenario = self.scenario
        rng = np.random.default_rng([scenario.seed, _SWEEP_STREAM, index, trial])
        paths = self._paths(index)
        amplitudes = self.amplitudes(coefficients_of(scenario.movers), paths) * self._fluctuations(rng)
        received = superpose(amplitudes, self.aperture.steering(paths))
        received += self._swaying(rng) if scenario.clutter.sway_mps else self._static
        if scenario.impairments != Impairments():
            received *= self._faults(rng)
        symbols = _data_symbols(rng, scenario.modulation, received[:, 0].shape)
        if symbols is not None:
            received *= symbols[:, None]
        if scenario.snr_db is not None:
            received += _gaussian(rng, received.shape, 10 ** (-scenario.snr_db / 10))
        return SimulatedSweep(received, symbols, self.truth(index))

    def truth(self, index: int = 0) -> list[MoverTruth]:
        """Each mover of a sweep, at the time of the dwell that lights it best."""
        paths, beam_sines = self._paths(index), self.aperture.beam_sines[:, None]
        gains = np.abs(self.aperture.transmit_gain(paths[..., SINE], beam_sines))
        if self.aperture.beam_width is None:
            gains = -np.abs(paths[..., SINE] - beam_sines)
        truths = []
        for column, (mover, beam) in enumerate(zip(self.scenario.movers, gains.argmax(axis=0), strict=True)):
            sine, range_m, velocity = paths[beam, column]
            angle = np.arcsin(np.clip(sine, -1, 1))
            truths.append(
                MoverTruth(
                    angle_deg=np.degrees(angle),
                    range_m=range_m,
                    radial_velocity_mps=velocity,
                    x_m=range_m * np.cos(angle),
                    y_m=range_m * sine,
                    amplitude=mover.amplitude,
                    beam_index=int(beam),
                )
            )
        return truths

    @cached_property
    def scatterers(self) -> tuple[Real, Complex]:
        """The points and reflection coefficients of everything static."""
        clutter, listed = self.scenario.clutter, self.scenario.scatterers
        rng = np.random.default_rng([self.scenario.seed, _CLUTTER_STREAM])
        drawn = np.zeros((clutter.count, 3))
        drawn[:, SINE] = np.sin(np.radians(rng.uniform(*clutter.angle_deg, clutter.count)))
        drawn[:, RANGE] = rng.uniform(*clutter.range_m, clutter.count)
        coefficients = _gaussian(rng, (clutter.count,), clutter.variance)
        return np.vstack([points_of(listed), drawn]), np.concatenate([coefficients_of(listed), coefficients])

    @cached_property
    def _static(self) -> Complex:
        points, coefficients = self.scatterers
        static = np.zeros((self.radio.beam_count, *self.aperture.shape[:2]), complex)
        for start in range(0, len(points), _SCATTERERS_AT_ONCE):
            part = slice(start, start + _SCATTERERS_AT_ONCE)
            antenna, subcarrier, _ = self.aperture.steering(points[part])
            static += (self.amplitudes(coefficients[part], points[part])[:, None, :] * antenna.T) @ subcarrier
        return static[..., None].astype(np.complex64)

    def _swaying(self, rng: np.random.Generator) -> Complex:
        points, coefficients = self.scatterers
        points, clutter = points.copy(), self.scenario.clutter
        points[len(points) - clutter.count :, VELOCITY] = rng.normal(0, clutter.sway_mps, clutter.count)
        dwells = np.zeros((self.radio.beam_count, *self.aperture.shape), np.complex64)
        for start in range(0, len(points), _SCATTERERS_AT_ONCE // 8):
            part = slice(start, start + _SCATTERERS_AT_ONCE // 8)
            amplitudes = self.amplitudes(coefficients[part], points[part])
            dwells += superpose(amplitudes, self.aperture.steering(points[None, part]))
        return dwells

    def _fluctuations(self, rng: np.random.Generator) -> Complex:
        factors = np.ones((self.radio.beam_count, len(self.scenario.movers)), complex)
        for column, mover in zip(factors.T, self.scenario.movers, strict=True):
            if mover.fluctuation != "none":
                column[:] = _gaussian(rng, (len(column) if mover.fluctuation == "dwell" else 1,), 1)
        return factors

    def _faults(self, rng: np.random.Generator) -> Complex:
        """What the impairments multiply a sweep by."""
        faults, (antennas, subcarriers, symbols) = self.scenario.impairments, self.aperture.shape
        gain_db, phase = np.random.default_rng([self.scenario.seed, _CHANNEL_STREAM]).standard_normal(
            (2, antennas, 1, 1)
        )
        channels = 10 ** (faults.channel_gain_db * gain_db / 20) * np.exp(
            1j * np.radians(faults.channel_phase_deg) * phase
        )
        turns, lateness = rng.standard_normal((2, self.radio.beam_count, 1, 1, symbols))
        delays = faults.timing_jitter_s * lateness + 2 * faults.range_offset_m / LIGHT_SPEED_MPS
        frequencies = np.arange(subcarriers)[:, None] * self.radio.subcarrier_spacing_hz
        phases = np.radians(faults.phase_jitter_deg) * turns - 2 * np.pi * frequencies * delays
        return np.asarray(channels.astype(np.complex64) * np.exp(1j * phases).astype(np.complex64))

    def _paths(self, index: int) -> Real:
        """The movers' points (beam, mover, 3) during a sweep."""
        movers = self.scenario.movers
        times = self.aperture.dwell_times_s + (0 if self.scenario.frozen else index * self.sweep_period_s)
        points, tangential = points_of(movers), np.array([mover.tangential_velocity_mps for mover in movers])
        paths, turns = (
            advance(points, tangential, times[:, None]),
            np.radians([mover.turn_rate_dps for mover in movers]),
        )
        paths[:, turns != 0] = circle(points[turns != 0], tangential[turns != 0], turns[turns != 0], times[:, None])
        return paths

    def amplitudes(self, coefficients: Complex, points: Real) -> Complex:
        """(beam, point): reflection, transmit gain and the carrier's round trip, as seen by a dwell's first sample."""
        gains = self.aperture.transmit_gain(points[..., SINE], self.aperture.beam_sines[:, None])
        round_trip = 4 * np.pi * points[..., RANGE] / self.radio.wavelength_m
        first_sample = points @ [slope[0] for slope in self.aperture.slopes]
        return np.asarray(coefficients * gains * np.exp(-1j * (round_trip + first_sample)))


def points_of(reflectors: Sequence[Scatterer]) -> Real:
    """(reflector, 3): sine, range and radial velocity at time zero."""
    rows = [
        (np.sin(np.radians(each.angle_deg)), each.range_m, each.radial_velocity_mps if isinstance(each, Mover) else 0)
        for each in reflectors
    ]
    return np.array(rows, float).reshape(-1, 3)


def coefficients_of(reflectors: Sequence[Scatterer]) -> Complex:
    return np.array([each.amplitude * np.exp(1j * np.radians(each.phase_deg)) for each in reflectors], complex)


def _plain_radio(scenario: Scenario) -> Radio:
    """The scenario's radio, describing the simulator's own storage: default axes, signs and subcarrier order."""
    radio = scenario.radio
    keys = radio.model_dump(exclude_unset=True, exclude=_STORAGE_KEYS)
    if radio.null_subcarriers:
        keys["null_subcarriers"] = radio.ascending_nulls(scenario.subcarrier_count)
    if scenario.frozen:
        keys["dwell_interval_s"] = 0.0
    return Radio.parse(keys)


def _data_symbols(rng: np.random.Generator, modulation: Modulation, shape: tuple[int, ...]) -> Complex | None:
    """Square QAM of unit mean power."""
    if modulation == "none":
        return None
    levels = _LEVELS[modulation]
    pairs = (2 * rng.integers(levels, size=(*shape, 2)) - (levels - 1)) / np.sqrt(2 * (levels**2 - 1) / 3)
    return np.asarray(pairs, np.float32).view(np.complex64)[..., 0]


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> Complex:
    pairs = rng.standard_normal((*shape, 2), dtype=np.float32)
    pairs *= np.float32(np.sqrt(variance / 2))
    return pairs.view(np.complex64)[..., 0]
