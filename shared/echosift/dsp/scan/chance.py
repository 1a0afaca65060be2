"""How many peaks a full search lists in noise alone. A whole carrier's maps have several times a small sweep's."""

from scipy.special import gammaincc

from echosift.dsp.scan.peaks import lowest_cell
from echosift.dsp.sweep import Dwells

_STDS = 5.0  # of a Poisson count


def most_by_chance(dwells: Dwells) -> float:
    """At two samples a cell, a high peak of noise has about one cell over the level. So the cells give the mean."""
    layout = dwells.plan.maps.layout
    cells = len(dwells.receive_beams.rows) * layout.shape[0] * len(layout.velocities)
    mean = cells * gammaincc(dwells.aperture.amplitude_count, lowest_cell(dwells))
    return float(mean + _STDS * mean**0.5)
