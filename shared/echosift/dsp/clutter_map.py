"""The clutter map: how far above the noise trees, fans and rain lie, at each direction, range and velocity.

`memory` learns it from a sensor's earlier sweeps. The search multiplies its noise level by it (Nitzberg, 1986).
"""

import math
from dataclasses import dataclass

import numpy as np

from echosift.arrays import Array, Index, Mask, Real, nearest_alias, slices
from echosift.dsp.plan import Plan
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import SINES

DB_A_STEP = 0.5  # levels are kept as bytes
_RATIOS = 10 ** (DB_A_STEP / 10 * np.arange(256))
_MOST_CELLS = 2**20  # bounds the memory. Past it, a cell of the raster spans several of the resolution
_PAIRS_AT_ONCE = 2**20  # of points and receive beams, likewise


@dataclass(frozen=True, eq=False)
class Raster:
    """What the cells (receive beam, range, velocity) of a clutter map stand for. Zero velocity is the middle edge."""

    beams: Array  # (receive beam,) the dwell of each
    sines: Array  # (receive beam, axis)
    nearest_m: float  # where the first range begins
    step_m: float
    range_count: int
    period_m: float
    step_mps: float
    velocity_count: int
    period_mps: float

    @staticmethod
    def of(plan: Plan) -> "Raster":
        """For all that a plan searches, with one resolution cell to a cell if that is not too many."""
        usable = plan.aperture.usable
        receive_beams = plan.sectors.receive_beams(usable)
        layout = plan.maps.layout
        rows, columns = layout.shape
        rows_a_cell = 2
        columns_a_cell = 2
        while len(receive_beams.rows) * rows * columns > _MOST_CELLS * rows_a_cell * columns_a_cell:
            if rows / rows_a_cell > columns / columns_a_cell:
                rows_a_cell *= 2
            else:
                columns_a_cell *= 2
        step_m, step_mps = layout.steps.tolist()
        return Raster(
            beams=usable[receive_beams.rows],
            sines=receive_beams.sines,
            nearest_m=(layout.first_row - 0.5) * step_m,
            step_m=rows_a_cell * step_m,
            range_count=math.ceil(rows / rows_a_cell),
            period_m=layout.sizes[0] * step_m,
            step_mps=columns_a_cell * step_mps,
            velocity_count=2 * math.ceil(columns / 2 / columns_a_cell),
            period_mps=columns * step_mps,
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.beams), self.range_count, self.velocity_count

    @property
    def ranges_m(self) -> Real:
        """Of the cells' middles."""
        return np.asarray(self.nearest_m + (np.arange(self.range_count) + 0.5) * self.step_m)

    @property
    def velocities_mps(self) -> Real:
        """Of the cells' middles."""
        return np.asarray((np.arange(self.velocity_count) + 0.5 - self.velocity_count / 2) * self.step_mps)

    def beam_cells(self, beams: Index, sines: Real) -> tuple[Index, Mask]:
        """The nearest receive beams to some directions in some dwells, and whether the raster has those dwells."""
        nearest = np.empty(len(beams), int)
        for part in slices(len(beams), _PAIRS_AT_ONCE // len(self.beams)):
            offsets = sines[part, None] - self.sines
            distances = np.where(beams[part, None] == self.beams, np.vecdot(offsets, offsets), np.inf)
            nearest[part] = distances.argmin(axis=1)
        return nearest, self.beams[nearest] == beams

    def range_cells(self, ranges_m: Real) -> tuple[Index, Mask]:
        """The nearest cells, and whether the ranges lie in them."""
        cells = ((ranges_m - self.nearest_m) % self.period_m // self.step_m).astype(int)
        return np.minimum(cells, self.range_count - 1), cells < self.range_count

    def velocity_cells(self, velocities_mps: Real) -> Index:
        cells = nearest_alias(velocities_mps, self.period_mps) // self.step_mps + self.velocity_count // 2
        return np.asarray(cells.astype(int).clip(0, self.velocity_count - 1))

    def resampled(self, values: Array, onto: "Raster") -> Array:
        """Zero where this raster has no cell. A dead antenna or another range gate changes a sensor's raster."""
        beams, has_beam = self.beam_cells(onto.beams, onto.sines)
        ranges, has_range = self.range_cells(onto.ranges_m)
        nearest = values[beams][:, ranges].take(self.velocity_cells(onto.velocities_mps), axis=2)
        return np.asarray(nearest * (has_beam[:, None] & has_range)[..., None])


@dataclass(frozen=True, eq=False)
class ClutterMap:
    raster: Raster
    steps: Array  # of `DB_A_STEP` over the noise, as bytes

    @staticmethod
    def of(raster: Raster, decibels: Real) -> "ClutterMap":
        return ClutterMap(raster, np.rint(decibels / DB_A_STEP).clip(0, 255).astype(np.uint8))

    @property
    def decibels(self) -> Real:
        return np.asarray(self.steps * np.float32(DB_A_STEP))

    def at(self, plan: Plan, beams: Index, echoes: Real) -> Real:
        """The level over the noise at some echoes (point, term), each in its dwell."""
        aperture = plan.aperture
        aims = aperture.aims[beams]
        sines = aims + nearest_alias(echoes[:, SINES] - aims, aperture.antennas.periods)
        return self.in_beams(*self.raster.beam_cells(beams, sines), echoes)

    def in_beams(self, receive_beams: Index, has_beam: Mask, echoes: Real) -> Real:
        """The same, if their beams of the raster are known."""
        ranges, has_range = self.raster.range_cells(echoes[:, RANGE])
        steps = self.steps[receive_beams, ranges, self.raster.velocity_cells(echoes[:, VELOCITY])]
        return np.asarray(_RATIOS[steps * (has_beam & has_range)])
