"""Seeded echo sweeps from a scenario.

For beam b, antenna m, subcarrier l and symbol p the receiver sees

    y[b,m,l,p] = x[b,l,p] · Σ_k α_k g_b(θ_k) exp(−j2π f_l τ_k[b,m,p]) + n[b,m,l,p]

with data symbols x, transmit gain g and circular Gaussian noise n of variance σ² = 10^(−SNR/10). A mover's delay τ is
that of its place at each symbol's time, as a plane wave at each antenna, so it walks, accelerates and squints. Without
`exact_delays`, and for all that is static, the echo is the paper's separable one. Reflectors are placed as seen from
the receiver, and τ is the delay of the path from the transmitter over them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from echosift.arrays import Complex, Real, phasor
from echosift.model.antennas import Antennas
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.model.impairments import fault_factors
from echosift.model.link import Link
from echosift.model.motion import advance, circle, in_plane
from echosift.model.steering import separable
from echosift.model.traffic import data_symbols, scheduled
from echosift.schemas.radio import Radio
from echosift.schemas.scenario import Impairments, Mover, MoverTruth, Scatterer, Scenario

_STORAGE_KEYS = {"axes", "conjugate", "subcarrier_order", "null_subcarriers", "calibration"}
_CLUTTER_STREAM, _SWEEP_STREAM, _CHANNEL_STREAM, _SCHEDULE_STREAM = range(4)
_SCATTERERS_AT_ONCE = 256


@dataclass(frozen=True)
class SimulatedSweep:
    """`received` has axes (beam, antenna, subcarrier, symbol); `symbols` has no antenna axis."""

    received: Complex
    symbols: Complex | None
    truth: list[MoverTruth]

    @property
    def echo(self) -> Complex:
        """The sweep with the data symbols divided out, and zero where nothing was sent."""
        if self.symbols is None:
            return self.received
        symbols = self.symbols[:, None]
        return np.asarray(np.divide(self.received, symbols, out=np.zeros_like(self.received), where=symbols != 0))

    @property
    def lossless(self) -> tuple[Complex, Complex | None]:
        """An echo and any symbols to process it with. Dividing by symbols of several magnitudes costs sensitivity."""
        magnitudes = np.abs(self.symbols[self.symbols != 0]) if self.symbols is not None else np.zeros(0)
        return (self.received, self.symbols) if len(magnitudes) and np.ptp(magnitudes) > 1e-3 else (self.echo, None)


class Simulator:
    """Sweep n depends on the scenario and n alone, so sweeps can be made in any order and in parallel."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.radio = _plain_radio(scenario)
        self.aperture = Aperture.of(
            self.radio, scenario.antenna_count, scenario.subcarrier_count, scenario.symbol_count
        )
        # The aperture counts places from each group's centre, but a wave meets the antennas where they stand.
        self.whole_row = Antennas(self.radio.changed(rx_groups=None), scenario.antenna_count)
        self.sweep_period_s = self.radio.sweep_period_s(scenario.symbol_count)
        self._grid, self._link = self.aperture.grids[0], Link.of(self.radio)

    def sweep(self, index: int = 0, *, trial: int = 0) -> SimulatedSweep:
        """The sweep that starts `index` sweep periods after time zero. Each `trial` has noise and data of its own."""
        scenario, aperture = self.scenario, self.aperture_of(index, trial)
        rng = np.random.default_rng([scenario.seed, _SWEEP_STREAM, index, trial])
        points = self._points(index, aperture.times_s)
        reflections = coefficients_of(scenario.movers) * self._fluctuations(rng)
        if scenario.frozen or scenario.exact_delays is False:
            received = self._held(self.amplitudes(reflections, points), points)
        else:
            received = self._exact(reflections * self.aperture.beams.gains(points[..., SINE]), index)
        received += self._swaying(rng) if scenario.clutter.sway_mps else self._static
        if scenario.impairments != Impairments():
            fixed = np.random.default_rng([scenario.seed, _CHANNEL_STREAM])
            received *= fault_factors(scenario.impairments, self.aperture, fixed, rng)
        symbols = data_symbols(rng, scenario.modulation, received[:, 0].shape)
        if scenario.schedule:
            symbols = aperture.each_dwell(lambda grid: grid.gains) * (np.complex64(1) if symbols is None else symbols)
        if symbols is not None:
            received *= symbols[:, None]
        if scenario.snr_db is not None:
            received += _gaussian(rng, received.shape, 10 ** (-scenario.snr_db / 10))
        return SimulatedSweep(received, symbols, self._truth(index, points, aperture.times_s))

    def truth(self, index: int = 0) -> list[MoverTruth]:
        """Each mover of a sweep, at the middle of the dwell that lights it best."""
        times_s = self.aperture_of(index).times_s
        return self._truth(index, self._points(index, times_s), times_s)

    def aperture_of(self, index: int = 0, trial: int = 0) -> Aperture:
        """With the resource elements that the schedule uses in one sweep."""
        if not self.scenario.schedule:
            return self.aperture
        rng = np.random.default_rng([self.scenario.seed, _SCHEDULE_STREAM, index, trial])
        grids = [
            replace(self._grid, gains=self._grid.gains * scheduled(rng, self.scenario)) for _ in self.aperture.starts_s
        ]
        return self.aperture.with_grids(grids, self.aperture.starts_s)

    def _truth(self, index: int, points: Real, times_s: Real) -> list[MoverTruth]:
        beams, sines = self.aperture.beams, points[..., SINE]
        gains = np.abs(beams.gains(sines)) if beams.width else -np.abs(sines - beams.sines[:, None])
        truths, places = [], self._in_plane(index, times_s)[0] if self._link.is_bistatic else None
        for column, (mover, beam) in enumerate(zip(self.scenario.movers, gains.argmax(axis=0), strict=True)):
            sine, range_m, velocity = points[beam, column]
            angle = np.arcsin(np.clip(sine, -1, 1))
            place = complex(range_m * np.cos(angle), range_m * sine) if places is None else places[beam, column]
            truths.append(
                MoverTruth(
                    angle_deg=np.degrees(angle),
                    range_m=range_m,
                    radial_velocity_mps=velocity,
                    x_m=place.real,
                    y_m=place.imag,
                    amplitude=mover.amplitude,
                    beam_index=int(beam),
                    time_s=times_s[beam],
                )
            )
        return truths

    def _exact(self, amplitudes: Complex, index: int) -> Complex:
        """The movers' echoes, for amplitudes (beam, mover)."""
        aperture, grid, antennas = self.aperture, self._grid, self.whole_row
        points = self._points(index, aperture.starts_s[:, None] + grid.starts_s)  # (beam, symbol, mover, 3)
        frequencies = (1 + grid.centre + grid.offsets)[:, None]  # over the carrier
        dwells = np.zeros((len(amplitudes), *aperture.shape), np.complex64)
        for amplitude, (sine, range_m, velocity) in zip(amplitudes.T, points.transpose(2, 3, 0, 1), strict=True):
            across = antennas.slopes[0, :, None] * sine[:, None] + antennas.lateness[:, None] * velocity[:, None]
            plane = phasor(-grid.wavenumber * range_m[:, None] * frequencies) * grid.gains
            plane *= amplitude[:, None, None].astype(np.complex64)
            dwells += plane[:, None] * phasor(across[:, :, None].astype(np.float32) * frequencies.astype(np.float32))
        return dwells

    def _held(self, amplitudes: Complex, points: Real) -> Complex:
        """Separable echoes, for amplitudes (beam, point) and points (beam or 1, point, 3)."""
        antenna, subcarrier, symbol = (each.astype(np.complex64) for each in self._steering(points))
        channels = (antenna[..., None] * subcarrier[..., None, :]).reshape(*points.shape[:2], self._static[0].size)
        dwells = channels.mT @ (amplitudes[..., None].astype(np.complex64) * symbol)
        return np.asarray(dwells.reshape(len(amplitudes), *self.aperture.shape))

    def _steering(self, points: Real) -> tuple[Complex, Complex, Complex]:
        return separable(self.whole_row, self._grid, points)

    @cached_property
    def scatterers(self) -> tuple[Real, Complex]:
        """The points and reflection coefficients of everything static."""
        clutter, listed = self.scenario.clutter, self.scenario.scatterers
        rng = np.random.default_rng([self.scenario.seed, _CLUTTER_STREAM])
        drawn = np.zeros((clutter.count, 3))
        drawn[:, SINE] = np.sin(np.radians(rng.uniform(*clutter.angle_deg, clutter.count)))
        drawn[:, RANGE] = rng.uniform(*clutter.range_m, clutter.count)
        coefficients = _gaussian(rng, (clutter.count,), clutter.variance)
        points = np.vstack([points_of(listed), drawn])
        coefficients = np.concatenate([coefficients_of(listed), coefficients])
        if self._link.is_bistatic:
            points = self._link.points(_level(points[:, RANGE] * np.exp(1j * np.arcsin(points[:, SINE]))), np.zeros(3))
        if direct := self.scenario.direct_amplitude:
            return np.vstack([self._link.direct_path, points]), np.append(direct, coefficients)
        return points, coefficients

    @property
    def starting_points(self) -> Real:
        """The movers' points (mover, 3) at time zero."""
        return self._points(0, np.zeros(())) if self._link.is_bistatic else points_of(self.scenario.movers)

    @cached_property
    def _static(self) -> Complex:
        points, coefficients = self.scatterers
        static = np.zeros((self.radio.beam_count, *self.aperture.shape[:2]), complex)
        for start in range(0, len(points), _SCATTERERS_AT_ONCE):
            part = slice(start, start + _SCATTERERS_AT_ONCE)
            antenna, subcarrier, _ = self._steering(points[part])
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
            dwells += self._held(amplitudes, points[None, part])
        return dwells

    def _fluctuations(self, rng: np.random.Generator) -> Complex:
        factors = np.ones((self.radio.beam_count, len(self.scenario.movers)), complex)
        for column, mover in zip(factors.T, self.scenario.movers, strict=True):
            if mover.fluctuation != "none":
                column[:] = _gaussian(rng, (len(column) if mover.fluctuation == "dwell" else 1,), 1)
        return factors

    def _points(self, index: int, times_s: Real) -> Real:
        """The movers' points (..., mover, 3) at some times of a sweep."""
        if self._link.is_bistatic:
            return self._link.points(*map(_level, self._in_plane(index, times_s)))
        points, tangential, turns, times = self._courses(index, times_s)
        paths = advance(points, tangential, times)
        paths[..., turns != 0, :] = circle(points[turns != 0], tangential[turns != 0], turns[turns != 0], times)
        return paths

    def _in_plane(self, index: int, times_s: Real) -> tuple[Complex, Complex]:
        return in_plane(*self._courses(index, times_s))

    def _courses(self, index: int, times_s: Real) -> tuple[Real, Real, Real, Real]:
        """How the movers start, seen from the receiver, and for how long they have moved: `motion`'s arguments."""
        movers = self.scenario.movers
        times = (times_s[..., None] + index * self.sweep_period_s) * (not self.scenario.frozen)
        tangential = np.array([mover.tangential_velocity_mps for mover in movers])
        return points_of(movers), tangential, np.radians([mover.turn_rate_dps for mover in movers]), times

    def amplitudes(self, coefficients: Complex, points: Real) -> Complex:
        """(beam, point): reflection, transmit gain and the carrier's round trip, as seen by a dwell's first sample."""
        first_slopes = [slopes[0] for slopes in (self.whole_row.slopes[0], *self._grid.slopes)]
        phases = self._grid.wavenumber * points[..., RANGE] + points @ first_slopes
        return np.asarray(coefficients * self.aperture.beams.gains(points[..., SINE]) * np.exp(-1j * phases))


