"""Finds the local maxima of packed maps. Their 16 bits compare as the powers do."""

from echosift.arrays import Index
from echosift.compute.numba.kernels import kernel
from echosift.compute.numba.kernels.blocks import BLOCK
from echosift.compute.numba.kernels.simd import LANES


@kernel
def find(powers: Index, high: Index, bars: Index, places: Index, cells: Index, around: Index) -> int:
    """How many there are in some `high` blocks (block, 5): each a beam, its pair and side, a first row and a column.

    They go into `cells` (3, maximum) and `around` (5, maximum), as in `compute.Maxima`.
    """
    rows = powers.shape[2]
    count = 0
    for index in range(len(high)):
        beam, pair, side, first, column = high[index, 0], high[index, 1], high[index, 2], high[index, 3], high[index, 4]
        earlier = places[column - 1]
        later = places[(column + 1) % len(places)]
        left = powers[earlier // LANES, pair, :, side, earlier % LANES]
        middle = powers[places[column] // LANES, pair, :, side, places[column] % LANES]
        right = powers[later // LANES, pair, :, side, later % LANES]
        for row in range(first, min(first + BLOCK, rows)):
            own = middle[row]
            before = row - 1 if row else rows - 1
            after = row + 1 if row + 1 < rows else 0
            sides = max(middle[before], middle[after], left[row], right[row])
            corners = max(left[before], left[after], right[before], right[after])
            if own < max(bars[beam] + 1, sides, corners):  # one test, since the processor cannot foresee its outcome
                continue
            cells[0, count] = beam
            cells[1, count] = row
            cells[2, count] = column
            around[0, count] = own
            around[1, count] = middle[before]
            around[2, count] = left[row]
            around[3, count] = middle[after]
            around[4, count] = right[row]
            count += 1
    return count
