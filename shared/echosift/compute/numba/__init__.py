"""The back end with compiled kernels. It alone asks whether a sweep is large.

Loading Numba takes half a second and 100 MB, so each sum goes to a kernel only from the size at which that pays, and
to the reference below it. Whatever imports Numba is imported only then.
"""

from collections.abc import Sequence

import numpy as np

from echosift.arrays import Array, Complex, next_smooth
from echosift.compute import Filters, MapMaker, Operators, Split
from echosift.compute.layout import MapLayout
from echosift.compute.numpy import NumpyBackend, NumpySums
from echosift.compute.numpy.matmul import Matmul
from echosift.iq import IQ16
from echosift.model.ambiguity import Ambiguity, ambiguity_of, map_shape
from echosift.model.antennas import Antennas
from echosift.model.aperture import VELOCITY, Aperture
from echosift.model.fourier import are_whole
from echosift.model.grid import Grid

FEWEST_SYMBOLS = 8  # to fill the processor's registers
_LARGE_SWEEP = 2**20  # samples
_LARGE_PLANE = 2**16  # elements of a grid, or cells of a map without migration
_MOST_TDM_CELLS = 2**22
_MOST_TDM_RADIANS = 0.05
_ALIGNED_COLUMNS = 32  # hypotheses of migration that are multiples of it wide fill the registers
_NEARLY = 0.98  # of two samples a cell will do. Gaps make the cells of 2ⁿ slots a little finer than 2ⁿ⁺¹ columns


class NumbaBackend(NumpyBackend):
    def __init__(self, *, at_any_size: bool = False) -> None:
        """With `at_any_size`, small sweeps go to the kernels too: to compare them with the reference."""
        self._least_samples = 0 if at_any_size else _LARGE_SWEEP
        self._least_plane = 0 if at_any_size else _LARGE_PLANE

    def operators(self, aperture: Aperture, grid: Grid, section: Antennas | None = None) -> Operators:
        antennas = section or aperture.antennas
        has_large_maps = self._has_large_maps(aperture)
        if grid.states is None and not grid.is_separable and self._is_large_grid(grid):
            from echosift.compute.numba.streams import NumbaStreamOperators

            return NumbaStreamOperators(antennas, grid, self._matmul(grid), zooms=has_large_maps)
        if grid.has_one_stream and (has_large_maps or self._is_large_grid(grid)):
            from echosift.compute.numba.matmul import NumbaMatmul
            from echosift.compute.numba.operators import NumbaOperators

            return NumbaOperators(antennas, grid, NumbaMatmul(), zooms=has_large_maps)
        return super().operators(aperture, grid, section)

    def split(self, operators: Sequence[Operators], samples: Array) -> Split:
        has_one_real_basis = len(set(operators)) == 1 and np.isrealobj(operators[0].grid.clutter)
        if not (has_one_real_basis and self._is_large_sweep(samples)):
            return super().split(operators, samples)
        from echosift.compute.numba.sums import split_and_sum

        return split_and_sum(operators[0].grid, samples)

    def power_sums(self, grids: Sequence[Grid], moving: Complex, clutter: Complex) -> NumpySums:
        if not self._is_large_sweep(moving):
            return super().power_sums(grids, moving, clutter)
        from echosift.compute.numba.sums import NumbaSums

        return NumbaSums(grids, moving, clutter)

    def ambiguity(self, aperture: Aperture, grid: Grid) -> Ambiguity:
        is_on_a_lattice = grid.has_doppler_period and are_whole(grid.places)
        if grid.is_separable or grid.states is not None or not (is_on_a_lattice and self._is_large_grid(grid)):
            return super().ambiguity(aperture, grid)
        from echosift.compute.numba.spectra import sampled_ambiguity

        rows, columns = map_shape([grid])
        return ambiguity_of(
            grid, aperture.antennas, (next_smooth(rows), 2 * next_smooth(columns / 2)), sampled_ambiguity
        )

    def map_maker(self, aperture: Aperture) -> MapMaker:
        if not self._has_large_maps(aperture):
            return super().map_maker(aperture)
        from echosift.compute.numba.maps import NumbaMapMaker
        from echosift.compute.numba.port_maps import NumbaPortMapMaker, VirtualArray

        if not (aperture.has_one_stream or VirtualArray(aperture.antennas).is_compact):
            return super().map_maker(aperture)
        kind = NumbaMapMaker if aperture.has_one_stream else NumbaPortMapMaker
        return kind(aperture, MapLayout(aperture, _smooth_sizes(aperture), _ALIGNED_COLUMNS))

    def filters(self, dwell_samples: int) -> Filters:
        if dwell_samples < self._least_plane:
            return super().filters(dwell_samples)
        from echosift.compute.numba.filters import NumbaFilters

        return NumbaFilters()

    def _matmul(self, grid: Grid) -> Matmul:
        if not self._is_large_grid(grid):
            return super()._matmul(grid)
        from echosift.compute.numba.matmul import NumbaMatmul

        return NumbaMatmul()

    def _is_large_sweep(self, samples: Array) -> bool:
        fits = samples.shape[-1] >= FEWEST_SYMBOLS and samples.dtype in (np.complex64, IQ16)
        return fits and samples.size >= self._least_samples

    def _is_large_grid(self, grid: Grid) -> bool:
        return len(grid.starts_s) >= FEWEST_SYMBOLS and grid.whole.gains.size >= self._least_plane

    def _has_large_maps(self, aperture: Aperture) -> bool:
        rows, columns = map_shape(aperture.usable_grids)
        period_m = aperture.radio.max_range_m
        share = np.ptp(aperture.ranges_m or (0, period_m)) / period_m
        if min(aperture.shape[2], columns) < FEWEST_SYMBOLS:
            return False
        if aperture.antennas.is_tdm and not _suits_tdm(aperture, share * rows * columns):
            return False
        if aperture.has_one_stream:
            return bool(share * rows * columns >= self._least_plane)
        # The reference takes the whole band anew for each receive beam.
        has_only_ports = aperture.antennas.has_ports and all(grid.states is None for grid in aperture.grids)
        return has_only_ports and self._is_large_grid(aperture.grids[0])


def _suits_tdm(aperture: Aperture, cells: float) -> bool:
    """The kernels hold all antennas' spectra at once. They also turn each by δ·migration, unlike the model."""
    radio = aperture.radio
    antennas = aperture.antennas
    fits = cells * antennas.count * radio.fastest_mps / radio.max_speed_mps <= _MOST_TDM_CELLS
    widest = max(np.abs(grid.offsets).max() for grid in aperture.usable_grids)
    is_exact_enough = np.ptp(antennas.tdm_slopes) * radio.fastest_mps * widest < _MOST_TDM_RADIANS
    return bool(aperture.has_one_stream and fits and is_exact_enough)


def _smooth_sizes(aperture: Aperture) -> tuple[int, int]:
    """The samples of a map in one period of range and of velocity, for transforms whose factors are 2 and 3."""
    grids = aperture.usable_grids
    rows = map_shape(grids)[0]
    span = max(float(np.ptp(grid.steps[grid.symbol_weights > 0])) for grid in grids)
    cells = _NEARLY * aperture.periods[VELOCITY] / min(grid.velocity_cell_mps for grid in grids)
    return rows if aperture.ranges_m else next_smooth(rows), 2 * next_smooth(max(cells, span))
