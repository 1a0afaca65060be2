"""Turns a peak of the maps into initial values for the fit.

The peak is focused, in case its mover accelerates or is faster than the maps reach. Root-MUSIC then places it along
each even axis, on the data gated to it along the other two, which leaves one tone. On an uneven axis the peak stands.
"""

import math

import numpy as np

from echosift.arrays import Complex, Real, flat, phasor, power
from echosift.compute import Operators
from echosift.dsp import tuning
from echosift.dsp.estimate import ambiguous, directions, root_music
from echosift.dsp.plan import Plan
from echosift.dsp.sweep import Dwells
from echosift.model.antennas import Antennas
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.grid import Grid
from echosift.model.steering import ACCELERATION, MIGRATION, POINT, SINES, factors

_WIDEST_CELLS = 32  # an echo that is smeared further either way has lost 18 dB
_SLOW_CELLS = np.arange(-0.95, 1, 0.1)


def initial_echo(
    dwells: Dwells, row: int, dwell: Complex, peak: Real, energy: float, noise: float, near: tuple[Operators, Complex]
) -> tuple[Real, float]:
    """The echo, and the energy that it explains of one dwell. The `peak` explains `energy`, and `near` is its zoom."""
    plan = dwells.plan
    operators = dwells.operators(row)
    focus = _Focus(plan, *near, peak, energy, noise)
    focus.choose_the_alias()
    focus.take_out_acceleration()
    focus.place_by_root_music()
    focus.place_in_the_notch()
    if not len(plan.ambiguities[operators.grid].lobes):
        return focus.echo, focus.energy
    places = np.vstack([focus.echo, *ambiguous.ambiguous_peaks(plan, operators.grid, focus.echo)])
    return ambiguous.likeliest(plan, operators, places, dwell, noise)


