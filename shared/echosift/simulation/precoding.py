"""What each port of a simulated cell sends: x = W d, with a precoder W for each slot and block, and data d."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Index
from echosift.model.frames import sines_of
from echosift.schemas.scenario import Scenario, Schedule
from echosift.schemas.scenario.precoding import Precoding
from echosift.simulation.ports import Ports
from echosift.simulation.traffic import slots


@dataclass(frozen=True)
class Transmission:
    """One sweep's."""

    precoders: Complex  # (handset, port, layer)
    handsets: Index  # (beam, subcarrier, symbol): whom each resource element serves
    layers: Complex  # (beam, layer, subcarrier, symbol): the data, and zero where the schedule sends nothing

    def port_symbols(self) -> Complex:
        """x (beam, port, subcarrier, symbol)."""
        beam_count, layer_count, *plane = self.layers.shape
        port_count = self.precoders.shape[1]
        symbols = np.zeros((beam_count, port_count, *plane), np.complex64)
        for port, layer in np.ndindex(port_count, layer_count):
            weights = self.precoders[:, port, layer].astype(np.complex64)
            symbols[:, port] += weights[self.handsets] * self.layers[:, layer]
        return symbols


def precoders(precoding: Precoding | None, ports: Ports) -> Complex:
    """W (handset, port, layer), each of unit total power. Without precoding, each port is a layer of its own.

    Layer l of L has W[p, l] = conj(a[p]) · exp(−j2π p l / P) / √(P L), where a holds the P ports' factors towards the
    handset. So the first layer adds up in phase there, and the layers are orthogonal for ports in any places. On an
    even row they are neighbouring DFT beams.
    """
    if precoding is None:
        return np.asarray(np.eye(len(ports), dtype=complex)[None] / np.sqrt(len(ports)))
    azimuths_deg = np.array([handset.angle_deg for handset in precoding.handsets])
    elevations_deg = np.array([handset.elevation_deg for handset in precoding.handsets])
    beams = ports.factors(sines_of(azimuths_deg, elevations_deg)).conj()
    cycles = np.outer(np.arange(len(ports)), np.arange(precoding.layers)) / len(ports)
    return np.asarray(beams[..., None] * np.exp(-2j * np.pi * cycles) / np.sqrt(cycles.size))


def served_handsets(rng: np.random.Generator, scenario: Scenario) -> Index:
    """(beam, subcarrier, symbol). In turns, the next handset gets the next block, and this one in the next slot."""
    beam_count = scenario.radio.beam_count
    precoding = scenario.precoding
    if precoding is None:
        return np.zeros((beam_count, scenario.subcarrier_count, scenario.symbol_count), int)
    block_of_subcarrier = np.arange(scenario.subcarrier_count) // _block_subcarriers(scenario, precoding)
    slot_of_symbol = slots(scenario)
    if precoding.slot_symbols:
        slot_of_symbol = np.arange(scenario.symbol_count) // precoding.slot_symbols

    shape = beam_count, block_of_subcarrier[-1] + 1, slot_of_symbol[-1] + 1
    if precoding.order == "random":
        chosen = rng.integers(len(precoding.handsets), size=shape)
    else:
        _, blocks, slot_numbers = np.indices(shape)
        chosen = (blocks + slot_numbers) % len(precoding.handsets)
    return np.asarray(chosen[:, block_of_subcarrier[:, None], slot_of_symbol])


def _block_subcarriers(scenario: Scenario, precoding: Precoding) -> int:
    if precoding.hidden:
        return scenario.subcarrier_count
    return precoding.block_subcarriers or (scenario.schedule or Schedule()).block_subcarriers
