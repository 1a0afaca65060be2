"""One sweep in the library's own layout: whole, and split into its clutter and the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Array, Complex, Index, Real, energy
from echosift.compute import Operators, PowerSums, ReceiveBeams
from echosift.dsp.clock import Clock
from echosift.dsp.clutter_map import ClutterMap
from echosift.dsp.plan import Plan
from echosift.iq import masked
from echosift.lazy import cached_property
from echosift.model.aperture import Aperture
from echosift.model.grid import Grid
from echosift.model.steering import RANGE_AND_VELOCITY
from echosift.schemas.notices import Notice


@dataclass(frozen=True)
class Sweep:
    """Samples (beam, antenna, subcarrier, symbol) in the model's convention: gain × channel + white noise.

    A sample y of the data symbol x is kept as y·conj(x)/|x|, and the grid has the gain |x|. So plain sums over the
    samples are the weighted sums of the likelihood. They are finite, zero where nothing was measured, and in a scale
    at which single precision holds their squares.
    """

    samples: Array  # complex, or `iq.IQ16`
    plan: Plan
    notices: tuple[Notice, ...] = ()  # about the samples as they were stored
    exponent: int = 0  # the samples times 2 to this power are in the unit of those

    @property
    def aperture(self) -> Aperture:
        return self.plan.aperture

    def on(self, fewer: Plan) -> "Sweep":
        """Without the antennas and elements that another plan's aperture lacks."""
        if fewer is self.plan:
            return self
        sent = fewer.aperture.each_dwell(lambda grid: grid.gains > 0)
        kept = fewer.aperture.antennas.used[:, None, None] & sent[:, None]
        return replace(self, samples=masked(self.samples, kept), plan=fewer)


@dataclass(frozen=True)
class Dwells:
    """Some of a sweep's dwells in single precision, in an arbitrary common scale. A *row* indexes these dwells."""

    plan: Plan
    clock: Clock
    beams: Array  # (dwell,) the index of each in the sweep, rising
    moving: Array  # (dwell, antenna, subcarrier, symbol): the samples with the clutter projected out
    clutter: Array  # (dwell, antenna, subcarrier, k): what was projected out, as coordinates in each grid's basis
    least_noise: Array  # (dwell,) the noise variance is never taken to be lower
    sums: PowerSums  # of the moving part
    clutter_map: ClutterMap | None = None  # what earlier sweeps have shown of the clutter that is not still

    @staticmethod
    def of(
        plan: Plan,
        clock: Clock,
        beams: Index,
        moving: Complex,
        clutter: Complex,
        least_noise: Real,
        clutter_map: ClutterMap | None = None,
    ) -> "Dwells":
        sums = plan.backend.power_sums([plan.aperture.grid(beam) for beam in beams.tolist()], moving, clutter)
        return Dwells(plan, clock, beams, moving, clutter, least_noise, sums, clutter_map)

    def with_samples(self, moving: Complex, clutter: Complex, plan: Plan | None = None) -> "Dwells":
        return Dwells.of(plan or self.plan, self.clock, self.beams, moving, clutter, self.least_noise, self.clutter_map)

    def take(self, rows: Index) -> "Dwells":
        if np.array_equal(rows, np.arange(len(self.beams))):
            return self
        samples = self.moving[rows], self.clutter[rows]
        return Dwells.of(self.plan, self.clock, self.beams[rows], *samples, self.least_noise[rows], self.clutter_map)

    @property
    def aperture(self) -> Aperture:
        return self.plan.aperture

    def grid(self, row: int) -> Grid:
        return self.aperture.grid(self.beams[row])

    def operators(self, row: int) -> Operators:
        return self.plan.operators[self.grid(row)]

    @cached_property
    def by_grid(self) -> list[tuple[Operators, Index | slice]]:
        """Each grid's operators, with the rows that have that grid."""
        return self.grouped(np.arange(len(self.beams)))

    def grouped(self, rows: Index) -> list[tuple[Operators, Index | slice]]:
        """The same for some rows, each time with its places among them."""
        return [(self.plan.operators[grid], own) for grid, own in self.aperture.by_grid(self.beams[rows])]

    def of_each_grid(self, make: Callable[[Operators, Index | slice], Complex]) -> Complex:
        """An array like `moving`, made for the rows of one grid at a time."""
        if len(self.by_grid) == 1:
            return make(*self.by_grid[0])
        whole = np.empty_like(self.moving)
        for operators, rows in self.by_grid:
            whole[rows] = make(operators, rows)
        return whole

    @cached_property
    def receive_beams(self) -> ReceiveBeams:
        return self.plan.sectors.receive_beams(self.beams)

    @cached_property
    def dimensions(self) -> Index:
        """(dwell,) of the moving part."""
        return np.asarray(self.aperture.dimensions[self.beams])

    @cached_property
    def energies(self) -> Real:
        """(dwell,) of the moving part."""
        return np.asarray(self.sums.by_antenna.sum(axis=1))

    @cached_property
    def static(self) -> Complex:
        """(dwell, antenna, subcarrier): the channel's weighted mean over the symbols of the first stream."""
        scales = self.aperture.each_dwell(lambda grid: grid.static_scales)[self.beams]
        return np.asarray(self.clutter[..., 0] * scales[:, None])

    @cached_property
    def static_energies(self) -> Real:
        """(dwell, antenna) of the clutter."""
        return np.asarray(energy(self.clutter, kept=2))

    def noise(self, energies: Real, fitted: int = 0) -> Real:
        """Each dwell's variance, from the energy that is left once so many amplitudes are fitted."""
        return np.asarray(np.maximum(energies / np.maximum(self.dimensions - fitted, 1), self.least_noise))

    def mapped_clutter(self, rows: Index, echoes: Real) -> Real:
        """The clutter map's level over the noise, at echoes (point, term) of the dwells `rows`."""
        return self.clutter_map.at(self.plan, self.beams[rows], echoes) if self.clutter_map else np.ones(len(rows))

    def envelopes(self, rows: Index, offsets: Real) -> Real:
        """The sidelobes' envelope at offsets (row, ..., term) between echoes, each on the grid of its dwell."""
        levels = np.empty(offsets.shape[:-1])
        offsets = self.clock.sidelobe_offsets(offsets[..., RANGE_AND_VELOCITY])
        for grid, own in self.aperture.by_grid(self.beams[rows]):
            levels[own] = self.plan.ambiguities[grid].envelope(offsets[own])
        return levels

    def against_reference(self, row: int, residual: Complex) -> tuple[Real, Complex]:
        """`Operators.against_reference` for one dwell, summed over the band by powers of δ: (3 and 2, symbol).

        The sums against the clutter alone are kept, as several tests ask for them.
        """
        kept = self._against_clutter if residual is self.moving else {}
        if row not in kept:
            own = slice(row, row + 1)
            powers, products = self.operators(row).against_reference(self.moving[own], self.clutter[own], residual[own])
            moments = self.grid(row).moments
            kept[row] = moments @ powers[0], (moments[:2] @ products[0].view(products.real.dtype)).view(complex)
        return kept[row]

    @cached_property
    def _against_clutter(self) -> dict[int, tuple[Real, Complex]]:
        return {}

    def whole(self, grid: Grid, rows: Index | slice) -> Complex:
        """Some dwells that share a grid, with their clutter put back."""
        return np.asarray(self.moving[rows] + grid.clutter_from(self.clutter[rows]))

    def with_clutter(self) -> Complex:
        """All of them so."""
        return self.of_each_grid(lambda operators, rows: self.whole(operators.grid, rows))
