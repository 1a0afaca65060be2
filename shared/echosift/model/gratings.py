"""How well an array tells two directions apart. Wide or uneven spacings raise *grating lobes* in its pattern."""

import numpy as np

from echosift.arrays import Real, phasor, power
from echosift.model.ambiguity import LOWEST_LOBE, highest_within
from echosift.model.antennas import Antennas
from echosift.model.aperture import Aperture
from echosift.model.derived import derived

_PER_CELL = 4  # an eighth of a cell off along both axes keeps nine tenths
_NEWTON_STEPS = 4
_MOST_LOBES = 256  # bounds the work


@derived
def gratings(aperture: Aperture) -> tuple[Real, Real]:
    """The offsets (lobe, axis) in sine from any echo to its copies, and the share of it that each shows.

    Only those can matter that are shorter than the field is wide. The nearest come first.
    """
    antennas = aperture.antennas
    reaches = np.ceil(2 * _PER_CELL / antennas.cells + 1) * antennas.resolve
    along = [
        np.arange(-reach, reach + 1) * cell / _PER_CELL for reach, cell in zip(reaches, antennas.cells, strict=True)
    ]
    first, *second = (phasor(np.outer(sines, slopes)) for sines, slopes in zip(along, antennas.slopes, strict=True))
    other = second[0].T if second else np.ones((antennas.count, 1), np.complex64)
    levels = sum((power(first * weights @ other) for weights in antennas.combiners), np.zeros(())) / antennas.used_count
    tops = np.nonzero((levels == highest_within(levels, 1)) & (levels > 0.8 * LOWEST_LOBE))
    lobes = np.stack([sines[index] for sines, index in zip(along, tops, strict=False)], axis=-1)
    lobes = _refined(antennas, lobes[np.argsort(np.linalg.norm(lobes, axis=1), kind="stable")[1 : _MOST_LOBES + 1]])
    heights = np.minimum(antennas.kept(lobes), 1)
    apart = np.vecdot(lobes @ antennas.spread, lobes) > 1  # a radian or more: the others are on the main lobe's ridge
    wanted = apart & (heights > LOWEST_LOBE) & (np.linalg.norm(lobes, axis=1) < 2 - 1e-3)
    return lobes[wanted], heights[wanted]


def _refined(antennas: Antennas, offsets: Real) -> Real:
    """Newton's steps to the nearest maxima of the pattern, whose curvature there is about that of the main lobe."""
    inverse = np.linalg.inv(antennas.spread + 1e-6 * np.diag(antennas.cells**-2))
    for _ in range(_NEWTON_STEPS):
        terms = antennas.beams(-offsets)
        sums = terms.sum(axis=-1)
        slopes = (sums.conj()[..., None] * (terms @ antennas.slopes.T)).sum(axis=1).imag / power(sums).sum(axis=1)[
            :, None
        ]
        offsets = offsets - (slopes @ inverse).clip(-antennas.cells / 4, antennas.cells / 4)
    return offsets