def points_of(reflectors: Sequence[Scatterer]) -> Real:
    """(reflector, 3): sine, range and radial velocity at time zero, as seen from the receiver."""
    rows = [
        (np.sin(np.radians(each.angle_deg)), each.range_m, each.radial_velocity_mps if isinstance(each, Mover) else 0)
        for each in reflectors
    ]
    return np.array(rows, float).reshape(-1, 3)


def coefficients_of(reflectors: Sequence[Scatterer]) -> Complex:
    return np.array([each.amplitude * np.exp(1j * np.radians(each.phase_deg)) for each in reflectors], complex)


def _level(places: Complex) -> Real:
    return np.stack([places.real, places.imag, 0 * places.real], axis=-1)


def _plain_radio(scenario: Scenario) -> Radio:
    """The scenario's radio, describing the simulator's own storage: default axes, signs and subcarrier order."""
    radio = scenario.radio
    keys = radio.model_dump(exclude_unset=True, exclude=_STORAGE_KEYS)
    order = np.argsort(radio.subcarrier_places(scenario.subcarrier_count))
    if radio.null_subcarriers:
        keys["null_subcarriers"] = np.flatnonzero(np.isin(order, radio.null_subcarriers)).tolist()
    if radio.subcarrier_indices:
        keys["subcarrier_indices"] = sorted(radio.subcarrier_indices)
    if scenario.frozen:
        keys["dwell_interval_s"] = 0.0
    return Radio.parse(keys)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> Complex:
    pairs = rng.standard_normal((*shape, 2), dtype=np.float32)
    pairs *= np.float32(np.sqrt(variance / 2))
    return pairs.view(np.complex64)[..., 0]
