"""Sorts a dwell's symbols into transmit states, by the magnitudes of their channels.

Another beam lights each scatterer differently, and so moves the fading across the antennas and the band. Magnitudes
show that whatever phase, delay or gain a symbol has of its own. Two symbols lie 1 − ρ² apart, where ρ is the
correlation of their magnitudes. States are the clusters of single linkage: a mover leads from symbol to symbol in small
steps, and a state only by a jump.
"""

from dataclasses import replace

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.dsp import tuning
from echosift.dsp.condition.learning.probe import Probe
from echosift.model.grid import Grid

MOST_STATES = 8
_MOST_LINKED = 256  # symbols. Any others join the nearest of those. Bounds the work
_FEWEST_SHARED = 16  # channels, for a distance
_MOST_SORTINGS = 3  # bounds the work
_GOLDEN = 0.6180339887


def sortings(probe: Probe, elsewhere: Complex | None) -> list[Index]:
    """Each symbol's state at each clear gap between the distances, the simplest first. A symbol like no other has −1.

    They are also sorted by what the probe holds `elsewhere` than at its strongest moving echoes, without the noise.
    """
    found = _sortings_of(probe, probe.whole)
    if elsewhere is not None:
        found += _sortings_of(probe, _without_noise(elsewhere))
    distinct = {states.tobytes(): states for states in found}
    return sorted(distinct.values(), key=lambda states: states.max() + np.count_nonzero(states < 0))


def _without_noise(samples: Complex) -> Complex:
    """On the leading singular vectors: those over Marchenko and Pastur's edge."""
    columns = samples.reshape(-1, samples.shape[-1])
    vectors, values, _ = np.linalg.svd(columns[:, :: -(-columns.shape[1] // _MOST_LINKED)], full_matrices=False)
    edge = np.median(values) * (1 + (len(values) / max(len(columns), min(columns.shape[1], _MOST_LINKED))) ** 0.5)
    leading = vectors[:, : max(np.count_nonzero(values**2 > tuning.EIGENVALUE_MARGIN * edge**2), 1)]
    return np.asarray(leading @ (leading.conj().T @ columns)).reshape(samples.shape)


def _sortings_of(probe: Probe, samples: Complex) -> list[Index]:
    """The coarsest first."""
    sent = np.flatnonzero(probe.gains.any(axis=0))
    linked = np.arange(len(sent))
    if len(sent) > _MOST_LINKED:
        linked = np.unique((np.arange(_MOST_LINKED) * _GOLDEN % 1 * len(sent)).astype(int))
    distances = _distances(samples[..., sent], probe.gains[:, sent], linked)
    nearest = distances.argmin(axis=1)
    nearest[linked] = np.arange(len(linked))
    order, parents, steps = _spanning_tree(distances[linked])

    longest = np.sort(steps[1:])[::-1][: len(linked) // 4 + MOST_STATES]
    found = []
    for cut in longest[:-1][longest[:-1] > tuning.STATE_GAP * longest[1:]]:
        clusters = np.zeros(len(linked), int)
        for symbol, parent, step in zip(order[1:], parents[1:], steps[1:], strict=True):
            clusters[symbol] = clusters.max() + 1 if step >= cut else clusters[parent]
        states = np.full(len(probe.grid.starts_s), -1)
        states[sent] = _commonest_first(clusters[nearest])
        if 0 < states.max() < MOST_STATES:
            found.append(states)
    return found[-_MOST_SORTINGS:]


def with_states(grid: Grid, states: Index) -> Grid:
    """A symbol without a state is left out."""
    return replace(grid, states=np.maximum(states, 0) if states.max() > 0 else None, gains=grid.gains * (states >= 0))


def _distances(samples: Complex, gains: Real, linked: Index) -> Real:
    """(symbol, linked symbol), over the channels that both have, each by the product of their weights."""
    weights = np.broadcast_to(np.square(gains), samples.shape).reshape(-1, samples.shape[-1]).astype(float)
    magnitudes = np.abs(samples).reshape(weights.shape).astype(float)  # the channels', times the gains
    weighted = magnitudes * np.sqrt(weights)
    products = weighted.T @ weighted[:, linked]
    own = np.square(magnitudes).T @ weights[:, linked]
    other = weights.T @ np.square(magnitudes[:, linked])
    shared = (weights > 0).T.astype(np.float32) @ (weights[:, linked] > 0).astype(np.float32)
    distances = np.maximum(1 - products**2 / (own * other + 1e-300), tuning.LEAST_STRUCTURE)
    return np.where(shared >= _FEWEST_SHARED, distances, 1.0)


def _spanning_tree(distances: Real) -> tuple[Index, Index, Real]:
    """Prim's: the symbols in the order in which they join, each with its parent and its distance from that."""
    count = len(distances)
    order = np.zeros(count, int)
    steps = np.zeros(count)
    parents = np.zeros(count, int)
    to_tree = distances[0].copy()
    is_outside = np.arange(count) > 0
    for number in range(1, count):
        symbol = order[number] = np.where(is_outside, to_tree, np.inf).argmin()
        steps[number] = to_tree[symbol]
        is_outside[symbol] = False
        is_nearer = is_outside & (distances[symbol] < to_tree)
        parents[is_nearer] = symbol
        to_tree[is_nearer] = distances[symbol, is_nearer]
    return order, parents[order], steps


def _commonest_first(clusters: Index) -> Index:
    """A symbol alone has nothing to be compared with, so it is no state."""
    counts = np.bincount(clusters)
    numbers = np.argsort(np.argsort(-counts, kind="stable"))
    return np.where(counts[clusters] > 1, numbers[clusters], -1)
