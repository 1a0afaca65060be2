"""A few antennas and subcarriers of one dwell, on which a guess about its clutter is quick to try."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from echosift.arrays import Array, Complex, Index, Real, energy, power
from echosift.dsp import tuning
from echosift.dsp.sweep import Dwells
from echosift.lazy import cached_property
from echosift.model.clutter import clutter_basis
from echosift.model.fourier import Fourier
from echosift.model.grid import Grid

# These bound the work.
_ANTENNAS = 4
_SUBCARRIERS = 128
_SYMBOLS_COMPARED = 32
_GOLDEN = 0.6180339887  # steps of this share of a dwell fall into no pattern


class _Eigenvalues(NamedTuple):
    values: Real
    edge: float
    noise: float


@dataclass(frozen=True)
class Probe:
    """Its subcarriers are every so-manieth. That keeps the range resolution, and only folds the ranges."""

    grid: Grid  # of the whole dwell
    band: Index
    places: Index  # (subcarrier,) in steps of that stride
    antennas: Index
    groups: Index  # (antenna,)
    whole: Complex  # (antenna, subcarrier, symbol)
    moving: Complex

    @staticmethod
    def of(dwells: Dwells, row: int, antennas: Index | None = None) -> "Probe":
        grid = dwells.grid(row)
        groups = dwells.aperture.antennas.groups
        if antennas is None:
            used = np.nonzero(groups)[1]
            antennas = used[:: math.ceil(len(used) / _ANTENNAS)]
        sent = np.flatnonzero(grid.dimensions)
        stride = math.ceil(len(sent) / _SUBCARRIERS) | 1  # odd, so that it follows no comb
        places = grid.places[sent].astype(int)
        is_chosen = places % stride == np.bincount(places % stride).argmax()
        band = sent[is_chosen]
        moving = dwells.moving[row][np.ix_(antennas, band)]
        levels = np.vecdot(moving, moving).real.sum(axis=0) / grid.dimensions[band]
        is_usual = levels <= tuning.LOUD_SUBCARRIER * np.median(levels)
        if not is_usual.all():
            band = band[is_usual]
            moving = moving[:, is_usual]
        whole = moving + grid.clutter_from(dwells.clutter[row][np.ix_(antennas, band)], band)
        return Probe(
            grid,
            band,
            grid.places[band].astype(int) // stride,
            antennas,
            groups[:, antennas].argmax(axis=0),
            whole,
            moving,
        )

    @cached_property
    def gains(self) -> Real:
        return np.asarray(self.grid.gains[self.band])

    @property
    def precoders(self) -> Complex | None:
        return None if self.grid.precoders is None else self.grid.precoders[:, self.band]

    def basis(self, states: Index | None) -> Array:
        """Of the clutter, if the symbols had these states. A symbol of none is left out."""
        if states is None:
            return np.asarray(self.grid.clutter[:, self.band])
        masks = np.arange(states.max() + 1)[:, None] == states
        return clutter_basis(self.gains * masks[:, None], self.grid.sway)

    def structure(self, moving: Complex) -> float:
        """The energy in a symbol that is no white noise: that of the symbols' eigenvalues over Marchenko and Pastur's
        edge. It is zero for noise alone.

        The data of several ports makes their clutter look white too. There all energy counts.
        """
        if self.precoders is not None:
            return float(energy(moving, kept=0)) / self.gains.size
        values, edge, _ = self._of_moving if moving is self.moving else self._eigenvalues(moving)
        return float(np.maximum(values - edge, 0).sum()) / len(self.compared)

    @cached_property
    def noise(self) -> float:
        """The variance, from the same eigenvalues."""
        return self._of_moving.noise

    @cached_property
    def least_structure(self) -> float:
        """That can be told from none: one more eigenvalue at the edge, or with ports some of the clutter."""
        if self.precoders is not None:
            return tuning.LEAST_OF_PORTS * self._power
        return self._of_moving.edge / len(self.compared)

    @cached_property
    def _of_moving(self) -> _Eigenvalues:
        return self._eigenvalues(self.moving)

    def _eigenvalues(self, moving: Complex) -> _Eigenvalues:
        symbols = self.compared
        if len(symbols) < tuning.FEWEST_SYMBOLS_TO_LEARN:
            return _Eigenvalues(np.zeros(0), 0.0, 0.0)
        counts = np.count_nonzero(self.gains[:, symbols], axis=0)
        columns = (moving[..., symbols] / np.sqrt(counts, dtype=np.float32)).reshape(-1, len(symbols))
        short = columns if len(columns) >= len(symbols) else columns.T
        values = np.linalg.eigvalsh(short.conj().T @ short)
        samples = len(moving) * counts.mean()
        spread = (1 + (min(samples, len(symbols)) / max(samples, len(symbols))) ** 0.5) ** 2
        usual = max(float(values[len(values) // 2]), tuning.LEAST_STRUCTURE * self._power)
        return _Eigenvalues(values, tuning.EIGENVALUE_MARGIN * spread * usual, usual / len(moving))

    @cached_property
    def _power(self) -> float:
        return float(energy(self.whole, kept=0)) / self.gains.size

    @cached_property
    def compared(self) -> Index:
        sent = np.flatnonzero(self.gains.any(axis=0))
        if len(sent) <= _SYMBOLS_COMPARED:
            return sent
        return np.asarray(sent[np.unique((np.arange(_SYMBOLS_COMPARED) * _GOLDEN % 1 * len(sent)).astype(int))])

    def is_rough(self, moving: Complex) -> bool:
        """Whether its Doppler spectrum is spread, as that of no mover is. One of scheduled data always is."""
        grid = self.grid
        if not grid.is_separable:
            return False
        size = 2 * scipy.fft.next_fast_len(math.ceil(grid.steps[-1]) + 1)
        channels = (moving * self.gains).reshape(-1, len(grid.steps))[:: max(moving[..., 0].size // 64, 1)]
        spectrum = power(Fourier(grid.steps, size).along_rows(channels)).sum(axis=0)
        lone_tone = float(energy(channels / np.maximum(grid.sides[1], 1e-6), kept=0)) * float(
            (grid.sides[1] ** 2).sum()
        )
        return bool(spectrum.max() < tuning.ROUGH_SIGNATURE * lone_tone)
