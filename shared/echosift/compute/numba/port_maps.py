"""Large maps of grids with known ports.

An antenna times the conjugate of a port's stream is an element of the *virtual array*, at the sum of their places.
Elements at one place add up, so a row of 8 antennas and 4 ports has 11 channels. Those are mapped as antennas are.
"""

import math
from collections.abc import Iterator

import numpy as np

from echosift.arrays import Complex, Index, Real, phasor
from echosift.compute import Maps, ReceiveBeams
from echosift.compute.layout import MapLayout
from echosift.compute.numba.kernels.maps import spread_virtual
from echosift.compute.numba.kernels.memory import aligned, workspace
from echosift.compute.numba.kernels.nufft import Nufft
from echosift.compute.numba.kernels.simd import LANES
from echosift.compute.numba.kernels.strips import strips_of
from echosift.compute.numba.maps import Beamformer, GridMaps
from echosift.compute.numba.matmul import NumbaMatmul
from echosift.compute.numba.spectra import in_clutter
from echosift.compute.numpy.stream_maps import StreamMapMaker
from echosift.model.antennas import Antennas
from echosift.model.aperture import Aperture
from echosift.model.grid import Grid

_ONE_PLACE = 2 * np.pi / 512  # radians for a unit of sine. Places that round to one multiple of it count as one
_MOST_CHANNELS = 4  # for each antenna and port. All are held at once, and memory must follow the sweep's size


class VirtualArray:
    def __init__(self, antennas: Antennas) -> None:
        group, antenna, port = np.nonzero(antennas.groups[..., None].repeat(antennas.port_slopes.shape[1], axis=2))
        slopes = antennas.slopes[:, antenna] + antennas.port_slopes[:, port]
        keys = np.vstack([group, np.rint(slopes / _ONE_PLACE)]).astype(int)
        distinct, channels, counts = np.unique(keys, axis=1, return_inverse=True, return_counts=True)
        channels = channels.ravel()
        self.members = np.column_stack([antenna, port])[channels.argsort(kind="stable")]
        self.starts = np.append(0, counts.cumsum())
        self.slopes = np.array([np.bincount(channels, own) / counts for own in slopes])
        self.groups = distinct[0] == np.arange(len(antennas.groups))[:, None]
        self.is_compact = len(counts) <= _MOST_CHANNELS * (antennas.count + antennas.port_slopes.shape[1])
        self._combiners = self.groups * antennas.combiners.max(axis=1, keepdims=True)

    def beams(self, sines: Real) -> Complex:
        """As `Antennas.beams`."""
        return np.asarray(phasor(-sines @ self.slopes)[..., None, :] * self._combiners)

    def spread(self, dwell: Complex, streams: Complex, band: Nufft) -> Complex:
        """Its channels on the band's lattice, as `spectra.spread` gives an array's."""
        runs = math.ceil(len(band.slots) / LANES)
        firsts = band.starts[:-1:LANES]
        reach = (np.maximum.reduceat(band.samples, firsts) - np.minimum.reduceat(band.samples, firsts)).max() + 1
        work = strips_of(len(dwell) + len(streams) + 1, int(reach))
        out = aligned((len(self.starts) - 1, runs, dwell.shape[2], LANES), np.complex64)
        given = np.ascontiguousarray(dwell), np.ascontiguousarray(streams, np.complex64)
        spread_virtual(*given, self.members, self.starts, band, work, workspace(LANES), out)
        return out


class NumbaPortMapMaker(StreamMapMaker):
    _matmul = NumbaMatmul()

    def __init__(self, aperture: Aperture, layout: MapLayout) -> None:
        super().__init__(aperture, layout)
        self._array = VirtualArray(aperture.antennas)
        self._by_grid = {
            grid: GridMaps(grid, layout, np.full_like(scales, grid.total_weight**-0.5), self._shares)
            for grid, scales in self._scales.items()
        }

    def of(
        self, numbers: Index, moving: Complex, beams: ReceiveBeams, least_noise: Real
    ) -> Iterator[tuple[slice, Maps]]:
        for row, dwell in enumerate(moving):
            grid = self._aperture.grid(numbers[row])
            maker = self._by_grid[grid]
            sines = beams.sines[beams.rows == row]
            energies = self._energies(grid, grid.lighting(self._aperture.antennas, sines)[:, 0])
            beamformer = Beamformer(self._array.beams(sines), self._array.groups, grid.total_weight / energies)
            channels = self._array.spread(dwell, grid.streams, maker.band)
            yield from maker.of(channels, beamformer, least_noise[row], int(beams.rows.searchsorted(row)))

    def _in_clutter(self, grid: Grid, streams: Complex, band: Index | slice) -> Complex:
        if not grid.has_doppler_period:
            return super()._in_clutter(grid, streams, band)
        return in_clutter(grid, self.layout, streams, band)
