"""The reference back end: NumPy and SciPy alone. `tests/support/plain.py` checks it against the model's equations."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from echosift.arrays import Array, Complex, Real, energy, padded, summed_power
from echosift.compute import Filters, MapMaker, Operators, PowerSums, Split
from echosift.compute.layout import MapLayout
from echosift.compute.numpy.filters import NumpyFilters
from echosift.compute.numpy.maps import NumpyMapMaker
from echosift.compute.numpy.matmul import Basis, Matmul
from echosift.compute.numpy.operators import NumpyOperators
from echosift.compute.numpy.stream_maps import StreamMapMaker
from echosift.compute.numpy.streams import StreamOperators
from echosift.iq import as_complex
from echosift.lazy import cached_property
from echosift.model.ambiguity import Ambiguity, ambiguity_of, map_shape
from echosift.model.antennas import Antennas
from echosift.model.aperture import Aperture
from echosift.model.compression import Compression
from echosift.model.grid import Grid

_PROJECT_AGAIN = 1e3  # clutter over the rest, from which rounding would leave 10⁻¹¹ of that rest in the subspace


class NumpyBackend:
    def operators(self, aperture: Aperture, grid: Grid, section: Antennas | None = None) -> Operators:
        kind = NumpyOperators if grid.has_one_stream else StreamOperators
        return kind(section or aperture.antennas, grid, self._matmul(grid))

    def split(self, operators: Sequence[Operators], samples: Array) -> Split:
        """The projection is made in the precision of the input."""
        grids = [each.grid for each in operators]
        moving, clutter = _without_clutter(operators, as_complex(samples))
        clutter = np.ascontiguousarray(clutter, np.complex64)
        sums = self.power_sums(grids, np.ascontiguousarray(moving, np.complex64), clutter)
        if (energy(clutter) > _PROJECT_AGAIN * sums.by_antenna.sum(axis=1)).any():
            moving = _without_clutter(operators, moving)[0]
            sums = self.power_sums(grids, np.ascontiguousarray(moving, np.complex64), clutter)
        return Split(sums.moving, clutter, sums)

    def power_sums(self, grids: Sequence[Grid], moving: Complex, clutter: Complex) -> "NumpySums":
        return NumpySums(grids, moving, clutter)

    def compressor(self, compression: Compression) -> Callable[[Complex], Complex]:
        bases = [Basis.of(block.basis) for block in compression.blocks]
        return partial(_compressed, self._matmul(compression.grid), compression, bases)

    def ambiguity(self, aperture: Aperture, grid: Grid) -> Ambiguity:
        return ambiguity_of(grid, aperture.antennas)

    def map_maker(self, aperture: Aperture) -> MapMaker:
        kind = NumpyMapMaker if aperture.has_one_stream else StreamMapMaker
        return kind(aperture, MapLayout(aperture, map_shape(aperture.usable_grids)))

    def filters(self, dwell_samples: int) -> Filters:
        return NumpyFilters()

    def _matmul(self, grid: Grid) -> Matmul:
        """For the sums over a grid."""
        return Matmul()


class NumpySums(PowerSums):
    def __init__(self, grids: Sequence[Grid], moving: Complex, clutter: Complex) -> None:
        self.grids = grids
        self.moving = moving
        self.clutter = clutter

    @property
    def by_antenna(self) -> Real:
        return self._by_antenna

    @cached_property
    def _by_antenna(self) -> Real:
        return energy(self.moving, kept=2)

    @property
    def by_element(self) -> Real:
        return summed_power(self.moving)

    def along_static(self, row: int) -> Complex:
        grid = self.grids[row]
        products = self.clutter[row, ..., 0].conj().T[:, None] @ self.moving[row].swapaxes(0, 1)
        return np.asarray(grid.moments[:2].astype(np.float32) @ (products[:, 0] * grid.clutter[0]))


def _without_clutter(operators: Sequence[Operators], samples: Complex) -> tuple[Complex, Complex]:
    if len(set(operators)) == 1:
        return operators[0].remove_clutter(samples)
    parts = [own.remove_clutter(dwell) for own, dwell in zip(operators, samples, strict=True)]
    size = max(clutter.shape[-1] for _, clutter in parts)
    return np.array([moving for moving, _ in parts]), np.array([padded(clutter, size) for _, clutter in parts])


def _compressed(matmul: Matmul, compression: Compression, bases: list[Basis], samples: Complex) -> Complex:
    nodes = np.empty((*samples.shape[:-2], len(compression.grid.places), samples.shape[-1]), np.complex64)
    first = 0
    for block, basis in zip(compression.blocks, bases, strict=True):
        own = nodes[..., first : first + len(block.after), :]
        matmul.project(basis, samples[..., block.band, :], block.before, block.after, out=own)
        first += len(block.after)
    return nodes
