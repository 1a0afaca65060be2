"""A grid with fewer subcarriers that holds all that another knows of the echoes from a window of ranges.

Across a block of subcarriers such echoes span a few Slepian sequences. Turned so that they diagonalise the frequency,
these stay orthonormal, and each samples an echo at one frequency, as the nodes of a Gaussian quadrature do. So the
projections are a grid like any other: gain × channel at uneven frequencies, plus white noise.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Real, phasor, power
from echosift.model.grid import Grid
from echosift.model.thin import Basis, projected

_CYCLES = 20  # across a block, between the window's ends. Each block needs about 9 more nodes, and each node a product
_SPARE_NODES = 8
_MISSED = 1e-9  # of any echo's energy


class Block(NamedTuple):
    """Its nodes are after · basis @ (before · subcarriers). The turns centre the window, so that the basis is real."""

    band: slice  # a run of the whole grid's subcarriers
    before: Complex  # (subcarrier,)
    basis: Basis  # (node, subcarrier)
    after: Complex  # (node,)


@dataclass(frozen=True)
class Quadrature:
    grid: Grid
    blocks: tuple[Block, ...]

    def of(self, samples: Complex) -> Complex:
        """(..., subcarrier, symbol) to (..., node, symbol)."""
        nodes, first = np.empty((*samples.shape[:-2], len(self.grid.places), samples.shape[-1]), np.complex64), 0
        for band, before, basis, after in self.blocks:
            own, first = nodes[..., first : first + len(after), :], first + len(after)
            projected(basis, samples[..., band, :], before, after, large=self.grid.is_large, out=own)
        return nodes


def quadrature(whole: Grid, ranges_m: tuple[float, ...]) -> Quadrature:
    """For a separable grid."""
    (lowest, highest), gains = np.array(ranges_m) / whole.radio.max_range_m, whole.subcarrier_weights**0.5
    count = max(round(whole.places[-1] * (highest - lowest) / _CYCLES), 1)
    edges, known = np.linspace(0, len(gains), count + 1).round().astype(int).tolist(), {}
    blocks, places, weights = [], [], []
    for band in map(slice, edges, edges[1:]):
        if not gains[band].any():
            continue
        start, steps = whole.places[band.start], whole.places[band] - whole.places[band.start]
        if (key := (steps.tobytes(), gains[band].tobytes())) not in known:
            known[key] = _nodes(steps, gains[band], highest - lowest)
        nodes, basis = known[key]
        before, after = (phasor(np.pi * (lowest + highest) * each) for each in (steps, -nodes))
        blocks.append(Block(band, before, Basis.of(basis), after))
        places.append(start + nodes)
        weights.append(basis @ gains[band])
    own = np.outer(np.concatenate(weights), (whole.symbol_weights / whole.total_weight) ** 0.5).astype(np.float32)
    return Quadrature(replace(whole, places=np.concatenate(places), gains=own, stands_for=(whole,)), tuple(blocks))


def _nodes(places: Real, gains: Real, width: float) -> tuple[Real, Real]:
    """The fewest nodes, and their basis (node, place), for tones within half a `width` of zero cycles a step."""
    used, cycles = gains > 0, places[-1] * width
    radians = 2 * np.pi * np.linspace(0, width / 2, 2 * math.ceil(cycles) + 4 * _SPARE_NODES)
    tones = gains[:, None] * np.exp(1j * np.outer(places - places[-1] / 2, radians))
    vectors = np.linalg.svd(np.hstack([tones.real, tones.imag]), full_matrices=False)[0]
    for count in range(math.floor(cycles * used.mean()) + _SPARE_NODES, min(int(used.sum()), vectors.shape[1])):
        nodes, turned = np.linalg.eigh(vectors[:, :count].T * places @ vectors[:, :count])
        basis = (vectors[:, :count] @ turned).T
        basis *= np.sign(basis @ gains)[:, None]
        sampled = (basis @ gains)[:, None] * np.exp(1j * np.outer(nodes - places[-1] / 2, radians))
        if power(basis.T @ sampled - tones).sum(axis=0).max() < _MISSED * (gains @ gains):
            return nodes, basis
    return places[used].astype(float), np.eye(len(places))[used]
