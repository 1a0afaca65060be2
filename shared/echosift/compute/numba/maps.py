"""Large maps by compiled kernels. Amplitudes err by 0.2%, and with migration by 1%, or 5% at a hypothesis's ends.

The antennas are spread onto an even lattice of the band, as a NUFFT does. Each *channel* then takes one Doppler
transform. A migration only moves each frequency's spectrum, by δ·migration, so the other hypotheses are interpolated
from that. The transform over the lattice comes next. A small array has fewer antennas than receive beams, so those are
the channels, and each cell is beamformed last. Any other is beamformed first.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real, phasor, slices
from echosift.compute import Maps, ReceiveBeams
from echosift.compute.layout import MapLayout
from echosift.compute.numba.kernels import maps
from echosift.compute.numba.kernels.blocks import BLOCK, Packed, Pairs
from echosift.compute.numba.kernels.memory import aligned, workspace
from echosift.compute.numba.kernels.nufft import Nufft, nufft
from echosift.compute.numba.kernels.simd import LANES, whole_runs
from echosift.compute.numba.matmul import NumbaMatmul
from echosift.compute.numba.packed import PackedMaps
from echosift.compute.numba.spectra import in_clutter, spread
from echosift.compute.numpy.maps import NumpyMapMaker, sampled_band
from echosift.model.aperture import Aperture
from echosift.model.fourier import are_whole
from echosift.model.grid import Grid

_FRACTIONS = 256  # of a column, that have taps of their own
_MOST_TERMS = 16  # antennas of a group. With more, beamforming each cell costs what it saves
_MOST_BYTES = 80 * 2**20  # of the spectra and maps of all receive beams at once
_SAMPLES_AT_ONCE = 2**21  # are beamformed first. Bounds the memory
# The kernels finish two maps at once if their weights are conjugates. Any two beams are A + jB and A − jB of some two.
_FROM_PAIR = np.array([[1, 1j], [1, -1j]], np.complex64)
_TO_PAIR = {1: np.ones((1, 1)), 2: np.linalg.inv(_FROM_PAIR)}


class NumbaMapMaker(NumpyMapMaker):
    _matmul = NumbaMatmul()

    def __init__(self, aperture: Aperture, layout: MapLayout) -> None:
        super().__init__(aperture, layout)
        self._by_grid = {grid: GridMaps(grid, layout, scales, self._shares) for grid, scales in self._scales.items()}

    def of(
        self, numbers: Index, moving: Complex, beams: ReceiveBeams, least_noise: Real
    ) -> Iterator[tuple[slice, Maps]]:
        antennas = self._aperture.antennas
        weights = antennas.beams(beams.sines)
        tdm_slopes = antennas.tdm_slopes if antennas.is_tdm else None
        for row, dwell in enumerate(moving):
            grid = self._aperture.grid(numbers[row])
            maker = self._by_grid[grid]
            own = Beamformer(weights[beams.rows == row], antennas.groups, np.zeros((0, 0)), tdm_slopes)
            first = int(beams.rows.searchsorted(row))
            yield from maker.of(maker.spread(dwell, grid.gains), own, least_noise[row], first)

    def _kept(self, grid: Grid) -> Real:
        if not grid.has_doppler_period:
            return super()._kept(grid)
        band, shares = sampled_band(grid)
        return np.asarray(
            1 - in_clutter(grid, self.layout, (grid.gains[band] * shares[:, None] ** 0.5)[None], band)[:, 0, 0].real
        )


class Beamformer(NamedTuple):
    """From some channels to some receive beams."""

    weights: Complex  # (beam, group, channel)
    groups: Mask  # (group, channel)
    scales: Real  # (beam, column) of the powers, if each has its own. Or else it is empty
    tdm_slopes: Real | None = None  # (channel,) radians for one m/s. They go after the Doppler transform


class GridMaps:
    """For one grid. `scales` are those of the columns' amplitudes, and `shares` theirs in a range's mean."""

    def __init__(self, grid: Grid, layout: MapLayout, scales: Real, shares: Real) -> None:
        rows, size = layout.sizes
        self._shares = shares
        self._band = nufft(-grid.places, are_whole(grid.places), rows, layout.first_row, layout.shape[0])
        migrations = np.array([hypothesis.migration_mps for hypothesis in layout.hypotheses])
        shifts = np.outer(migrations, grid.offsets_at(-self._band.places)) / layout.steps[1]
        margin = math.ceil(np.abs(shifts).max()) + maps.TAPS
        first = min(hypothesis.first for hypothesis in layout.hypotheses) - whole_runs(margin)
        last = max(hypothesis.first + whole_runs(hypothesis.columns) for hypothesis in layout.hypotheses) + margin
        width = whole_runs(round(last - first))

        # Seen from the middle of their span, the times fill half of the band that the columns sample.
        centre = grid.steps[grid.symbol_weights > 0][[0, -1]].mean()
        times = nufft(grid.steps, grid.has_doppler_period, size, first, width)
        self._times = times._replace(
            scales=times.scales * phasor(2 * np.pi / size * centre * (first + np.arange(width)))
        )
        self._velocities = (first + np.arange(width)) * layout.steps[1]
        whole, fractions = np.divmod(np.rint(shifts * _FRACTIONS).astype(int), _FRACTIONS)
        middle = grid.middle_s / grid.radio.symbol_interval_s
        self._migration = maps.Migration(
            runs=np.array(sorted(_runs(layout, first), key=lambda run: run[2])),
            shifts=whole + 1 - maps.TAPS // 2,
            taps=_taps()[fractions],
            turns=phasor(2 * np.pi / size * (middle - centre) * shifts),
            scales=scales,
        )
        _, columns, _, counts = self._migration.runs.T
        lanes = np.flatnonzero(np.arange(LANES) < counts[:, None])
        self._places = lanes[np.argsort(columns[lanes // LANES], kind="stable")]

    @property
    def band(self) -> Nufft:
        return self._band

    def spread(self, dwell: Complex, gains: Real) -> Complex:
        """A dwell's channels times some gains, on the band's lattice."""
        return spread(dwell, gains, self._band)

    def of(self, channels: Complex, beamformer: Beamformer, least: float, first: int) -> Iterator[tuple[slice, Maps]]:
        """The maps of some receive beams at a time, in order, from `spread` channels. They count from `first`."""
        weights, groups, scales, tdm_slopes = beamformer
        # Others, whose weights are zero, fill up the smaller groups.
        members = np.ascontiguousarray(np.argsort(~groups, kind="stable")[:, : groups.sum(axis=1).max()])
        if tdm_slopes is not None or self._beamforms_last(weights, members):
            own = np.take_along_axis(weights, members[None], axis=2)
            yield slice(first, first + len(weights)), self._maps(channels, members, own, scales, least, tdm_slopes)
            return
        at_once = 2 * max(_SAMPLES_AT_ONCE // (2 * len(groups) * channels[0].size), 1)
        for batch in slices(len(weights), at_once):
            parts = list(slices(batch.stop, 2, batch.start))
            mixes = np.concatenate([np.tensordot(_TO_PAIR[len(weights[part])], weights[part], 1) for part in parts])
            mixed = NumbaMatmul().mix(mixes.reshape(1, -1, len(channels)), channels.reshape(1, len(channels), -1))
            mixed = mixed.reshape(len(mixes), len(groups), *channels.shape[1:])
            for part in parts:
                own = mixed[part.start - batch.start : part.stop - batch.start]
                yield slice(first + part.start, first + part.stop), self._of_pair(own, scales[part], least)

    def _beamforms_last(self, weights: Complex, members: Index) -> bool:
        beams, groups, channels = weights.shape
        spectrum = len(self._band.slots) * len(self._times.bins)
        power_map = len(self._band.bins) * len(self._places)
        fits = 8 * channels * spectrum + 2 * beams * power_map <= _MOST_BYTES
        return bool(fits and channels <= beams * groups and members.shape[1] <= _MOST_TERMS)

    def _of_pair(self, channels: Complex, scales: Real, least: float) -> PackedMaps:
        """For two receive beams, or the last one, whose channels (1 or 2, group, ...) `_TO_PAIR` has made."""
        count, groups = channels.shape[:2]
        members = np.ascontiguousarray(np.arange(count * groups).reshape(count, groups).T)
        weights = _FROM_PAIR[:count, None, :count].repeat(groups, axis=1)
        return self._maps(channels.reshape(-1, *channels.shape[2:]), members, weights, scales, least)

    def _maps(
        self,
        channels: Complex,
        members: Index,
        weights: Complex,
        scales: Real,
        least: float,
        tdm_slopes: Real | None = None,
    ) -> PackedMaps:
        """The receive beams' weights (beam, group, term) are for the `members` (group, term) of the channels."""
        spectra = aligned((len(channels), channels.shape[1] * LANES, 2, len(self._times.bins)), np.float32)
        work = workspace(len(self._times.plan.turns))
        tile = workspace(LANES)
        for number, (channel, own) in enumerate(zip(channels, spectra, strict=True)):
            times = self._times
            if tdm_slopes is not None:
                times = times._replace(scales=times.scales * phasor(-tdm_slopes[number] * self._velocities))
            maps.doppler(channel, times, work, tile, own)

        pairs, numbers = _paired(members, weights)
        rows = len(self._band.bins)
        runs = self._migration.runs
        count = len(pairs.weights)
        if len(scales):
            in_lanes = np.zeros((count, len(runs) * LANES, 2), np.float32)
            sides = (numbers < np.arange(len(numbers))).astype(int)
            in_lanes[numbers[:, None], self._places, sides[:, None]] = scales
            pairs = pairs._replace(scales=in_lanes.view(np.complex64).reshape(count, -1, LANES).swapaxes(0, 1).copy())
        blocks = math.ceil(rows / BLOCK)
        packed = Packed(
            powers=aligned((len(runs), count, rows, 2, LANES), np.uint16),
            highest=aligned((len(runs), count, blocks, 2, LANES), np.uint16),
            by_row=aligned((blocks, count, BLOCK, 2, LANES), np.float32),
            by_column=np.zeros((count, whole_runs(len(self._shares))), np.complex64),
        )
        # With a run to spare, the channels' cells do not compete for the same places in the cache.
        work = workspace(len(channels) * (len(self._band.plan.turns) + 1)).reshape(len(channels), -1)
        cells = workspace(2 * BLOCK * pairs.weights[0].size)
        tile = workspace(BLOCK)
        packed.by_row[:] = cells[:] = 0
        least_of_both = np.complex64(least * (1 + 1j))
        maps.powers(spectra, self._migration, self._band, pairs, self._shares, least_of_both, work, cells, tile, packed)
        return PackedMaps(packed, numbers, self._places, runs[:, 1], len(self._shares))


