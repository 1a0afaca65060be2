"""The range-Doppler maps of some looks, and what a survey asks of them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from echosift.arrays import Index, Real


class Powers(Protocol):
    def whole(self) -> Real:
        """(look, range, column)"""

    def at(self, looks: Index, ranges: Index, columns: Index | int) -> Real:
        """In some cells, whose indices broadcast."""

    def rows(self, looks: Index, ranges: Index) -> Real:
        """(row, column): some rows of the first sheets."""

    def above(self, levels: Real, most: int) -> tuple[Index, ...]:
        """The indices of the cells above their look's level, or of the `most` that are highest."""

    def log_means(self) -> tuple[Real, Real]:
        """Of the first sheets plus the least noise: at each range over what is not blind, and at each column."""


@dataclass(frozen=True)
class PlainPowers:
    values: Real  # (look, range, column)
    shares: Real  # (column of the first sheet,) in a range's mean
    least: Real  # (look,)

    def whole(self) -> Real:
        return self.values

    def at(self, looks: Index, ranges: Index, columns: Index | int) -> Real:
        return np.asarray(self.values[looks, ranges, columns])

    def rows(self, looks: Index, ranges: Index) -> Real:
        return self.values[looks, ranges, : len(self.shares)]

    def above(self, levels: Real, most: int) -> tuple[Index, ...]:
        cells = np.flatnonzero(self.values > levels.astype(np.float32)[:, None, None])
        return np.unravel_index(cells[highest_of(self.values.ravel()[cells], most)], self.values.shape)

    def log_means(self) -> tuple[Real, Real]:
        logs = np.log(self.values[..., : len(self.shares)] + self.least.astype(np.float32)[:, None, None])
        return logs @ self.shares, np.full(logs.shape[1], 1 / logs.shape[1], np.float32) @ logs


def highest_of(values: Real | Index, most: int) -> Index | slice:
    """In no order."""
    return np.argpartition(values, -most)[-most:] if len(values) > most else slice(None)
