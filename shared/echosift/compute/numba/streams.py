"""The sums over one large grid whose weights have no factors: a schedule, or known ports. It has one transmit state."""

from collections.abc import Sequence

import numpy as np

from echosift.arrays import Complex, Index, Real, power, slices
from echosift.compute import Operators
from echosift.compute.numba.kernels.planes import Planes
from echosift.compute.numba.operators import NumbaOperators
from echosift.compute.numba.port_zoom import PortZoom
from echosift.compute.numba.tiled import TiledGrid
from echosift.compute.numba.zoom import Zoom, block_starts
from echosift.compute.numpy.matmul import Matmul
from echosift.compute.numpy.streams import StreamOperators
from echosift.lazy import cached_property
from echosift.model.antennas import Antennas
from echosift.model.grid import Grid
from echosift.model.steering import ANGULAR_RATES, ROUNDING, SINES, SQUINTS, delays, factors, tones

_PLANES_AT_ONCE = 32  # stay in the cache


class NumbaStreamOperators(StreamOperators):
    def __init__(self, antennas: Antennas, grid: Grid, matmul: Matmul, *, zooms: bool) -> None:
        super().__init__(antennas, grid, matmul)
        self._zooms = zooms

    def remove_clutter(self, samples: Complex) -> tuple[Complex, Complex]:
        if samples.dtype != np.complex64:
            return super().remove_clutter(samples)
        return self._tiled.split(samples)

    def planes(self, echoes: Real, *, moving: bool = False) -> Complex:
        each = echoes.reshape(-1, echoes.shape[-1])
        out = np.empty((len(each), 1, *self.grid.gains.shape), np.complex64)
        for echo, own in zip(each[:, None], out, strict=True):
            self._tiled.superpose(np.ones((1, 1)), self._planes_of(echo, self._lighting(echo)), own, moving=moving)
        return out.reshape(*echoes.shape[:-1], *self.grid.gains.shape)

    def correlate(self, echoes: Real, dwells: Complex, rows: Index) -> Complex:
        matches, products = self._matched(echoes, self._lighting(echoes), dwells, rows)
        return np.asarray(matches[:, 0] / np.sqrt(products[:, 0].real + 1e-30))

    def energies(self, echoes: Real, dwells: Complex, rows: Index, offsets: Real) -> Real:
        """In its own direction alone, an echo needs one plane and not one for each stream."""
        if offsets.any():
            return super().energies(echoes, dwells, rows, offsets)
        matches, products = self._matched(echoes, self._lighting(echoes), dwells, rows)
        beamed = (factors(self.antennas, echoes).conj() * matches[:, 0]) @ self.antennas.combiners.T
        least = ROUNDING * self.grid.total_weight  # in a null of the beams
        return np.tile(power(beamed).sum(axis=1) / np.maximum(products[:, 0, 0].real, least), (len(offsets), 1))

    def synthesise(self, echoes: Real, amplitudes: Complex) -> Complex:
        """Each axis adds a ramp, rate·t + squint·δ, times the slopes of the antennas, and times those of the ports."""
        antennas = self.antennas
        echoes = np.broadcast_to(echoes, (len(amplitudes), *echoes.shape[1:]))
        plain = amplitudes[:, : len(antennas.groups)].mT @ antennas.groups * factors(antennas, echoes)
        dwells = np.empty((len(amplitudes), antennas.count, *self.grid.gains.shape), np.complex64)
        for own, across, dwell in zip(echoes, plain, dwells, strict=True):
            nodes = self._nodes.for_tones(own, spare=1)  # for the squint
            tone = tones(self.grid, own, nodes.offsets)
            lit = self._lighting(own)[:, 0]
            parts = [(across, tone, lit)]
            for axis in range(antennas.axis_count):
                rates, squints = (own[:, terms][:, axis, None, None] for terms in (ANGULAR_RATES, SQUINTS))
                ramped = tone * (rates * self.grid.times_s + squints * nodes.offsets[:, None]).astype(np.float32)
                parts.append((1j * antennas.slopes[axis] * across, ramped, lit))
                if antennas.has_ports:
                    parts.append((1j * across, ramped, antennas.port_slopes[axis] * lit))
            weights, all_tones, lighting = map(np.concatenate, zip(*parts, strict=True))
            all_delays = np.tile(delays(self.grid, own), (len(parts), 1))
            planes = Planes(all_tones, nodes.interpolation, all_delays, lighting.astype(np.complex64))
            self._tiled.superpose(weights.T, planes, dwell, moving=True)
        return dwells

    def against_reference(self, moving: Complex, clutter: Complex, residual: Complex) -> tuple[Real, Complex]:
        return self._tiled.against_reference(moving, clutter, residual)

    def near(self, dwell: Complex, ranges_m: Real) -> tuple[Operators, Sequence[Complex]]:
        if self._zoom is None:
            return super().near(dwell, ranges_m)
        zoom, operators = self._zoom
        sums = zoom.of(dwell, ranges_m)
        return operators, list(sums) if self.grid.has_one_stream else [operators.remove_clutter(own)[0] for own in sums]

    @cached_property
    def _tiled(self) -> TiledGrid:
        return TiledGrid(self.grid)

    @cached_property
    def _zoom(self) -> tuple[Zoom | PortZoom, Operators] | None:
        starts = block_starts(self.grid) if self._zooms and self.grid.turns is None else None
        if starts is None:
            return None
        if self.grid.has_one_stream:
            zoom = Zoom(self.grid, starts)
            return zoom, NumbaOperators(self.antennas, zoom.grid, self._matmul, zooms=False)
        of_ports = PortZoom(self.grid, starts)
        return of_ports, NumbaStreamOperators(self.antennas, of_ports.grid, self._matmul, zooms=False)

    def _lighting(self, echoes: Real) -> Complex:
        """(echo, 1, stream)"""
        return self.grid.lighting(self.antennas, echoes[:, SINES])

    def _planes_of(self, echoes: Real, lighting: Complex) -> Planes:
        """Each echo in turn, under each of its ways to be lit (echo, way, stream)."""
        nodes = self._nodes.for_tones(echoes)
        ways = lighting.shape[1]
        return Planes(
            tones(self.grid, echoes, nodes.offsets).repeat(ways, axis=0),
            nodes.interpolation,
            delays(self.grid, echoes).repeat(ways, axis=0),
            np.array(lighting.reshape(-1, lighting.shape[-1]), np.complex64, order="C"),
        )

    def _stream_sums(self, echoes: Real, dwells: Complex, rows: Index) -> tuple[Complex, Complex]:
        streams = len(self.grid.streams)
        return self._matched(echoes, np.tile(np.eye(streams, dtype=complex), (len(echoes), 1, 1)), dwells, rows)

    def _matched(self, echoes: Real, lighting: Complex, dwells: Complex, rows: Index) -> tuple[Complex, Complex]:
        """The planes under some ways to be lit, free of clutter: their products with their row of the dwells (echo,
        way, antenna), and with each other (echo, way, way)."""
        ways = lighting.shape[1]
        matches = np.empty((len(echoes), ways, dwells.shape[1]), complex)
        products = np.empty((len(echoes), ways, ways), complex)
        first, second = np.tril_indices(ways)
        for row in set(rows.tolist()):
            own = np.flatnonzero(rows == row)
            for some in slices(len(own), _PLANES_AT_ONCE // ways):
                chosen = own[some]
                pairs = ways * np.arange(len(chosen))[:, None, None] + np.column_stack([first, second])
                planes = self._planes_of(echoes[chosen], lighting[chosen])
                with_samples, with_each_other = self._tiled.matched(planes, dwells[row], pairs.reshape(-1, 2))
                matches[chosen] = with_samples.reshape(len(chosen), ways, -1)
                products[chosen[:, None], second, first] = with_each_other.reshape(len(chosen), -1).conj()
                products[chosen[:, None], first, second] = with_each_other.reshape(len(chosen), -1)
        return matches, products

    def _plane_sums(self, echoes: Real, kinds: Index, dwells: Complex) -> tuple[Complex, Complex]:
        """The kernel makes one plane for each port factor. The powers of δ and t are its moments."""
        antennas = self.antennas
        port_factors = np.vstack([np.ones(len(self.grid.streams)), *antennas.port_slopes[: kinds[0].max()]])
        movers = echoes.shape[1]
        plane = (len(port_factors) * np.arange(movers)[:, None] + kinds[0]).ravel()
        offset, time = np.tile(kinds[1:], movers)
        units = self._tiled.offset_unit**offset * self._tiled.time_unit**time

        with_each_other = []
        with_data = []
        for own, samples in zip(echoes, np.split(dwells, len(echoes)), strict=True):
            planes = self._planes_of(own, self._lighting(own) * port_factors)
            moments = self._tiled.moments(planes, samples.reshape(-1, *samples.shape[2:]))
            whole = moments.with_each_other[plane[:, None], plane, offset[:, None] + offset, time[:, None] + time]
            whole *= 1 + ROUNDING * np.eye(len(plane))
            for vector in moments.in_clutter:
                parts = vector.reshape(len(vector), -1).take(3 * plane + time, axis=1)
                parts *= self._tiled.offset_powers.take(offset, axis=1)
                whole -= parts.conj().T @ parts
            with_each_other.append(whole * np.outer(units, units))
            matches = moments.with_samples[plane, :, offset, time] * units[:, None]
            with_data.append(matches.reshape(len(plane), len(samples), -1).swapaxes(0, 1))
        return np.array(with_each_other)[:, None], np.concatenate(with_data)[:, None]
