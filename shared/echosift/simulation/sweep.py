"""One simulated sweep: what was received, what was sent, and the truth."""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex
from echosift.errors import InputError
from echosift.schemas.scenario import MoverTruth


@dataclass(frozen=True)
class SimulatedSweep:
    """`received` has axes (beam, antenna, subcarrier, symbol); `symbols` has no antenna axis.

    If the simulator's radio has `tx_positions_m`, `symbols` has a port axis there, and holds what each port sent.
    """

    received: Complex
    symbols: Complex | None
    truth: list[MoverTruth]

    @property
    def echo(self) -> Complex:
        """The sweep with the data symbols divided out, and zero where nothing was sent."""
        if self.symbols is None:
            return self.received
        if self._has_several_ports:
            raise InputError("several ports' symbols cannot be divided out: use received and symbols, or lossless")
        symbols = self.symbols.reshape(len(self.symbols), 1, *self.symbols.shape[-2:])
        return np.asarray(np.divide(self.received, symbols, out=np.zeros_like(self.received), where=symbols != 0))

    @property
    def lossless(self) -> tuple[Complex, Complex | None]:
        """An echo and any symbols to process it with. Dividing by symbols of several magnitudes costs sensitivity."""
        if self._has_several_ports:
            return self.received, self.symbols
        if self.symbols is not None:
            magnitudes = np.abs(self.symbols[self.symbols != 0])
            if len(magnitudes) and np.ptp(magnitudes) > 1e-3:
                return self.received, self.symbols
        return self.echo, None

    @property
    def _has_several_ports(self) -> bool:
        return self.symbols is not None and self.symbols.ndim == self.received.ndim and self.symbols.shape[1] > 1
