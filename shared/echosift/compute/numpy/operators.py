"""The sums over one grid. `compute.Operators` says what each gives."""

from collections.abc import Sequence

import numpy as np

from echosift.arrays import Complex, Index, Real, flat, power, slices, summed_power
from echosift.compute import Operators
from echosift.compute.numpy.gram import Gram
from echosift.compute.numpy.matmul import Basis, Matmul
from echosift.compute.numpy.projection import CommonBasis, split_each
from echosift.lazy import cached_property
from echosift.model.antennas import Antennas
from echosift.model.grid import Grid
from echosift.model.nodes import BandNodes, Nodes
from echosift.model.steering import ANGULAR_RATES, SQUINTS, delays, factors, tones

_ELEMENTS_AT_ONCE = 2**17  # of planes, which then stay in the processor's cache


class NumpyOperators(Operators):
    def __init__(self, antennas: Antennas, grid: Grid, matmul: Matmul) -> None:
        self.antennas = antennas
        self.grid = grid
        self._matmul = matmul
        self._common_bases: dict[np.dtype[np.complexfloating], CommonBasis] = {}

    def remove_clutter(self, samples: Complex) -> tuple[Complex, Complex]:
        return self._split(samples, slice(None))

    def planes(self, echoes: Real, *, moving: bool = False) -> Complex:
        nodes = self._nodes.for_tones(echoes)
        tone = self._weighted(tones(self.grid, echoes, nodes.offsets), moving=moving)
        return self._sampled(tone, nodes, delays(self.grid, echoes), slice(None), moving=moving)

    def correlate(self, echoes: Real, dwells: Complex, rows: Index) -> Complex:
        at_once = _ELEMENTS_AT_ONCE // self.grid.gains.size
        if 1 <= at_once < len(echoes):  # small planes are best taken whole
            return np.vstack([self.correlate(echoes[some], dwells, rows[some]) for some in slices(len(rows), at_once)])
        sums = np.zeros((len(echoes), dwells.shape[1]), complex)
        energies = np.zeros(len(echoes))
        searched = set(rows.tolist())
        nodes = self._nodes.for_tones(-echoes)
        tone = self._weighted(tones(self.grid, -echoes, nodes.offsets), moving=True)
        for band in self.grid.bands(len(echoes)):
            conjugates = flat(self._sampled(tone, nodes, delays(self.grid, -echoes, band), band, moving=True))
            for row in searched:
                own = rows == row if len(searched) > 1 else slice(None)
                sums[own] += conjugates[own] @ flat(dwells[row, :, band]).T
            energies += np.vecdot(conjugates, conjugates).real
        return np.asarray(sums / np.sqrt(energies + 1e-30)[:, None])

    def energies(self, echoes: Real, dwells: Complex, rows: Index, offsets: Real) -> Real:
        across = factors(self.antennas, echoes).conj() * self.correlate(echoes, dwells, rows)
        return np.asarray(power(self.antennas.beams(offsets) @ across.T).sum(axis=1))

    def gram(self, echoes: Real, dwells: Complex) -> tuple[Complex, Complex]:
        return self._gram.of(echoes, dwells)

    def synthesise(self, echoes: Real, amplitudes: Complex) -> Complex:
        """To first order, each axis adds its slopes along the antennas times a ramp: rate·t + squint·δ."""
        antennas = self.antennas
        grid = self.grid
        plain = amplitudes[:, : len(antennas.groups)].mT @ antennas.groups * factors(antennas, echoes)
        across = np.concatenate([plain, *(1j * slopes * plain for slopes in antennas.slopes)], axis=1).mT

        nodes = self._nodes.for_tones(echoes, spare=1)  # for the squint
        rates = echoes[..., ANGULAR_RATES].transpose(2, 0, 1)[..., None, None]
        squints = echoes[..., SQUINTS].transpose(2, 0, 1)[..., None, None]
        ramps = (rates * grid.times_s + squints * nodes.offsets[:, None]).astype(np.float32)
        tone = tones(grid, echoes, nodes.offsets)
        all_tones = self._weighted(np.concatenate([tone, *(tone * ramps)], axis=1), moving=True)
        all_delays = np.concatenate([delays(grid, echoes)] * (1 + len(ramps)), axis=1)

        dwells = np.empty((len(amplitudes), antennas.count, *grid.gains.shape), np.complex64)
        for band in grid.bands(len(echoes) * across.shape[-1]):
            samples = self._sampled(all_tones, nodes, all_delays[..., band], band, moving=True)
            self._matmul.mix(across, flat(samples), out=flat(dwells[:, :, band]))
        return dwells

    def against_reference(self, moving: Complex, clutter: Complex, residual: Complex) -> tuple[Real, Complex]:
        reference = moving - residual + self.grid.clutter_from(clutter)
        return summed_power(reference), (reference.conj() * residual).sum(axis=1)

    def near(self, dwell: Complex, ranges_m: Real) -> tuple[Operators, Sequence[Complex]]:
        return self, [dwell] * len(ranges_m)

    @cached_property
    def _nodes(self) -> BandNodes:
        return BandNodes(self.grid)

    @cached_property
    def _gram(self) -> Gram:
        return Gram(self.antennas, self.grid, self._nodes, self._matmul)

    def _weighted(self, tone: Complex, *, moving: bool) -> Complex:
        """Tones (..., node, symbol), ready for `_sampled`.

        On a separable grid, the symbols' gains and the clutter's projection are the same in every band, and act here.
        """
        if not self.grid.is_separable:
            return tone
        tone = tone * self.grid.sides[1]
        return self._common_basis(tone).split(tone)[0] if moving else tone

    def _sampled(self, tone: Complex, nodes: Nodes, delay: Complex, band: slice, *, moving: bool) -> Complex:
        """Their samples in a band, with some delays (..., subcarrier) there: all of them, or their `moving` part."""
        grid = self.grid
        interpolation = Basis(nodes.interpolation[band])
        if grid.is_separable:
            return self._matmul.project(interpolation, tone, after=delay * grid.sides[0][band])
        samples = self._matmul.project(interpolation, tone, after=delay)
        samples.view(samples.real.dtype)[:] *= grid.gains[band].repeat(2, axis=1)
        return self._split(samples, band)[0] if moving else samples

    def _split(self, signals: Complex, band: slice) -> tuple[Complex, Complex]:
        """Without the clutter, and their coordinates (..., subcarrier, k) in its basis."""
        if self.grid.is_separable:
            return self._common_basis(signals).split(signals)
        return split_each(signals, self.grid.clutter[:, band])

    def _common_basis(self, signals: Complex) -> CommonBasis:
        """On a separable grid, every subcarrier in use has the same basis, and the others are zero."""
        if signals.dtype not in self._common_bases:
            basis = self.grid.clutter[:, self.grid.subcarrier_weights.argmax()]
            self._common_bases[signals.dtype] = CommonBasis(basis, signals.dtype)
        return self._common_bases[signals.dtype]
