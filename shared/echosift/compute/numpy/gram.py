"""The Gram matrix of echoes and their derivatives, and their products with the data.

The derivative of an echo by a coefficient is the echo times a power of y, δ and t (see `model.steering`). So the
product of two columns is a moment in y, δ and t of the product of their echoes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from echosift.arrays import Array, Complex, Index, Real, flat, slices
from echosift.compute.numpy.matmul import Basis, Matmul
from echosift.lazy import cached_property
from echosift.model.antennas import Antennas
from echosift.model.grid import Grid
from echosift.model.nodes import BandNodes
from echosift.model.steering import ANGULAR_RATES, ROUNDING, SQUINTS, delays, factors, term_count, tones

_PAIRED_AT_ONCE = 2**21  # items of the products of pairs of movers. Bounds the memory

# Each column's factor along the antennas (1, y or z), and its powers of δ and t. A row has only the first eight.
COLUMNS = np.array(
    [
        (0, 0, 0),  # the echo itself
        (1, 0, 0),  # sine
        (0, 1, 0),  # range
        (0, 0, 1),  # velocity
        (0, 1, 1),  # migration
        (0, 0, 2),  # acceleration
        (1, 0, 1),  # angular rate
        (1, 1, 0),  # squint
        (2, 0, 0),  # elevation sine
        (2, 0, 1),  # its angular rate
        (2, 1, 0),  # its squint
    ]
).T


class _Echoes(NamedTuple):
    """In factors: (dwell or 1, mover, ...)."""

    delays: Complex  # (..., subcarrier)
    tones: Complex  # (..., node, symbol)
    interpolation: Real  # (subcarrier, node)
    offset_powers: Complex  # (power of δ, node)


class _Weights(NamedTuple):
    """Values (subcarrier, symbol) to sum by. On a separable grid they are a column times a row."""

    columns: Real
    row: Complex | None


class Gram:
    """For one grid on one array. Each sum takes the subcarriers first, onto the nodes."""

    def __init__(self, antennas: Antennas, grid: Grid, nodes: BandNodes, matmul: Matmul) -> None:
        self._antennas = antennas
        self._grid = grid
        self._nodes = nodes
        self._matmul = matmul
        terms = term_count(antennas.axis_count)
        self._axes, self._offset_orders, self._time_orders = COLUMNS[:, : 1 + terms]

        # δ and t count in units of their largest, because single precision needs powers near 1.
        self._offset_unit = float(np.abs(grid.offsets).max())
        time_unit = float(np.abs(grid.times_s).max())
        self._time_powers = np.vander(grid.times_s / time_unit, 5, True).astype(np.complex64)
        constants = column_constants(grid, terms)
        self._scales = constants * self._offset_unit**self._offset_orders * time_unit**self._time_orders
        # (group, 1, factor, antenna): 1, y and any z, on each group's antennas.
        self._axis_factors = np.vstack([np.ones(antennas.count), antennas.slopes]) * antennas.groups[:, None, None]

    def of(self, echoes: Real, dwells: Complex) -> tuple[Complex, Complex]:
        count, movers, terms = echoes.shape
        offset = self._offset_orders
        time = self._time_orders
        parts = self._in_factors(echoes)
        across = factors(self._antennas, echoes)[:, None, :, None] * self._axis_factors
        matches = self._with_data(parts, across, dwells)[..., self._axes, offset, time] * self._scales.conj()

        size = movers * (1 + terms)
        across = (across[..., self._axes, :] * self._scales[:, None]).reshape(count, -1, size, self._antennas.count)
        whole = self._with_each_other(parts)[..., offset[:, None] + offset, time[:, None] + time]
        whole = whole.swapaxes(2, 3).reshape(count, size, size) * (1 + ROUNDING * np.eye(size))
        gram = (across.conj() @ across.mT) * (whole - self._in_clutter(parts))[:, None]
        gram = gram.reshape(count, -1, movers, 1 + terms, movers, 1 + terms)
        add_first_order_terms(echoes, gram, matches)
        return gram, matches

    def _in_factors(self, echoes: Real) -> _Echoes:
        nodes = self._nodes.for_products(echoes)
        powers = np.vander(nodes.offsets / self._offset_unit, 3, True).T.astype(np.complex64)
        tone = tones(self._grid, echoes, nodes.offsets)
        return _Echoes(delays(self._grid, echoes), tone, nodes.interpolation, powers)

    def _with_data(self, echoes: _Echoes, across: Complex, dwells: Complex) -> Complex:
        """(dwell, group, mover, factor, power of δ, of t), for factors (dwell or 1, group, mover, factor, antenna)."""
        grid = self._grid
        nodes, symbols = echoes.tones.shape[-2:]
        shape = len(dwells), *across.shape[1:-1]
        beams = across.conj().reshape(len(across), -1, across.shape[-1])
        column, row = grid.sides if grid.is_separable else (1, 1)
        undelayed = (echoes.delays.conj() * column)[:, None, :, None]
        sums = np.zeros((*shape, nodes, symbols), np.complex64)
        for band in grid.bands(math.prod(shape)):
            beamed = self._matmul.mix(beams, flat(dwells[:, :, band])).reshape(*shape, -1, symbols)
            if not grid.is_separable:
                beamed.view(np.float32)[:] *= grid.gains[band].repeat(2, axis=1)
            sums += self._matmul.project(Basis(echoes.interpolation[band].T), beamed, before=undelayed[..., band])
        return self._moments(echoes, sums * (echoes.tones.conj() * row)[:, None, :, None])

    def _with_each_other(self, echoes: _Echoes) -> Complex:
        """(dwell or 1, mover, mover, power of δ, of t)"""
        columns, row = self._weights
        return self._pair_by_pair(echoes) if row is None else self._side_by_side(echoes, columns, row)

    def _side_by_side(self, echoes: _Echoes, column: Real, row: Complex) -> Complex:
        """On a separable grid, each node's sum is one product of the delays times one of the tones."""
        count, movers, nodes, symbols = echoes.tones.shape
        of_delays = np.zeros((count, nodes, movers, movers), np.complex64)
        for band in self._grid.bands(count * movers * nodes // symbols):
            own = echoes.delays[:, None, :, band]
            of_delays += (own.conj() * (echoes.interpolation[band] * column[band]).T[:, None]) @ own.mT

        by_node = np.ascontiguousarray(echoes.tones.swapaxes(1, 2))
        ramps = np.multiply(row, self._time_powers.T, order="C")
        ramped = (by_node[..., None, :] * ramps).reshape(count, nodes, -1, symbols)
        of_tones = (by_node.conj() @ ramped.mT).reshape(*of_delays.shape, -1)
        sums = echoes.offset_powers @ (of_delays[..., None] * of_tones).reshape(count, nodes, -1)
        return np.asarray(np.moveaxis(sums.reshape(count, 3, movers, movers, -1), 1, 3), complex)

    def _pair_by_pair(self, echoes: _Echoes) -> Complex:
        count, movers, nodes, symbols = echoes.tones.shape
        firsts, seconds = _pairs(movers)
        sums = np.empty((count, movers, movers, 3, 5), complex)
        for some in slices(len(firsts), _PAIRED_AT_ONCE // (count * max(nodes * symbols, len(self._grid.places)))):
            first = firsts[some]
            second = seconds[some]
            sums[:, first, second] = self._of_pairs(echoes, first, second)
            sums[:, second, first] = sums[:, first, second].conj()
        return sums

    def _of_pairs(self, echoes: _Echoes, first: Index, second: Index) -> Complex:
        grid = self._grid
        count, _, nodes, _ = echoes.tones.shape
        columns = self._weights.columns
        sums = np.zeros((count * len(first), nodes, columns.shape[1]), np.complex64)
        for band in grid.bands(len(sums) * nodes // len(grid.steps)):
            pairs = (echoes.delays[:, first, band].conj() * echoes.delays[:, second, band]).reshape(len(sums), -1)
            spread = np.multiply(pairs.T[..., None], echoes.interpolation[band, None], order="C")
            sums += _real_product(columns[band].T, flat(spread)).T.reshape(sums.shape)
        sums = sums.reshape(count, len(first), nodes, -1)
        return self._moments(echoes, sums * echoes.tones[:, first].conj() * echoes.tones[:, second])

    def _in_clutter(self, echoes: _Echoes) -> Complex:
        """(dwell or 1, mover and column, mover and column): the products of the parts that lie in the clutter."""
        grid = self._grid
        count, movers, nodes, symbols = echoes.tones.shape
        size = movers * len(self._time_orders)
        ramped = (echoes.tones[:, :, None] * self._time_powers.T[:3, None].copy()).reshape(-1, symbols)
        sums = np.zeros((count, size, size), complex)
        for vector in range(len(grid.clutter)):
            columns, row = self._clutter_weights(vector)
            reduced = np.ascontiguousarray((ramped if row is None else ramped @ row[:, None]).T)
            for band in grid.bands(len(ramped) // symbols):
                taken: Array
                if row is None:
                    by_node = _real_product(columns[band], reduced).reshape(-1, count * movers * 3, nodes)
                    taken = (by_node @ echoes.interpolation[band, :, None]).T
                else:
                    taken = reduced.reshape(-1, nodes) @ (echoes.interpolation[band] * columns[band]).T
                taken = taken.reshape(count, movers, 3, -1) * echoes.delays[:, :, None, band]
                parts = (taken[:, :, self._time_orders] * self._offset_factors[:, band]).reshape(count, size, -1)
                sums += parts.conj() @ parts.mT
        return sums

    def _moments(self, echoes: _Echoes, values: Complex) -> Complex:
        """(..., node, symbol) to (..., power of δ, power of t)."""
        by_time = values.reshape(-1, len(self._time_powers)) @ self._time_powers
        return np.asarray(echoes.offset_powers @ by_time.reshape(*values.shape[:-1], -1))

    @cached_property
    def _offset_factors(self) -> Real:
        """(column, subcarrier): each one's power of δ."""
        orders = self._offset_orders
        return np.asarray(self._grid.moments[orders] / self._offset_unit ** orders[:, None], np.float32)

    @cached_property
    def _weights(self) -> _Weights:
        grid = self._grid
        return _times_gains(grid, grid.gains) if grid.is_separable else _Weights(grid.weights, None)

    def _clutter_weights(self, vector: int) -> _Weights:
        """The gains times one vector of the clutter."""
        grid = self._grid
        if grid.is_separable:
            return self._separable_clutter[vector]
        return _Weights(grid.clutter[vector] * grid.gains, None)

    @cached_property
    def _separable_clutter(self) -> list[_Weights]:
        return [_times_gains(self._grid, vector) for vector in self._grid.clutter]


def column_constants(grid: Grid, terms: int) -> Complex:
    """(column,) what each is multiplied by, beside its powers."""
    kappa = grid.wavenumber
    return np.asarray(1j * np.array([-1j, 1, -kappa, kappa, kappa, kappa / 2, *[1] * (terms - 5)]))


def add_first_order_terms(echoes: Real, gram: Complex, matches: Complex) -> None:
    """In place. An angular rate or a squint adds its own derivative to the echo."""
    terms = range(echoes.shape[-1])
    for term in (*terms[ANGULAR_RATES], *terms[SQUINTS]):
        share = echoes[:, None, :, term]
        gram[..., 0] += share[:, :, None, None] * gram[..., 1 + term]
        gram[:, :, :, 0] += share[..., None, None] * gram[:, :, :, 1 + term]
        matches[..., 0] += share * matches[..., 1 + term]


def _times_gains(grid: Grid, values: Real) -> _Weights:
    """For values that are separable, as the grid is."""
    column, row = grid.sides
    own_row = values[grid.subcarrier_weights.argmax()]
    column = column[:, None] * (values @ own_row[:, None]) / max(own_row @ own_row, 1e-30)
    return _Weights(column.astype(np.float32), (row * own_row).astype(np.complex64))


def _real_product(left: Real, right: Complex) -> Complex:
    """left @ right, in half the time of a complex product."""
    return np.asarray((left @ right.view(np.float32)).view(np.complex64))


@lru_cache(maxsize=8)
def _pairs(count: int) -> tuple[Index, ...]:
    return np.tril_indices(count)
