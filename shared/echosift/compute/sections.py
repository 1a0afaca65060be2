"""The sums over a long array, from any back end's sums over its `model.sections`."""

from collections.abc import Sequence

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute import Backend, Operators
from echosift.model.aperture import Aperture
from echosift.model.grid import Grid
from echosift.model.sections import Section, sections_of
from echosift.model.steering import SINES


def operators_of(backend: Backend, aperture: Aperture, grid: Grid) -> Operators:
    whole = backend.operators(aperture, grid)
    sections = [(each, backend.operators(aperture, grid, each)) for each in sections_of(aperture.antennas, grid)]
    return InSections(whole, sections) if sections else whole


class InSections(Operators):
    """Only the fit's sums have squint and angular rate. The others are those of the `whole` array."""

    def __init__(self, whole: Operators, sections: list[tuple[Section, Operators]]) -> None:
        self.antennas = whole.antennas
        self.grid = whole.grid
        self._whole = whole
        self._sections = sections

    def gram(self, echoes: Real, dwells: Complex) -> tuple[Complex, Complex]:
        gram, matches = self._gram_of(*self._sections[0], echoes, dwells)
        for section in self._sections[1:]:
            more_gram, more_matches = self._gram_of(*section, echoes, dwells)
            gram += more_gram
            matches += more_matches
        return gram, matches

    def _gram_of(
        self, section: Section, operators: Operators, echoes: Real, dwells: Complex
    ) -> tuple[Complex, Complex]:
        """By the chain rule, the whole array's columns are sums of the section's."""
        mapping = section.mapping(self.grid)
        gram, matches = operators.gram(echoes @ mapping, dwells[:, section.index])
        chain = np.eye(1 + len(mapping), dtype=complex)
        chain[1:, 1:] = mapping
        chain[1:, 0][SINES] = 1j * section.centre
        phases = section.phases(echoes)[:, None, :, None]
        for _ in range(2):  # one side at a time
            gram = (gram @ chain.T * phases[:, :, None, None]).transpose(0, 1, 4, 5, 2, 3).conj()
        return gram, matches @ chain.conj().T * phases.conj()

    def synthesise(self, echoes: Real, amplitudes: Complex) -> Complex:
        dwells = np.empty((len(amplitudes), self.antennas.count, *self.grid.gains.shape), np.complex64)
        dwells[:, ~self.antennas.used] = 0
        for section, operators in self._sections:
            own = amplitudes * section.phases(echoes)[:, None]
            dwells[:, section.index] = operators.synthesise(echoes @ section.mapping(self.grid), own)
        return dwells

    def remove_clutter(self, samples: Complex) -> tuple[Complex, Complex]:
        return self._whole.remove_clutter(samples)

    def planes(self, echoes: Real, *, moving: bool = False) -> Complex:
        return self._whole.planes(echoes, moving=moving)

    def correlate(self, echoes: Real, dwells: Complex, rows: Index) -> Complex:
        return self._whole.correlate(echoes, dwells, rows)

    def energies(self, echoes: Real, dwells: Complex, rows: Index, offsets: Real) -> Real:
        return self._whole.energies(echoes, dwells, rows, offsets)

    def against_reference(self, moving: Complex, clutter: Complex, residual: Complex) -> tuple[Real, Complex]:
        return self._whole.against_reference(moving, clutter, residual)

    def near(self, dwell: Complex, ranges_m: Real) -> tuple[Operators, Sequence[Complex]]:
        return self._whole.near(dwell, ranges_m)
