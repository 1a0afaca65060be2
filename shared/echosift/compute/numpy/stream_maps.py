"""The range-Doppler maps of grids with several streams.

With known ports, each receive beam's matched filter has the sum of the ports in its direction, and is divided by that
sum's energy. With unknown states, each state has a map of its own, and their powers add.
"""

from collections.abc import Iterator

import numpy as np

from echosift.arrays import Complex, Index, Real, flat, power, slices
from echosift.compute import Maps, ReceiveBeams
from echosift.compute.layout import MapLayout
from echosift.compute.numpy.maps import CELLS_AT_ONCE, LEAST_KEPT, NumpyMapMaker, NumpyMaps, sampled_band
from echosift.model.aperture import Aperture
from echosift.model.grid import Grid


class StreamMapMaker(NumpyMapMaker):
    def __init__(self, aperture: Aperture, layout: MapLayout) -> None:
        self._products: dict[Grid, tuple[Complex, Complex]] = {}
        super().__init__(aperture, layout)

    def of(
        self, numbers: Index, moving: Complex, beams: ReceiveBeams, least_noise: Real
    ) -> Iterator[tuple[slice, Maps]]:
        antennas = self._aperture.antennas
        at_once = CELLS_AT_ONCE // (self.layout.shape[0] * len(self.layout.velocities) * len(antennas.groups))
        ends = np.bincount(beams.rows).cumsum().tolist()
        for row, (first, last) in enumerate(zip([0, *ends], ends, strict=False)):
            grid = self._aperture.grid(numbers[row])
            for part in slices(last, at_once, first):
                sines = beams.sines[part]
                beamed = np.tensordot(antennas.beams(sines), moving[row], 1)
                cells = sum(
                    self._map(grid, beamed, lighting) for lighting in grid.lighting(antennas, sines).swapaxes(0, 1)
                )
                yield part, NumpyMaps(np.asarray(cells), self._shares, least_noise[beams.rows[part]])

    def _map(self, grid: Grid, beamed: Complex, lighting: Complex) -> Real:
        """For one state, lit by weights (beam, stream): |Σ conj(lit)·y·exp(−jφ)|² over the energy tᴴRt."""
        lit = (lighting.astype(np.complex64) @ flat(grid.streams)).reshape(-1, 1, *grid.gains.shape)
        scales = self._energies(grid, lighting).astype(np.float32) ** -0.5
        spectra = self._spectra(grid, beamed * lit.conj()) * scales[:, None, None]
        return np.asarray(power(self._to_ranges.along_columns(spectra)).sum(axis=1))

    def _energies(self, grid: Grid, lighting: Complex) -> Real:
        """(beam, column): tᴴRt, for an echo that is lit by the weights t (beam, stream)."""
        whole, moving = self._products[grid]
        energies = np.einsum("bp,pqc,bq->bc", lighting.conj(), moving, lighting).real
        least = LEAST_KEPT * np.maximum(np.vecdot(lighting, lighting @ whole.T).real, LEAST_KEPT * grid.total_weight)
        return np.asarray(np.maximum(energies, least[:, None]))

    def _stream_products(self, grid: Grid) -> tuple[Complex, Complex]:
        """The streams' products with each other: whole (stream, stream), and for an echo in each column once the
        clutter is projected out (stream, stream, column). Some subcarriers give the clutter's share."""
        band, weights = sampled_band(grid)
        sampled = grid.streams[:, band] * np.sqrt(weights * grid.total_weight, dtype=np.float32)[:, None]
        taken = self._in_clutter(grid, sampled, band)
        whole = grid.stream_products
        # R = whole^½ · (sampled^−½ · what the sampled keep · sampled^−½) · whole^½, which stays positive.
        of_sampled = flat(sampled).conj() @ flat(sampled).T
        rescale = _power(whole, 0.5) @ _power(of_sampled, -0.5)
        return whole, (rescale @ (of_sampled - taken) @ rescale.conj().T).transpose(1, 2, 0)

    def _in_clutter(self, grid: Grid, streams: Complex, band: Index | slice) -> Complex:
        """(column, stream, stream): the products of what the clutter takes of each column's echo, on a `band`."""
        taken = np.zeros((len(self.layout.velocities), len(streams), len(streams)), complex)
        for vector in grid.clutter:
            spectra = self._spectra(grid, (streams.conj() * vector[band]).astype(np.complex64), band).transpose(2, 0, 1)
            taken += spectra @ spectra.conj().mT
        return taken

    def _kept(self, grid: Grid) -> Real:
        """Only the columns that are blind in all directions matter here, as those beside zero Doppler are."""
        whole, moving = self._products[grid] = self._stream_products(grid)
        return np.asarray(np.trace(moving).real / np.trace(whole).real)


def _power(matrix: Complex, exponent: float) -> Complex:
    """Of a Hermitian matrix, on the vectors that it does not make zero."""
    values, vectors = np.linalg.eigh(matrix.astype(complex))
    kept = values > 1e-6 * values.max()
    return np.asarray(vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].conj().T)
