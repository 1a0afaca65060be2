"""What a software radio records of a scenario. Antenna m receives

    y[m](t) = Σ_k α_k[m] · x(t − τ_k − latency) · exp(−j2π f_c τ_k(t)) + n[m](t)

of the waveform x, over the rays k. The carrier's phase follows a mover's path through the dwell. The waveform's delay
is that at the dwell's middle, so there is no range migration within one.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from echosift.arrays import Complex, Real, phasor
from echosift.errors import InputError
from echosift.lazy import cached_property
from echosift.schemas.base import LIGHT_SPEED_MPS
from echosift.schemas.samples import Sampling
from echosift.schemas.scenario import MoverTruth
from echosift.schemas.scenario.waveform import Waveform
from echosift.simulation.randomness import Stream, gaussian, generator
from echosift.simulation.rays import Rays
from echosift.simulation.simulator import Simulator
from echosift.simulation.waveforms import sent

_GUARD = 1024  # samples before and after a dwell, for the tails of delays that are no whole samples
_KNOTS = 65  # times in a dwell, between which a path's length is interpolated


@dataclass(frozen=True)
class SimulatedDwell:
    echo: Complex  # (antenna, sample)
    reference: Complex  # (sample,) as it was sent, or as a reference_channel hears the direct path
    truth: list[MoverTruth]


class SampleSimulator:
    """For a scenario whose radio has a `sample` axis. Its dwells follow each other without a gap or a seam."""

    def __init__(self, simulator: Simulator) -> None:
        if not simulator.radio.has_samples:
            raise InputError("the scenario's radio has a grid, and no samples in time: use Simulator.sweep")
        self._simulator = simulator
        self._scenario = simulator.scenario
        self._waveform = simulator.scenario.waveform or Waveform()
        self._sampling = Sampling.model_validate(simulator.radio)
        self._count = self._sampling.dwell_samples
        self._before = self._count  # so much of the waveform's past may still be on its way
        self._after = min(_GUARD, self._count)
        self._frequencies_hz = scipy.fft.fftfreq(
            scipy.fft.next_fast_len(self._before + self._count + self._after), 1 / self._sampling.sample_rate_hz
        )

    def dwell(self, index: int = 0, *, trial: int = 0) -> SimulatedDwell:
        """Each `trial` has noise and data of its own."""
        simulator = self._simulator
        rng = self._generator(Stream.SWEEP, index, trial)
        around = np.concatenate([self._sent(each, trial) for each in (index - 1, index, index + 1)])
        spectrum = scipy.fft.fft(around[: self._before + self._count + self._after], len(self._frequencies_hz))

        echo = self._in_time(spectrum * self._static_channel)
        knots_s = np.linspace(0, self._sampling.dwell_s, _KNOTS)
        start_s = simulator.start_s(index)
        paths_m = 2 * simulator.reflectors.moving_rays(start_s + knots_s).ranges
        middles = simulator.reflectors.moving_rays(start_s + knots_s[[_KNOTS // 2]], simulator.fluctuations(rng))
        times_s = np.arange(self._count) / self._sampling.sample_rate_hz
        for gains, path_m in zip(self._gains(middles), paths_m.T, strict=True):
            delayed = self._in_time(spectrum * self._late(path_m[_KNOTS // 2]))
            echo += gains[:, None] * (delayed * self._on_the_carrier(np.interp(times_s, knots_s, path_m)))
        if self._scenario.unit_snr_db is not None:
            echo += gaussian(rng, echo.shape, 10 ** (-self._scenario.unit_snr_db / 10))
        return SimulatedDwell(echo, self._reference(spectrum, rng), simulator.truth(index))

    def _reference(self, spectrum: Complex, rng: np.random.Generator) -> Complex:
        delay_s = 0.0 if self._simulator.radio.reference_channel is None else self._sampling.direct_s
        reference = self._in_time(spectrum * phasor(-2 * np.pi * delay_s * self._frequencies_hz))
        if self._waveform.reference_snr_db is not None:
            reference += gaussian(rng, reference.shape, 10 ** (-self._waveform.reference_snr_db / 10))
        return reference

    def _sent(self, index: int, trial: int) -> Complex:
        numbers = index * self._count + np.arange(self._count)
        own = self._generator(Stream.WAVEFORM, index + 1, trial)
        common = generator(self._scenario.seed, 0, Stream.SEQUENCE)
        return sent(self._waveform, self._sampling.sample_rate_hz, numbers, own, common)

    @cached_property
    def _static_channel(self) -> Complex:
        """(antenna, frequency)"""
        rays = self._simulator.reflectors.static_rays
        channel = np.zeros((self._scenario.antenna_count, len(self._frequencies_hz)), np.complex64)
        for gains, path_m in zip(self._gains(rays), 2 * rays.ranges, strict=True):
            channel += (gains * self._on_the_carrier(path_m))[:, None] * self._late(path_m)
        return channel

    def _gains(self, rays: Rays) -> Complex:
        """(ray, antenna)"""
        simulator = self._simulator
        antennas = simulator.synthesis.steering(rays, simulator.aperture.grids[0])[0]
        amplitudes = rays.gains * simulator.synthesis.beams.gains(rays.departures)
        return np.asarray(amplitudes.reshape(-1, 1) * antennas.reshape(len(rays), antennas.shape[-1]), np.complex64)

    def _late(self, path_m: float) -> Complex:
        """(frequency,). An echo from further back than the waveform is known is left out."""
        delay_s = path_m / LIGHT_SPEED_MPS + self._waveform.latency_s
        is_known = math.ceil(delay_s * self._sampling.sample_rate_hz) < self._before
        return phasor(-2 * np.pi * delay_s * self._frequencies_hz) * is_known

    def _on_the_carrier(self, paths_m: Real) -> Complex:
        return phasor(np.asarray(-2 * np.pi * paths_m / self._simulator.radio.wavelength_m))

    def _in_time(self, spectra: Complex) -> Complex:
        return np.array(scipy.fft.ifft(spectra, overwrite_x=True)[..., self._before : self._before + self._count])

    def _generator(self, stream: Stream, *numbers: int) -> np.random.Generator:
        return generator(self._scenario.seed, self._simulator.mast, stream, *numbers)
