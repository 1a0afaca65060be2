"""Range-Doppler maps: the energy that a lone point would explain, on a grid of two samples a cell."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.fft

from echosift.arrays import MATRIX_LIMIT, Complex, Index, Real, as_real_matrix, times
from echosift.dsp import coverage
from echosift.dsp.sweep import symbol_mean
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture

_CELLS_AT_ONCE = 2**18


class Grid:
    """A *look* is one direction in one dwell. Each beam's sector is covered by looks half a receive cell apart."""

    def __init__(self, aperture: Aperture) -> None:
        self.aperture = aperture
        self.sines = [coverage.directions(aperture, sector) for sector in coverage.sectors(aperture)]
        self.look_counts = np.array([len(sines) for sines in self.sines])
        self._one_look_each = bool((self.look_counts == 1).all())
        self.shape = tuple(2 * scipy.fft.next_fast_len(count) for count in aperture.shape[RANGE:])
        self.steps = aperture.periods[RANGE:] / self.shape
        self.ranges = np.arange(self.shape[0]) * self.steps[0]
        # Half a step off zero, where clutter removal leaves nothing.
        self.velocities = (np.arange(self.shape[1]) + 0.5 - self.shape[1] / 2) * self.steps[1]
        self._sizes, self._half_step = np.array(self.shape), np.array([0, 0.5])
        self._corner = np.array([0, -aperture.periods[VELOCITY] / 2])

        count = aperture.symbol_count
        cycles = self.velocities * aperture.cycles[VELOCITY]
        self._doppler_shift = np.exp(-2j * np.pi * cycles[0] * np.arange(count)).astype(np.complex64)
        clutter = np.vstack([np.full(count, count**-0.5), aperture.sway_basis.T])
        shifted = clutter * np.exp(-2j * np.pi * cycles[0] * np.arange(count))
        kept = count - (np.abs(np.fft.fft(shifted, self.shape[1])) ** 2).sum(axis=0)
        self._doppler_scale = (np.maximum(kept, 1e-7 * count) * aperture.channel_count) ** -0.5
        self._doppler_matrix = self._range_matrix = None
        if count <= MATRIX_LIMIT:
            tones = np.exp(-2j * np.pi * np.outer(np.arange(count), cycles))
            self._doppler_matrix = as_real_matrix(aperture.without_clutter(tones.T).T * self._doppler_scale)
        if aperture.subcarrier_count <= MATRIX_LIMIT:
            self._range_matrix = as_real_matrix(np.exp(-1j * np.outer(aperture.slopes[RANGE], self.ranges)))
        self._late = aperture.is_staggered
        self._beamed_first = (self.look_counts == 1) & (not self._late)
        self._lateness = np.exp(-1j * aperture.lateness[:, None, None] * self.velocities).astype(np.complex64)
        self._first_sines = np.array([sines[0] for sines in self.sines])
        self._first_weights = self._weights(self._first_sines)[:, None]

        widest = (np.ptp(coverage.sectors(aperture), axis=-1) / self.look_counts).max()
        self.angle_loss = float(receive_loss(aperture, np.array(widest / 2)))  # between two looks, at worst

    def looks(self, beams: Index) -> tuple[Index, Real]:
        """Each look's row among some dwells, and its sine."""
        if self._one_look_each:
            return np.arange(len(beams)), self._first_sines[beams]
        rows = np.repeat(np.arange(len(beams)), self.look_counts[beams])
        return rows, np.concatenate([self.sines[beam] for beam in beams])

    def places(self, cells: Real) -> Real:
        """The unambiguous ranges and velocities (..., 2) of cells, whole or not."""
        return np.asarray((cells + self._half_step) % self._sizes * self.steps + self._corner)

    def cells(self, places: Real) -> Index:
        """The nearest cells (..., 2) to ranges and velocities."""
        return np.asarray(np.rint((places - self._corner) / self.steps - self._half_step).astype(int) % self._sizes)

    def maps(self, moving: Complex, beams: Index) -> Iterator[tuple[slice, Real]]:
        """Yields (the numbers of some `looks`, their maps (look, range, velocity)), in order, in bounded pieces.

        Dwells may be mixed: the Doppler transform takes out their mean.
        """
        at_once, first = max(1, _CELLS_AT_ONCE // (self.shape[0] * self.shape[1])), 0
        for cells in self._pieces(moving, beams, at_once):
            yield slice(first, first := first + len(cells)), _power(cells)

    def _pieces(self, moving: Complex, beams: Index, at_once: int) -> Iterator[Complex]:
        antennas, row = moving.shape[1], 0
        single = self._beamed_first[beams].tolist()
        while row < len(beams):
            if single[row]:  # the transforms then run on one channel a dwell
                part = slice(row, row + [*single[row : row + at_once], False].index(False))
                dwells = moving[part]
                beamed = self._first_weights.take(beams[part], axis=0) @ dwells.reshape(len(dwells), antennas, -1)
                yield self._transform(beamed.reshape(-1, *moving.shape[2:]))
                row = part.stop
                continue
            sines = self.sines[beams[row]]
            transform_first = self._late or len(sines) > antennas
            channels = self._transform(moving[row], late=self._late) if transform_first else moving[row]
            for start in range(0, len(sines), at_once):
                weights = self._weights(sines[start : start + at_once])
                beamed = (weights @ channels.reshape(antennas, -1)).reshape(-1, *channels.shape[1:])
                yield beamed if transform_first else self._transform(beamed)
            row += 1

    def static_profiles(self, static: Complex, beams: Index) -> tuple[Index, Real, Real]:
        """The `looks`, and the static part's energy (look, range) in each, on the scale of the maps."""
        rows, sines = self.looks(beams)
        if len(rows) == len(beams):
            beamed = (self._first_weights.take(beams, axis=0) @ static)[:, 0]
        else:
            beamed = np.vstack(
                [self._weights(self.sines[beam]) @ part for beam, part in zip(beams, static, strict=True)]
            )
        scale = self.aperture.symbol_count / self.aperture.channel_count
        return rows, sines, scale * _power(self._profiles(beamed.T).T)

    def _weights(self, sines: Real) -> Complex:
        return np.asarray(np.exp(-1j * np.outer(sines, self.aperture.slopes[SINE])), np.complex64)

    def _transform(self, channels: Complex, *, late: bool = False) -> Complex:
        """(channel, subcarrier, symbol) to (channel, range, velocity). `late` undoes the antennas' time offsets."""
        # Each step doubles the size, so an FFT, which is dearer than a small matrix, goes first.
        if self._doppler_matrix is not None:
            return self._spectra(self._profiles(channels), late)
        return np.ascontiguousarray(self._profiles(self._spectra(channels, late)))

    def _spectra(self, channels: Complex, late: bool) -> Complex:
        """(channel, row, symbol) to (channel, row, velocity)."""
        if self._doppler_matrix is not None:
            spectra = times(channels, self._doppler_matrix)
        else:
            moving = channels - symbol_mean(channels)[..., None]
            spectra = scipy.fft.fft(np.multiply(moving, self._doppler_shift, out=moving), self.shape[1])
            spectra *= self._doppler_scale.astype(np.float32)
        if late:
            spectra *= self._lateness
        return np.asarray(spectra)

    def _profiles(self, values: Complex) -> Complex:
        """(..., subcarrier, column) to (..., range, column)."""
        if self._range_matrix is not None:
            return times(values.mT, self._range_matrix).mT
        return np.asarray(scipy.fft.ifft(values, self.shape[0], axis=-2, norm="forward"))


def receive_loss(aperture: Aperture, offsets: Real) -> Real:
    """The share of an echo's energy that the array keeps when it looks `offsets` away in sine."""
    slopes = aperture.slopes[SINE][aperture.used[SINE]]
    return np.asarray(np.abs(np.exp(offsets[..., None] * (1j * slopes)).sum(axis=-1) / len(slopes)) ** 2)


def _power(cells: Complex) -> Real:
    power = np.abs(cells)
    return np.multiply(power, power, out=power)


grid_of = lru_cache(maxsize=64)(Grid)
