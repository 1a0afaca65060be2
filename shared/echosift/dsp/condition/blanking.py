"""Blanks a few outliers in a large dwell: each gets the value that its subcarrier's clutter predicts.

The screen would take them out of the grid. That is exact, but a grid with one hole is no longer separable, and needs a
plan of its own. Blanking gives the same samples on the grid as it was. Its only error is that the movers are missing
from those few elements, which does not show while the noise outweighs them in each.
"""

import numpy as np

from echosift.arrays import Mask, next_smooth, power, taper
from echosift.dsp import tuning
from echosift.dsp.condition import clutter, screen
from echosift.dsp.sweep import Dwells
from echosift.model.fourier import Fourier


def blanked(dwells: Dwells) -> tuple[Dwells, float]:
    """With the share of the elements that are blanked. The same object if there are no outliers, or more than a few.

    The clutter is estimated anew from the other symbols. With its unit vector b, the moving part m of a subcarrier
    loses x·b for x = Σ b·m / Σ b², both over those symbols.
    """
    grid = dwells.grid(0)
    most = tuning.BLANKED_SHARE * np.count_nonzero(grid.gains)
    if most < 1 or len(dwells.by_grid) > 1 or not grid.is_separable or len(grid.clutter) > 1:
        return dwells, 0.0
    bad = screen.gross_elements(dwells)
    if bad is None or np.count_nonzero(bad) > most * len(bad) or not _noise_leads(dwells, bad):
        return dwells, 0.0

    moving = dwells.moving.copy()
    coordinates = dwells.clutter.copy()
    for row, subcarrier in np.argwhere(bad.any(axis=2)).tolist():
        others = grid.clutter[0, subcarrier].astype(float) * ~bad[row, subcarrier]
        samples = moving[row, :, subcarrier] * ~bad[row, subcarrier]
        changes = samples @ others / max(others @ others, 1e-30)
        moving[row, :, subcarrier] = samples - np.outer(changes, others)
        coordinates[row, :, subcarrier, 0] += changes
    share = float(np.count_nonzero(bad) / (len(bad) * np.count_nonzero(grid.gains)))
    return clutter.with_least_noise(dwells.with_samples(moving, coordinates)), share


def _noise_leads(dwells: Dwells, bad: Mask) -> bool:
    """In one symbol, but for the subcarriers with outliers. Movers raise the mean over range, and not the median."""
    grid = dwells.grid(0)
    count = int(grid.places[-1]) + 1
    samples = dwells.moving[..., grid.symbol_weights.argmax()] * (taper(count)[grid.places] * ~bad.any(axis=2))[:, None]
    profiles = power(Fourier(-grid.places, next_smooth(count)).along_rows(samples)).mean(axis=1)
    return bool((profiles.mean(axis=1) < tuning.BLANKED_POWER * np.median(profiles, axis=1)).all())
