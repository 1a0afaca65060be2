"""What a mast's dwells send, and what the detector makes of that: its plan, and what its clutter filter keeps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from echosift.arrays import Complex, Real, power
from echosift.dsp.plan import Plan, Planner
from echosift.files.layout import StoredSweep, arrange
from echosift.model.clutter import clutter_basis
from echosift.schemas.samples import Sampling
from echosift.schemas.scenario.waveform import Waveform
from echosift.simulation.simulator import Simulator

_SWEEPS = 8  # over which a schedule's and a precoder's energy is averaged
_MOST_SUBCARRIERS = 16  # on which the clutter filter is measured
_STEPS_A_CELL = 16  # of velocity, in its table
_FEWEST_STEPS = 256
_LEAST_KEPT = 1e-7  # single precision leaves this much


@dataclass(frozen=True)
class Dwell:
    plan: Plan
    energies: Complex  # R (port, port): it sends aᵀ R a* in the direction in which the ports have the factors a
    streams: Complex  # (port, subcarrier, symbol): what one dwell sends, on some of its subcarriers

    @classmethod
    def of(cls, simulator: Simulator) -> Self:
        """The mean over the first sweeps."""
        each_sweep = []
        some_streams = []
        for index in range(_SWEEPS if simulator.scenario.schedule or simulator.scenario.port_places_m else 1):
            sent = _sent(simulator, index)
            by_port = sent.reshape(*sent.shape[:2], -1).astype(complex)
            each_sweep.append((by_port @ by_port.conj().mT).mean(axis=0))
            in_use = np.flatnonzero(sent[0].any(axis=(0, 2)))
            some_streams.append(sent[0][:, in_use[:: 1 + len(in_use) // _MOST_SUBCARRIERS]])
        energies = np.mean(each_sweep, axis=0)
        if simulator.radio.has_samples:
            on_share = (simulator.scenario.waveform or Waveform()).on_share
            energies = np.array([[Sampling.model_validate(simulator.radio).dwell_samples * on_share]])
        return cls(_plan(simulator), energies, np.concatenate(some_streams, axis=1))

    def clutter_filter(self, fastest_mps: float) -> tuple[Real, Real]:
        """Radial speeds, and the share in dB of an echo's energy that counts at each.

        That is what lies outside the clutter subspace: gaps and several streams take a little at all speeds. The notch
        at zero and its aliases counts twice. The maps match a whole tone to what the filter has left of it, and a slow
        point must also prove that its velocity is not zero. Simulated slow movers follow that square.
        """
        grid = self.plan.aperture.grids[0]
        steps = max(_FEWEST_STEPS, round(_STEPS_A_CELL * fastest_mps / grid.velocity_cell_mps))
        speeds_mps = np.linspace(0, fastest_mps, steps)
        tones = np.exp(1j * np.outer(grid.doppler_slopes, speeds_mps))
        one_stream = np.sqrt(power(self.streams).sum(axis=(0, 1), keepdims=True)).astype(complex)
        kept = _kept(self.streams, grid.sway, tones) * _kept(one_stream, grid.sway, tones)
        return speeds_mps, 10 * np.log10(kept)


def _kept(streams: Complex, sway: Real, tones: Complex) -> Real:
    """The share of each of the tones (symbol, speed) that lies outside the clutter subspace of these streams."""
    taken = sum(power((vector * streams) @ tones).sum(axis=(0, 1)) for vector in clutter_basis(streams, sway).conj())
    return np.asarray(np.maximum(1 - taken / power(streams).sum(), _LEAST_KEPT))


def _sent(simulator: Simulator, index: int) -> Complex:
    """(beam, port, subcarrier, symbol)"""
    transmission = simulator.transmission(index)
    if transmission is None:
        return simulator.aperture_of(index).each_dwell(lambda grid: grid.gains)[:, None]
    return transmission.port_symbols()


def _plan(simulator: Simulator) -> Plan:
    """That of the first sweep. Hidden beams count as learned."""
    aperture = simulator.aperture_of(0)
    transmission = simulator.transmission(0)
    if transmission is None:
        return Planner().plan(aperture)
    if not simulator.scenario.hides_beams:
        return arrange(StoredSweep(*simulator.sweep().lossless), simulator.radio, Planner()).plan
    states = [np.unique(handsets[0], return_inverse=True)[1] for handsets in transmission.handsets]
    grids = [replace(grid, states=own) for grid, own in zip(aperture.dwell_grids, states, strict=True)]
    return Planner().plan(aperture.with_grids(grids, aperture.starts_s))
