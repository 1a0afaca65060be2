"""All that one sweep samples: its antennas, its beams, and each dwell's grid and time.

A *point* is (sine of angle, range in metres, radial velocity in m/s). An array with height adds the
sine of the elevation.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from echosift.arrays import Array, Index, Real, nearest_alias
from echosift.lazy import cached_property
from echosift.model.antennas import Antennas
from echosift.model.beams import Beams
from echosift.model.grid import Grid
from echosift.schemas.radio import Radio

SINE, RANGE, VELOCITY = range(3)
Point = tuple[float, float, float]
FEWEST_DIMENSIONS = 8  # of a dwell: one mover, and some noise to measure


@dataclass(frozen=True, eq=False)
class Aperture:
    antennas: Antennas
    grids: tuple[Grid, ...]  # each distinct one once
    grid_numbers: Array  # (beam,) each dwell's
    starts_s: Array  # (beam,) when each dwell starts, from the start of the sweep
    left_out: float = 0  # how many samples of what was sent are missing from the grids, or from the antennas in use
    ranges_m: tuple[float, ...] = ()  # the ends of the window that is searched, if that is not the whole period

    @staticmethod
    def of(radio: Radio, antenna_count: int, subcarrier_count: int, symbol_count: int) -> "Aperture":
        """All that the radio description says is sampled, with equal weights."""
        beams = np.arange(radio.beam_count)
        grid = Grid.of(radio, subcarrier_count, symbol_count)
        starts_s = beams * float(radio.dwell_period_s(symbol_count))
        return Aperture(Antennas(radio, antenna_count), (grid,), 0 * beams, starts_s)

    def with_grids(self, grids: Sequence[Grid], starts_s: Real) -> "Aperture":
        """`grids` has one for each dwell, or one for all."""
        distinct = {grid.digest: grid for grid in grids}
        numbers = {digest: number for number, digest in enumerate(distinct)}
        own = np.resize([numbers[grid.digest] for grid in grids], len(starts_s))
        return replace(self, grids=tuple(distinct.values()), grid_numbers=own, starts_s=starts_s)

    def with_fewer(self, antennas: Antennas, grids: Sequence[Grid]) -> "Aperture":
        """With fewer antennas in use or fewer elements in each dwell's grid. What is gone counts as left out."""
        fewer = replace(self, antennas=antennas).with_grids(grids, self.starts_s)
        return replace(fewer, left_out=self.left_out + self.sample_count - fewer.sample_count)

    def without_antennas(self, indices: Iterable[int]) -> "Aperture":
        unused = tuple(sorted({*self.antennas.unused, *indices}))
        return self.with_fewer(replace(self.antennas, unused=unused), self.dwell_grids)

    @cached_property
    def key(self) -> Hashable:
        """Equal for equal apertures."""
        digests = tuple(grid.digest for grid in self.grids)
        dwells = self.grid_numbers.tobytes(), self.starts_s.tobytes()
        return self.antennas, digests, dwells, self.left_out, self.ranges_m

    @cached_property
    def sample_count(self) -> int:
        return int(self.antennas.used_count * self.each_dwell(lambda grid: np.count_nonzero(grid.gains)).sum())

    @property
    def dwell_grids(self) -> list[Grid]:
        return [self.grids[number] for number in self.grid_numbers]

    @cached_property
    def radio(self) -> Radio:
        return self.antennas.radio

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of a dwell: antennas, subcarriers and symbols."""
        return self.antennas.count, len(self.grids[0].places), len(self.grids[0].starts_s)

    @cached_property
    def beams(self) -> Beams:
        return Beams(self.radio)

    @cached_property
    def aims(self) -> Real:
        """(beam, axis): of an echo's aliases in sine, each dwell takes the one nearest to these.

        That is its beam or, where none is described, the middle of the search, as far as the array's periods allow.
        """
        radio = self.radio
        antennas = self.antennas
        axes = slice(antennas.axis_count)
        intervals = radio.processing.angle_interval_deg, radio.processing.elevation_interval_deg
        middle = np.sin(np.radians([each or (0, 0) for each in intervals])).mean(axis=1)
        room = np.maximum(1 - antennas.periods / 2, 0) * antennas.resolve
        described = [radio.beam_angles_deg is not None, radio.beam_elevations_deg is not None]
        return np.where(described[axes], self.beams.directions[:, axes], middle[axes].clip(-room, room))

    @property
    def gives_angle(self) -> bool:
        return self.antennas.give_angle or self.beams.scan

    def grid(self, beam: int) -> Grid:
        grid: Grid = self.grids[self.grid_numbers[beam]]
        return grid

    def by_grid(self, beams: Index) -> list[tuple[Grid, Index | slice]]:
        """The grids of some dwells, each with the rows of `beams` that have it."""
        if len(self.grids) == 1:
            return [(self.grids[0], slice(None))]
        numbers = self.grid_numbers[beams]
        return [(self.grids[number], np.flatnonzero(numbers == number)) for number in np.unique(numbers)]

    def each_dwell(self, value: Callable[[Grid], Any]) -> Array:
        """(beam, ...): some value of each dwell's grid."""
        return np.array([value(grid) for grid in self.grids])[self.grid_numbers]

    @cached_property
    def subcarrier_weights(self) -> Real:
        """(beam, subcarrier)"""
        return self.each_dwell(lambda grid: grid.subcarrier_weights)

    @cached_property
    def centres(self) -> Real:
        """How far each dwell's mean frequency lies above the carrier, as a share of it."""
        return self.each_dwell(lambda grid: grid.centre)

    @cached_property
    def times_s(self) -> Real:
        """The middle of each dwell, from the start of the sweep."""
        return np.asarray(self.starts_s + self.each_dwell(lambda grid: grid.middle_s))

    @cached_property
    def scene_times_s(self) -> Real:
        """For how long the scene has moved at each dwell. A frozen scene's dwells all start at once."""
        return self.times_s if np.ptp(self.starts_s) else np.zeros_like(self.times_s)

    @cached_property
    def dimensions(self) -> Index:
        """How many complex dimensions each dwell keeps once the clutter is projected out."""
        return np.asarray(self.antennas.used_count * self.each_dwell(lambda grid: grid.dimensions.sum()))

    @cached_property
    def usable(self) -> Index:
        """The dwells that have enough in them to show a mover and its range."""
        subcarriers = self.each_dwell(lambda grid: np.count_nonzero(grid.dimensions))
        dimensions = self.dimensions // self.antennas.used_count * self.antennas.count
        return np.flatnonzero((subcarriers > 1) & (dimensions >= FEWEST_DIMENSIONS))

    @cached_property
    def usable_grids(self) -> list[Grid]:
        return [grid for grid, _ in self.by_grid(self.usable)]

    @cached_property
    def amplitude_count(self) -> int:
        """How many free amplitudes a mover has in a dwell: one in each transmit state on each group of antennas."""
        return max(grid.state_count for grid in self.grids) * len(self.antennas.groups)

    @property
    def has_one_stream(self) -> bool:
        return all(grid.has_one_stream for grid in self.grids)

    @property
    def lights_unevenly(self) -> bool:
        """Whether a mover's share of the power that is sent differs from element to element."""
        return any(grid.states is not None or grid.precoders is not None for grid in self.grids)

    @cached_property
    def angle_spread(self) -> Real:
        """(axis, axis): how quickly an echo changes with its direction, as a mean over the field.

        The ports add to it as far as their precoders differ: one beam for the whole dwell adds nothing.
        """
        antennas = self.antennas
        if not antennas.has_ports:
            return antennas.spread
        covariance = np.sum([grid.stream_products for grid in self.usable_grids], axis=0)
        lighting = np.exp(1j * antennas.field(4) @ antennas.port_slopes)
        vectors = lighting[:, None] * np.vstack([np.ones(len(covariance)), antennas.port_slopes])
        products = vectors.conj() @ covariance @ vectors.mT
        products /= products[:, :1, :1].real + 1e-6 * np.trace(covariance).real
        spreads = antennas.receive_spread + (products[:, 1:, 1:] - products[:, 1:, :1] * products[:, :1, 1:]).real
        # The region's size goes with the mean of the roots.
        roots = np.sqrt(np.maximum(spreads.diagonal(axis1=1, axis2=2), 0))
        scales = roots.mean(axis=0) / np.sqrt((roots**2).mean(axis=0) + 1e-300)
        return np.asarray(spreads.mean(axis=0) * np.outer(scales, scales))

    @cached_property
    def periods(self) -> Real:
        """Sine and range repeat with these periods, and velocity does on an even grid."""
        return np.array([self.antennas.periods[0], self.radio.max_range_m, 2 * self.radio.max_speed_mps])

    @cached_property
    def cells(self) -> Real:
        """The finest resolution of any dwell in sine, range and velocity."""
        return np.append(self.antennas.cells[0], np.min([grid.cells for grid in self.grids], axis=0))

    def separation(self, first: Real, second: Real) -> Real:
        """first − second, each coordinate wrapped to its nearest alias unless the search reaches past that."""
        offsets = first - second
        nearest = nearest_alias(offsets, self.periods)
        if self.radio.fastest_mps > self.radio.max_speed_mps:
            nearest[..., VELOCITY] = offsets[..., VELOCITY]
        return nearest

    def unambiguous(self, point: Sequence[float], beam_sine: float) -> Point:
        """The alias that reports use: the visible sine nearest the beam, range from zero, a velocity in the search.

        Where the times give Doppler no period, a velocity has no alias.
        """
        sine, range_m, velocity = map(float, point)
        sine_period, range_period, velocity_period = self.periods.tolist()
        if self.antennas.give_angle:
            sine -= sine_period * round((sine - beam_sine) / sine_period)
            next_alias = sine - np.sign(sine) * sine_period
            if abs(sine) > 1 >= abs(next_alias):
                sine = next_alias
        range_m %= range_period
        if range_m == range_period:  # by rounding, from just below zero
            range_m = 0.0
        if abs(velocity) > self.radio.fastest_mps and all(grid.has_doppler_period for grid in self.grids):
            velocity -= velocity_period * round(velocity / velocity_period)
        return float(min(max(sine, -1), 1)), range_m, velocity