def _paired(members: Index, weights: Complex) -> tuple[Pairs, Index]:
    """Also the pair of each receive beam. Those of a sector that is even about zero mirror each other."""
    beams = np.arange(len(weights))
    numbers = np.minimum(beams, beams[::-1]) if _is_mirrored(weights, axis=0) else beams
    weights = weights[: numbers.max() + 1]
    centred = weights * np.exp(-0.5j * np.angle((weights * weights[..., ::-1]).sum(axis=-1, keepdims=True)))
    folds = _is_mirrored(centred, axis=2)
    if folds:
        weights = centred[..., : math.ceil(members.shape[1] / 2)]
        weights[..., members.shape[1] // 2 :] /= 2  # a middle antenna is added to itself
    return Pairs(
        members, np.ascontiguousarray(weights, np.complex64), folds, np.zeros((0, 0, 0), np.complex64)
    ), numbers


def _is_mirrored(weights: Complex, axis: int) -> bool:
    return bool(np.abs(weights - np.flip(weights, axis).conj()).max() < 1e-5)


def _runs(layout: MapLayout, first: float) -> Iterator[tuple[int, int, int, int]]:
    start = 0
    for number, hypothesis in enumerate(layout.hypotheses):
        for column in range(0, hypothesis.columns, LANES):
            yield number, start + column, round(hypothesis.first - first) + column, hypothesis.columns - column
        start += hypothesis.columns


@cache
def _taps() -> Real:
    """(fraction, tap): those that interpolate such spectra with the least squared error."""
    places = np.arange(maps.TAPS) + 1 - maps.TAPS // 2
    between, wanted = (np.sinc((each[:, None] - places) / 2) for each in (places, np.arange(_FRACTIONS) / _FRACTIONS))
    return np.ascontiguousarray(np.linalg.solve(between, wanted.T).T, np.float32)
