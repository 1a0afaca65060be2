"""Whether a mismatch is *common* to all paths, as the radio's jitter is.

A tree that outshines the walls makes a mismatch too. Taking that out would copy the tree's motion onto every wall. So
the correction is tried, and judged by the geometric mean over range, in which each path has the same say.
"""

import numpy as np

from echosift.arrays import Complex
from echosift.dsp.condition.learning.profile import Profiler, some_symbols
from echosift.dsp.condition.mismatch import mismatch
from echosift.dsp.sweep import Dwells

_ANTENNAS = 4  # bounds the work


def is_common(dwells: Dwells, row: int, residual: Complex, fewest_paths: int) -> bool:
    """For the mismatch in one dwell's residual. Its correction must also mend so many paths."""
    grid = dwells.grid(row)
    antennas = np.flatnonzero(dwells.aperture.antennas.groups[0])[:_ANTENNAS]  # each group may have its own
    before = residual[row, antennas]
    whole = dwells.moving[row, antennas] + grid.clutter_from(dwells.clutter[row, antennas])
    (levels, tilts), _, centres = mismatch(grid, whole[None], before[None])
    errors = (levels + tilts * (grid.offsets[:, None] - centres)).astype(np.complex64)
    after = dwells.operators(row).remove_clutter(before - errors * (whole - before))[0]

    profiler = Profiler(grid)
    symbols = some_symbols(grid)
    old, new = (profiler.of(each, symbols).mean(axis=1) + dwells.least_noise[row] for each in (before, after))
    paths = profiler.paths(old, 0)
    mended = np.count_nonzero(new[paths] < old[paths] / 2) if grid.is_separable else 0  # or its sidelobes would count
    return bool(np.log(new / old).mean() <= 0 and mended >= fewest_paths)
