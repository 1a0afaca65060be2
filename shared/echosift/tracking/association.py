"""Which detection is which track's: a coarse gate, the filter's misfit, and global nearest neighbours (GNN)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from echosift.arrays import Index, Mask, Real
from echosift.tracking import kalman
from echosift.tracking.detections import Detections
from echosift.tracking.kalman import States
from echosift.tracking.measurement import BEARING, ELEVATION, RANGE, RANGE_RATE
from echosift.tracking.tuning import LINK_GATE, Tuning


def gated_misfits(states: States, detections: Detections, tuning: Tuning) -> Real:
    """(state, detection), and infinite outside the gate. So is a pair whose absurd values overflow."""
    table = np.full((len(states), len(detections)), np.inf)
    if table.size:
        with np.errstate(over="ignore", invalid="ignore"):
            rows, columns = _in_rectangular_gate(states, detections, tuning)
            misfits = kalman.misfits(states[rows], detections[columns], tuning)
        gates = np.where(detections.have_bearing, tuning.gate, LINK_GATE)
        table[rows, columns] = np.where(misfits < gates[columns], misfits, np.inf)
    return table


def assign(misfits: Real, goes_first: Mask, gate: float) -> tuple[Index, Index]:
    """The states that get a detection, and their detections. The states that go first choose among all of them."""
    chosen = np.full(len(misfits), -1)
    is_free = np.ones(misfits.shape[1], bool)
    for is_choosing in (goes_first, ~goes_first):
        rows, columns = _nearest_neighbours(np.where(is_choosing[:, None] & is_free, misfits, np.inf), gate)
        chosen[rows] = columns
        is_free[columns] = False
    served = np.flatnonzero(chosen >= 0)
    return served, chosen[served]


def _nearest_neighbours(misfits: Real, gate: float) -> tuple[Index, Index]:
    """The pairs with the least sum of misfits. A state may also go without a detection, at the cost of the gate."""
    in_gate = misfits < gate
    states = np.flatnonzero(in_gate.any(axis=1))
    detections = np.flatnonzero(in_gate.any(axis=0))
    rows, columns = linear_sum_assignment(np.minimum(misfits[states][:, detections], gate))
    rows, columns = states[rows], detections[columns]
    fits = in_gate[rows, columns]
    return rows[fits], columns[fits]


def _in_rectangular_gate(states: States, detections: Detections, tuning: Tuning) -> tuple[Index, Index]:
    """The states and the detections of the pairs that may fit. It spares all others the filter's matrices.

    No misfit is under νᵢ²/Sᵢᵢ, for any part i of the measurement. A sweep's detections have times of their own, so each
    state is taken to the first and the last of them, and the gate spans both.
    """
    count = len(states)
    ends = np.unique([detections.times.min(), detections.times.max()])
    at_each_end = states[np.tile(np.arange(count), len(ends))]
    expected = kalman.expect(at_each_end, ends.repeat(count), detections.geometry, tuning)
    values = expected.values.reshape(-1, count, 4)
    centres = (values[0] + values[-1]) / 2
    half_spans = np.abs(values[-1] - values[0]) / 2
    variances = np.linalg.diagonal(expected.covariances).reshape(-1, count, 4).max(axis=0)

    def may_fit(rows: Index, columns: Index, part: int) -> Mask:
        beyond_span = np.abs(detections.values[columns, part] - centres[rows, part]) - half_spans[rows, part]
        return np.asarray(
            beyond_span < np.sqrt(tuning.gate * (variances[rows, part] + detections.variances[columns, part]))
        )

    rows, columns = np.nonzero(may_fit(np.arange(count)[:, None], np.arange(len(detections)), RANGE))
    for part in (RANGE_RATE, BEARING, ELEVATION):
        kept = may_fit(rows, columns, part)
        rows, columns = rows[kept], columns[kept]
    return rows, columns
