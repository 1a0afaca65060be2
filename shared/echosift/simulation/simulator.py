"""Seeded echo sweeps from a scenario.

For beam b, antenna m, subcarrier l and symbol p the receiver sees

    y[b,m,l,p] = x[b,l,p] · Σ_k α_k[m] g_b(k) exp(−j2π f_l τ_k[b,m,p]) + n[b,m,l,p]

with data symbols x, transmit gain g and circular Gaussian noise n of variance σ² = 10^(−SNR/10). The sum is over rays
from the transmitter over a reflector, and α depends on the antenna's polarisation alone. A mover's delay τ is that of
its place at each symbol's time, as a plane wave at each antenna, which gives range migration, radial acceleration and
beam squint. Without `exact_delays`, and for all that is static, the echo is the paper's separable one.
With a link budget, σ² is 1 and each α follows the radar equation.

With transmit ports, each ray has Σ_q x[b,q,l,p] · exp(+j2π (y_q u_k + z_q w_k) / λ) in place of x: the sum of what the
ports q sent, in the direction (u, w) in which the ray leaves. With exact delays, λ is each subcarrier's own.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex
from echosift.errors import InputError
from echosift.model.aperture import Aperture
from echosift.model.beams import Beams
from echosift.model.link import Link
from echosift.schemas.radio import Radio
from echosift.schemas.scenario import Impairments, MoverTruth, Scenario
from echosift.simulation.clutter import StaticScene
from echosift.simulation.impairments import as_received, as_stored, fault_factors, receiver_constants
from echosift.simulation.outdoors.echoes import Outdoors
from echosift.simulation.ports import Ports
from echosift.simulation.precoding import Transmission, precoders, served_handsets
from echosift.simulation.randomness import Stream, gaussian, generator
from echosift.simulation.rays import ray_count
from echosift.simulation.reflectors import Reflectors
from echosift.simulation.sway import Sway
from echosift.simulation.sweep import SimulatedSweep
from echosift.simulation.synthesis import Synthesis
from echosift.simulation.traffic import data_symbols, scheduled
from echosift.simulation.truth import truth_of

_STORAGE_KEYS = {"axes", "conjugate", "reverse_doppler", "subcarrier_order", "null_subcarriers", "calibration"}


class Simulator:
    """Sweep n depends on the scenario and n alone, so sweeps can be made in any order and in parallel.

    Of a scenario with several masts it simulates one, by its index.
    """

    def __init__(self, scenario: Scenario, mast: int = 0) -> None:
        if mast not in range(scenario.mast_count):
            raise InputError(f"mast is an index from 0 to {scenario.mast_count - 1}, not {mast!r}")
        self.scenario = scenario
        self.mast = mast
        self.sensor_id = scenario.masts[mast].sensor_id if scenario.masts else None
        self.radio = _plain_radio(scenario, mast)
        self.aperture = Aperture.of(
            self.radio, scenario.antenna_count, scenario.subcarrier_count, scenario.symbol_count
        )
        self.sweep_period_s = self.radio.sweep_period_s(scenario.symbol_count)
        self.reflectors = Reflectors(scenario, mast, self.radio)
        beams = Beams(self.radio, scenario.tx_rows, scenario.tx_row_spacing_m)
        self.synthesis = Synthesis(self.aperture, beams, Ports.of(scenario))
        self._static_scene = StaticScene(self.reflectors, self.synthesis)

    @classmethod
    def of_each_mast(cls, scenario: Scenario) -> "list[Simulator]":
        return [cls(scenario, mast) for mast in range(scenario.mast_count)]

    def start_s(self, index: int = 0) -> float:
        """When a sweep starts, from time zero."""
        masts = self.scenario.masts
        return index * self.sweep_period_s + (masts[self.mast].start_s if masts else 0.0)

    def sweep(self, index: int = 0, *, trial: int = 0) -> SimulatedSweep:
        """The sweep that starts `index` sweep periods after the first. Each `trial` has noise and data of its own."""
        if self.radio.has_samples:
            raise InputError(
                "the scenario's radio records samples in time, and has no grid: `echosift simulate` saves them"
            )
        scenario = self.scenario
        faults = scenario.impairments
        has_faults = faults != Impairments()
        aperture = self.aperture_of(index, trial)
        rng = self._generator(Stream.SWEEP, index, trial)

        transmission = self.transmission(index, trial)
        sent = None if transmission is None else transmission.port_symbols()
        sway = self._sway(index)

        fluctuations = self.fluctuations(rng)
        received = self._point_echoes(index, aperture, fluctuations, sent, sway)
        outdoors = Outdoors(self.reflectors, self.synthesis, index, trial, self.start_s(index), sent, sway)
        for echo in outdoors.echoes(fluctuations):
            received += echo
        received += self._static_scene.echoes(rng, sent, sway)
        if has_faults:
            received *= fault_factors(faults, self.aperture, self._generator(Stream.CHANNELS), rng)
        if transmission is None:
            symbols = self._sent_symbols(aperture, rng)
            if symbols is not None:
                received *= symbols[:, None]
        else:
            symbols = transmission.layers[:, 0] if scenario.hides_beams else sent
        if faults.constant_db is not None:
            received += self._constant_echoes(faults.constant_db, symbols)
        if scenario.unit_snr_db is not None:
            received += gaussian(rng, received.shape, 10 ** (-scenario.unit_snr_db / 10))
        if has_faults:
            received = as_received(faults, received, self._generator(Stream.RECEIVER, index, trial))
            received = as_stored(faults, received)
            symbols = None if symbols is None else as_stored(faults, symbols)
        truth = truth_of(self.reflectors, self.synthesis.beams, self.start_s(index), aperture.times_s)
        return SimulatedSweep(received, symbols, truth)

    def truth(self, index: int = 0) -> list[MoverTruth]:
        """Each mover of a sweep, at the middle of the dwell that lights it best."""
        return truth_of(self.reflectors, self.synthesis.beams, self.start_s(index), self.aperture_of(index).times_s)

    def aperture_of(self, index: int = 0, trial: int = 0) -> Aperture:
        """With the resource elements that the schedule uses in one sweep."""
        if not self.scenario.schedule:
            return self.aperture
        rng = self._generator(Stream.SCHEDULE, index, trial)
        full = self.aperture.grids[0]
        used_in_each_dwell = [scheduled(rng, self.scenario) for _ in self.aperture.starts_s]
        grids = [replace(full, gains=np.where(is_used, full.gains, 0)) for is_used in used_in_each_dwell]
        return self.aperture.with_grids(grids, self.aperture.starts_s)

    def transmission(self, index: int = 0, trial: int = 0) -> Transmission | None:
        """The precoders and the data of one sweep, also where they are hidden. None without transmit ports."""
        scenario = self.scenario
        if scenario.port_places_m is None:
            return None
        weights = precoders(scenario.precoding, self.synthesis.ports)
        handsets = served_handsets(self._generator(Stream.HANDSETS, index, trial), scenario)
        layer_count = weights.shape[-1]
        shape = self.radio.beam_count, layer_count, scenario.subcarrier_count, scenario.symbol_count
        data = data_symbols(self._generator(Stream.LAYERS, index, trial), scenario.modulation, shape)
        layers = np.ones(shape, np.complex64) if data is None else data
        gains = self.aperture_of(index, trial).each_dwell(lambda grid: grid.gains)
        return Transmission(weights, handsets, layers * gains[:, None])

    def _point_echoes(
        self, index: int, aperture: Aperture, fluctuations: Complex, sent: Complex | None, sway: Sway | None
    ) -> Complex:
        """Of the movers without a body."""
        start_s = self.start_s(index)
        routes = ray_count(1, len(self.scenario.planes))
        is_point = np.tile(np.array([mover.body is None for mover in self.scenario.movers], bool), routes)
        at_dwell_middles = self.reflectors.moving_rays(start_s + aperture.times_s, fluctuations)[is_point]
        if self.scenario.frozen or self.scenario.exact_delays is False:
            return self.synthesis.separable(at_dwell_middles, sent, sway)
        symbol_times_s = start_s + aperture.starts_s[:, None] + aperture.grids[0].starts_s
        return self.synthesis.exact(at_dwell_middles, self.reflectors.moving_rays(symbol_times_s)[is_point], sent, sway)

    def _sway(self, index: int) -> Sway | None:
        times_s = self.aperture.starts_s[:, None] + self.aperture.grids[0].starts_s
        is_monostatic = not Link.of(self.radio).is_bistatic
        return Sway.of(self.scenario.impairments, self.start_s(index), times_s, carries_transmitter=is_monostatic)

    def _constant_echoes(self, level_db: float, symbols: Complex | None) -> Complex:
        """What leaves a constant in each antenna's channel estimates: with ports, in those of each port."""
        constants = receiver_constants(level_db, self.scenario.antenna_count, self._generator(Stream.CONSTANT))
        if symbols is None:
            return constants
        by_port = symbols.reshape(len(symbols), -1, *symbols.shape[-2:])
        return np.asarray(constants * by_port.sum(axis=1, keepdims=True))

    def _sent_symbols(self, aperture: Aperture, rng: np.random.Generator) -> Complex | None:
        """(beam, subcarrier, symbol), zero where the schedule sends nothing. None if all would be 1."""
        scenario = self.scenario
        shape = self.radio.beam_count, scenario.subcarrier_count, scenario.symbol_count
        symbols = data_symbols(rng, scenario.modulation, shape)
        if not scenario.schedule:
            return symbols
        gains = aperture.each_dwell(lambda grid: grid.gains)
        return np.asarray(gains * (np.complex64(1) if symbols is None else symbols))

    def fluctuations(self, rng: np.random.Generator) -> Complex:
        """(beam, mover): a factor that is drawn for each sweep (Swerling 1), for each dwell (Swerling 2), or is 1.

        TR 38.901's log-normal factor comes on top.
        """
        beam_count = self.radio.beam_count
        factors = np.ones((beam_count, len(self.scenario.movers)), complex)
        for column, mover in enumerate(self.scenario.movers):
            if mover.fluctuation == "sweep":
                factors[:, column] = gaussian(rng, (1,), 1)
            elif mover.fluctuation == "dwell":
                factors[:, column] = gaussian(rng, (beam_count,), 1)
            if mover.spread_db:
                spread = mover.spread_db * np.log(10) / 10  # of the power's natural logarithm
                factors[:, column] *= np.sqrt(rng.lognormal(-(spread**2) / 2, spread))
        return factors

    def _generator(self, stream: Stream, *numbers: int) -> np.random.Generator:
        return generator(self.scenario.seed, self.mast, stream, *numbers)


def _plain_radio(scenario: Scenario, mast: int) -> Radio:
    """A mast's radio, describing the simulator's own storage: default axes, signs and subcarrier order."""
    radio = scenario.radio
    keys = radio.model_dump(exclude_unset=True, exclude=_STORAGE_KEYS)
    if scenario.masts:
        keys |= scenario.masts[mast].model_dump(include=set(Radio.model_fields))
    order = np.argsort(radio.subcarrier_places(scenario.subcarrier_count))
    if radio.null_subcarriers:
        keys["null_subcarriers"] = np.flatnonzero(np.isin(order, radio.null_subcarriers)).tolist()
    if radio.subcarrier_indices:
        keys["subcarrier_indices"] = sorted(radio.subcarrier_indices)
    if radio.has_samples:
        keys["axes"] = "sample", "antenna"
    if scenario.hides_beams:
        keys.pop("tx_positions_m", None)
    if scenario.frozen:
        keys["dwell_interval_s"] = 0.0
    return Radio.parse(keys)
