"""Matches reported targets to the truth."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from echosift.arrays import Real
from echosift.model.aperture import SINE, Aperture
from echosift.schemas.report import Target
from echosift.schemas.scenario import MoverTruth

GATE_CELLS = 0.5


def match(
    aperture: Aperture, targets: Sequence[Target], movers: Sequence[MoverTruth], gate_cells: float = GATE_CELLS
) -> list[int | None]:
    """For each mover, the index of its own target within the gate in every dimension, or None."""
    offsets = np.abs(aperture.separation(points_seen(movers)[:, None], points_seen(targets)[None])) / aperture.cells
    if not aperture.antennas.give_angle:
        scan_cell = aperture.beams.width or np.ptp(aperture.beams.sines) / max(len(aperture.beams.sines) - 1, 1)
        offsets[..., SINE] *= aperture.cells[SINE] / (2 * scan_cell) if aperture.beams.scan else 0
    cost = offsets.max(axis=-1)
    rows: list[int | None] = [None] * len(movers)
    for mover, target in zip(*linear_sum_assignment(np.where(cost <= gate_cells, cost, 1e6)), strict=True):
        if cost[mover, target] <= gate_cells:
            rows[mover] = int(target)
    return rows


def points_seen(rows: Sequence[Target] | Sequence[MoverTruth]) -> Real:
    """(row, 3): sine, range and velocity."""
    table = [(np.sin(np.radians(row.angle_deg or 0)), row.range_m, row.radial_velocity_mps) for row in rows]
    return np.array(table, float).reshape(-1, 3)