class _Focus:
    """One echo in one dwell. Each method improves `echo`."""

    def __init__(
        self, plan: Plan, operators: Operators, dwell: Complex, peak: Real, energy: float, noise: float
    ) -> None:
        self._plan = plan
        self._operators = operators
        self._grid = operators.grid
        self._dwell = dwell
        self._noise = noise
        self.energy = energy
        self._gate_to(peak)

    def _gate_to(self, echo: Real) -> None:
        """Find an echo's direction, and take the dwell times its conjugate, summed over each group of antennas.

        Each transmit state is kept apart, as the groups are.
        """
        antennas = self._operators.antennas
        channels = flat(self._dwell)
        self.echo = echo.copy()
        if self._grid.has_one_stream:
            conjugate = self._operators.planes(echo).conj()
            self.echo[SINES] = directions.strongest(self._plan, channels @ conjugate.ravel(), echo)
        else:
            self.echo[SINES] = directions.strongest_of_streams(self._plan, self._operators, self._dwell, echo)
            conjugate = self._operators.planes(self.echo).conj()
        beamed = factors(antennas, self.echo).conj().astype(np.complex64) * antennas.combiners @ channels
        self._gated = beamed.reshape(-1, *conjugate.shape) * conjugate
        if self._grid.states is not None:
            self._gated = np.concatenate([self._gated * mask for mask in self._grid.state_masks])

    def choose_the_alias(self) -> None:
        """Of the echoes that have the peak's Doppler, the one that explains most."""
        antennas = self._operators.antennas
        if not _aliases_may_differ(self._grid, antennas):
            return
        aliases = self._aliases()
        if antennas.is_tdm:
            aliases[:, SINES] = self._directions_of(aliases)
        best, self.energy = ambiguous.likeliest(self._plan, self._operators, aliases, self._dwell, self._noise)
        if self._gate_holds(best):
            self.echo = best
        else:
            self._gate_to(best)

    def _directions_of(self, aliases: Real) -> Real:
        """TDM antennas see an aliased velocity as a broken wavefront, so each alias peaks in a direction of its own."""
        across = flat(self._operators.planes(aliases).conj()) @ flat(self._dwell).T
        return directions.roughly_strongest(self._plan, across, aliases)

    def _gate_holds(self, echo: Real) -> bool:
        """If so, a pass over the dwell is saved."""
        is_same_point = (echo[POINT] == self.echo[POINT]).all()
        migrates_alike = abs(echo[MIGRATION] - self.echo[MIGRATION]) < self._grid.migration_cell_mps / 2
        return bool(is_same_point and migrates_alike)

    def _aliases(self) -> Real:
        """The echo and its Doppler aliases on either side, with and without migration, each at its highest point."""
        grid = self._grid
        shifted = np.array([self.echo] * 3)
        shifted[1:, VELOCITY] += np.array([-1, 1]) * self._plan.aperture.periods[VELOCITY]
        aliases = np.concatenate(ambiguous.with_and_without_migration(grid, shifted))

        changes = aliases - self.echo
        smear_cells = np.abs(changes[:, MIGRATION]).max() / grid.migration_cell_mps / 2
        if smear_cells <= tuning.HARMLESS_SMEAR_CELLS:
            return aliases
        ranges, velocities = np.outer(grid.cells, _half_cells(math.ceil(min(smear_cells, _WIDEST_CELLS))))
        bend = np.outer(grid.offsets, grid.doppler_slopes).astype(np.float32)
        straightened = phasor(-changes[:, MIGRATION, None, None].astype(np.float32) * bend)[:, None] * self._gated
        by_range = phasor(-np.outer(ranges, grid.range_slopes)) @ straightened
        by_range *= phasor(-np.outer(changes[:, VELOCITY], grid.doppler_slopes))[:, None, None]
        levels = flat(power(by_range @ phasor(-np.outer(grid.doppler_slopes, velocities))).sum(axis=1))

        rows, columns = np.divmod(levels.argmax(axis=1), len(velocities))
        aliases[:, RANGE] += ranges[rows]
        aliases[:, VELOCITY] += velocities[columns]
        doppler_repeats = grid.has_doppler_period and not self._operators.antennas.is_tdm
        if doppler_repeats:  # or else their angles may differ, and any may still win
            aliases = aliases[levels.max(axis=1) >= tuning.HOPELESS_ALIAS * levels.max()]
        return aliases

    def take_out_acceleration(self) -> None:
        """Try each whole cell of it. The best stands if it makes a strong echo."""
        grid = self._grid
        cells = min(int(tuning.MOST_ACCELERATION_MPS2 / grid.acceleration_cell_mps2), 2 * _WIDEST_CELLS)
        if cells < 1:
            return
        accelerations = np.arange(-cells, cells + 1) * grid.acceleration_cell_mps2
        velocities = grid.velocity_cell_mps * _half_cells((cells + 1) // 2)
        chirps = phasor(-np.outer(accelerations, grid.doppler_slopes * grid.times_s / 2))
        dechirped = self._gated.sum(axis=1, keepdims=True) * chirps
        levels = power(dechirped @ phasor(-np.outer(grid.doppler_slopes, velocities))).sum(axis=0)
        row, column = divmod(int(levels.argmax()), len(velocities))
        promised = self.energy * levels.max() / (levels[cells].max() + 1e-30)
        if not (accelerations[row] and self._is_strong(promised / tuning.SHARE_IN_A_CELL)):
            return

        echo = self.echo.copy()
        echo[ACCELERATION] = accelerations[row]
        echo[VELOCITY] += velocities[column]
        echo[MIGRATION] = echo[VELOCITY] if echo[MIGRATION] else 0
        energy = ambiguous.lone_energies(self._operators, echo[None], self._dwell)[0]
        if energy > self.energy and self._is_strong(energy):
            self._gate_to(echo)
            self.energy = energy

    def _is_strong(self, energy: float) -> bool:
        """The threshold counts no accelerations, so noise must not gain by the search for one."""
        return energy > tuning.STRONG_ECHO * self._plan.region.usual_threshold * self._noise

    def place_by_root_music(self) -> None:
        if len(self._gated) > 1:  # each group has a tone of its own
            return
        grid = self._grid
        periods = self._plan.aperture.periods
        gated = self._gated[0]
        echo = self.echo.copy()
        if grid.has_even_band:
            cycles = root_music.masked_frequency(gated.sum(axis=1), len(grid.places), near=0)
            echo[RANGE] -= cycles * periods[RANGE] / (grid.places[1] - grid.places[0])
        if grid.has_even_times and grid.has_clutter and len(grid.clutter) == 1:
            doppler = echo[VELOCITY] / periods[VELOCITY] * grid.steps[1]  # cycles a symbol
            tone = gated.sum(axis=0) * np.exp(2j * np.pi * doppler * np.arange(len(grid.steps)))
            cycles = math.remainder(root_music.mean_free_frequency(tone, doppler) - doppler, 1)
            echo[VELOCITY] += cycles * periods[VELOCITY] / grid.steps[1]
        self.echo = echo

    def place_in_the_notch(self) -> None:
        """The clutter's notch bends a slow mover's peak. On even times, root-MUSIC has allowed for that."""
        grid = self._grid
        if grid.has_even_times or abs(self.echo[VELOCITY]) >= grid.velocity_cell_mps:
            return
        slow = np.tile(self.echo, (len(_SLOW_CELLS), 1))
        slow[:, VELOCITY] = _SLOW_CELLS * grid.velocity_cell_mps
        self.echo, self.energy = ambiguous.likeliest(self._plan, self._operators, slow, self._dwell, self._noise)


def _aliases_may_differ(grid: Grid, antennas: Antennas) -> bool:
    """By over 2% in the energy that they explain, as they do by a quarter cell of migration."""
    migrates = grid.radio.fastest_mps > grid.migration_cell_mps / 4
    return migrates or antennas.is_tdm or not grid.has_doppler_period


def _half_cells(reach: int) -> Real:
    """So many cells either way."""
    return np.arange(-2 * reach, 2 * reach + 1) / 2
