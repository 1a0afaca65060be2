"""The sums over a grid with several streams: known transmit ports, or unknown transmit states.

A mover is lit by some sum of the streams, which differs from element to element. So its plane has no factors to
exploit, and the sums are made on the planes themselves, a band at a time.
"""

import numpy as np

from echosift.arrays import Complex, Index, Real, flat, power
from echosift.compute.numpy.gram import COLUMNS, add_first_order_terms, column_constants
from echosift.compute.numpy.operators import NumpyOperators
from echosift.model.steering import ANGULAR_RATES, ROUNDING, SINES, SQUINTS, delays, factors, tones


class StreamOperators(NumpyOperators):
    def planes(self, echoes: Real, *, moving: bool = False) -> Complex:
        planes = self._lit_planes(echoes, slice(None), derivatives=False)[..., 0, :, :]
        return self.remove_clutter(planes)[0] if moving else planes

    def energies(self, echoes: Real, dwells: Complex, rows: Index, offsets: Real) -> Real:
        """Each stream is correlated once. Any direction then takes only a quadratic form: |tᴴz|² / tᴴRt."""
        grid = self.grid
        matches, products = self._stream_sums(echoes, dwells, rows)
        across = matches * factors(self.antennas, echoes).conj()[:, None]
        beamed = np.einsum("oga,epa->oegp", self.antennas.beams(offsets), across)
        lighting = grid.lighting(self.antennas, echoes[:, SINES] + offsets[:, None])
        explained = power(lighting.conj() @ beamed.mT).sum(axis=-1)
        lengths = np.vecdot(lighting, lighting @ products.mT).real
        least = ROUNDING * np.trace(products, axis1=1, axis2=2).real[:, None] + 1e-30  # in a null of the beams
        return np.asarray((explained / np.maximum(lengths, least)).sum(axis=-1))

    def correlate(self, echoes: Real, dwells: Complex, rows: Index) -> Complex:
        planes = flat(self.planes(echoes, moving=True))
        sums = np.array([flat(dwells[row]) @ plane.conj() for row, plane in zip(rows.tolist(), planes, strict=True)])
        return np.asarray(sums / np.sqrt(np.vecdot(planes, planes).real + 1e-30)[:, None])

    def gram(self, echoes: Real, dwells: Complex) -> tuple[Complex, Complex]:
        """A column is a sum of *parts*, each a factor along the antennas times a plane. A derivative by an angle has
        two: the slopes of the antennas times the lit plane, and the plane as lit through the slopes of the ports."""
        count, movers, terms = echoes.shape
        antennas = self.antennas
        axes, offsets, times = COLUMNS[:, : 1 + terms]
        by_angle = np.flatnonzero(axes) if antennas.has_ports else np.zeros(0, int)
        columns = np.append(np.arange(1 + terms), by_angle)  # of each part
        on_antennas = np.append(axes, 0 * by_angle)
        on_ports = np.append(0 * axes, axes[by_angle])
        kinds, own_kind = np.unique([on_ports, offsets[columns], times[columns]], axis=1, return_inverse=True)
        planes_with_each_other, planes_with_data = self._plane_sums(echoes, kinds, dwells)

        axis_factors = np.vstack([np.ones(antennas.count), antennas.slopes])[on_antennas]
        scales = column_constants(self.grid, terms)[columns, None]
        across = factors(antennas, echoes)[:, None, :, None] * (axis_factors * scales) * antennas.groups[:, None, None]
        across = across.reshape(count, 1, len(antennas.groups), -1, antennas.count)
        which = (np.arange(movers)[:, None] * kinds.shape[1] + own_kind.ravel()).ravel()
        parts = (across.conj() @ across.mT) * planes_with_each_other[:, :, None, which[:, None], which]
        matches = np.vecdot(across, planes_with_data[:, :, None, which])

        adding = np.kron(np.eye(movers), np.arange(1 + terms)[:, None] == columns)
        gram = (adding @ parts @ adding.T).reshape(count, -1, movers, 1 + terms, movers, 1 + terms)
        matches = (matches @ adding.T).reshape(len(dwells), -1, movers, 1 + terms)
        add_first_order_terms(echoes, gram, matches)
        return gram, matches

    def synthesise(self, echoes: Real, amplitudes: Complex) -> Complex:
        antennas = self.antennas
        grid = self.grid
        echoes = np.broadcast_to(echoes, (len(amplitudes), *echoes.shape[1:]))
        amplitudes = amplitudes[:, : grid.state_count * len(antennas.groups)]
        by_state = amplitudes.reshape(len(amplitudes), -1, len(antennas.groups), echoes.shape[1]).mT @ antennas.groups
        plain = by_state * factors(antennas, echoes)[:, None]
        across = np.concatenate([plain, *(1j * slopes * plain for slopes in antennas.slopes)], axis=2).mT

        dwells = np.zeros((len(amplitudes), antennas.count, *grid.gains.shape), np.complex64)
        for band in grid.bands(len(amplitudes) * across.shape[-1]):
            rates = np.moveaxis(echoes[..., ANGULAR_RATES], -1, 0)[..., None, None]
            squints = np.moveaxis(echoes[..., SQUINTS], -1, 0)[..., None, None]
            ramps = (rates * grid.times_s + squints * grid.offsets[band, None]).astype(np.float32)
            lit, *through_slopes = np.moveaxis(self._lit_planes(echoes, band, derivatives=True), 2, 0)
            bent = lit + sum(1j * ramp * each for ramp, each in zip(ramps, through_slopes, strict=False))
            planes = np.concatenate([bent, *(ramps * lit)], axis=1)
            for state, symbols in enumerate(grid.symbols_by_state):
                own = across[:, state].astype(np.complex64) @ flat(planes[..., symbols])
                dwells[:, :, band, symbols] = own.reshape(*own.shape[:2], planes.shape[2], -1)
        return self.remove_clutter(dwells)[0]

    def _stream_sums(self, echoes: Real, dwells: Complex, rows: Index) -> tuple[Complex, Complex]:
        """Each echo's plane as each stream alone lights it, free of clutter: their products with its row of the dwells
        (echo, stream, antenna), and with each other (echo, stream, stream)."""
        grid = self.grid
        streams = len(grid.streams)
        matches = np.zeros((len(echoes), streams, dwells.shape[1]), complex)
        products = np.zeros((len(echoes), streams, streams), complex)
        for band in grid.bands(len(echoes) * streams):
            each = self._unlit_planes(echoes, band)[:, None] * grid.streams[:, band]
            each = flat(self._split(each, band)[0])
            products += each.conj() @ each.mT
            for row in set(rows.tolist()):
                matches[rows == row] += each[rows == row].conj() @ flat(dwells[row, :, band]).T
        return matches, products

    def _plane_sums(self, echoes: Real, kinds: Index, dwells: Complex) -> tuple[Complex, Complex]:
        """For each mover's planes of some kinds (port factor, power of δ, power of t), in each state: their products
        with each other, free of clutter (dwell or 1, state, plane, plane), and with the data (dwell, state, plane,
        antenna)."""
        grid = self.grid
        size = echoes.shape[1] * kinds.shape[1]
        with_each_other = np.zeros((len(echoes), grid.state_count, size, size), complex)
        with_data = np.zeros((len(dwells), grid.state_count, size, dwells.shape[1]), complex)
        # In units of their largest, because single precision needs powers near 1.
        units = np.abs(grid.offsets).max() ** kinds[1] * np.abs(grid.times_s).max() ** kinds[2]
        by_time = (grid.times_s ** kinds[2, :, None] / units[:, None])[:, None]

        for band in grid.bands(len(echoes) * size):
            moments = (grid.offsets[band, None] ** kinds[1, :, None, None] * by_time).astype(np.float32)
            planes = self._lit_planes(echoes, band, derivatives=True)[:, :, kinds[0]] * moments
            planes = planes.reshape(len(echoes), size, *planes.shape[-2:])
            for state, symbols in enumerate(grid.symbols_by_state):
                own = planes[..., symbols]
                conjugates = flat(own).conj()
                in_clutter = own.swapaxes(1, 2) @ grid.clutter[:, band][..., symbols].conj().transpose(1, 2, 0)
                in_clutter = flat(in_clutter.swapaxes(1, 2))
                with_each_other[:, state] += (conjugates @ flat(own).mT) * (1 + ROUNDING * np.eye(size))
                with_each_other[:, state] -= in_clutter.conj() @ in_clutter.mT
                with_data[:, state] += conjugates @ flat(dwells[:, :, band][..., symbols]).mT
        units = np.tile(units, echoes.shape[1])
        return with_each_other * np.outer(units, units), with_data * units[:, None]

    def _lit_planes(self, echoes: Real, band: slice, *, derivatives: bool) -> Complex:
        """(..., kind, subcarrier, symbol): the plane of each echo, over all states. With `derivatives` and ports, also
        that plane with each port times its slope, for each axis."""
        grid = self.grid
        antennas = self.antennas
        unlit = self._unlit_planes(echoes, band)[..., None, :, :]
        if not antennas.has_ports:
            return np.asarray(unlit * grid.gains[band])
        weights = grid.lighting(antennas, echoes[..., SINES])
        if derivatives:
            weights = weights * np.vstack([np.ones(len(grid.streams)), antennas.port_slopes])
        lit = weights.astype(np.complex64) @ flat(grid.streams[:, band])
        return np.asarray(lit.reshape(*lit.shape[:-1], *unlit.shape[-2:]) * unlit)

    def _unlit_planes(self, echoes: Real, band: slice) -> Complex:
        """(..., subcarrier, symbol): exp(jφ), without the antennas' part."""
        nodes = self._nodes.for_tones(echoes)
        across_band = nodes.interpolation[band] @ tones(self.grid, echoes, nodes.offsets)
        return np.asarray(across_band * delays(self.grid, echoes, band)[..., None])
