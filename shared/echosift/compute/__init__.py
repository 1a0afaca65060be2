"""The heavy sums of the signal processing, behind one interface. `dsp` says what to compute, and a back end how.

| Folder | Back end |
|---|---|
| `numpy` | The reference. It takes any sweep |
| `numba` | Compiled kernels for large sweeps, and the reference for the rest |

`sections` puts any back end's sums over the parts of a long array together.

Another back end is another folder with a class that has the methods of `Backend`, to be given to the `Planner`.
It can inherit from the reference, and replace one sum at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from echosift.arrays import Array, Complex, Index, Real
from echosift.compute.layout import MapLayout
from echosift.model.ambiguity import Ambiguity
from echosift.model.antennas import Antennas
from echosift.model.aperture import Aperture
from echosift.model.compression import Compression
from echosift.model.grid import Grid


class Operators(Protocol):
    """The sums over one grid on one array. Echoes are rows of coefficients, as in `model.steering`."""

    antennas: Antennas
    grid: Grid

    def remove_clutter(self, samples: Complex) -> tuple[Complex, Complex]:
        """Samples (..., subcarrier, symbol) with the clutter projected out, and the clutter's coordinates
        (..., subcarrier, k) in the grid's basis. They must be zero where nothing was measured."""

    def planes(self, echoes: Real, *, moving: bool = False) -> Complex:
        """(..., subcarrier, symbol): what lights the mover, times the part of exp(jφ) that is common to the antennas.

        With `moving`, the clutter is projected out.
        """

    def correlate(self, echoes: Real, dwells: Complex, rows: Index) -> Complex:
        """(echo, antenna): the matched filter of each echo's plane, free of clutter and of unit length, on its row of
        the dwells."""

    def energies(self, echoes: Real, dwells: Complex, rows: Index, offsets: Real) -> Real:
        """(offset, echo): what each echo alone explains of its row of the dwells, with its sines moved by each of some
        offsets (offset, axis). Angular rate and squint are left out."""

    def gram(self, echoes: Real, dwells: Complex) -> tuple[Complex, Complex]:
        """All that a fit needs, for echoes (dwell or 1, mover, term) and dwells that are both free of clutter.

        An echo's *columns* are itself and its derivative by each term. It has a free amplitude in each state on each
        group of antennas. For each such, these are the columns' products with each other (dwell or 1, amplitude, mover,
        column, mover, column) and with the data (dwell, amplitude, mover, column). The first are good only to a
        rounding error of the whole echoes, which is added to the diagonal.
        """

    def synthesise(self, echoes: Real, amplitudes: Complex) -> Complex:
        """Dwells that hold echoes (dwell or 1, mover, term) with (dwell, amplitude, mover), free of clutter."""

    def against_reference(self, moving: Complex, clutter: Complex, residual: Complex) -> tuple[Real, Complex]:
        """The *reference* is all of some dwells, their moving part and their clutter, less a residual. These are its
        power and its conjugate times the residual, over the antennas: (dwell, subcarrier, symbol)."""

    def near(self, dwell: Complex, ranges_m: Real) -> tuple["Operators", Sequence[Complex]]:
        """Operators, and for each range a dwell, for echoes near that range only. They may have fewer subcarriers."""


class PowerSums(Protocol):
    """Of some dwells' moving part."""

    @property
    def by_antenna(self) -> Real:
        """(dwell, antenna): its energy."""

    @property
    def by_element(self) -> Real:
        """(dwell, subcarrier, symbol): its energy over the antennas."""

    def along_static(self, row: int) -> Complex:
        """(2, symbol): one dwell times its own clutter, which has one vector, summed over the band by 1 and by δ."""


class Split(NamedTuple):
    moving: Complex  # (dwell, antenna, subcarrier, symbol) in single precision
    clutter: Complex  # (dwell, antenna, subcarrier, k): its coordinates in each grid's basis
    sums: PowerSums


class ReceiveBeams(NamedTuple):
    """Each is one direction in one dwell, and has one range-Doppler map."""

    rows: Index  # of the dwells, rising
    sines: Real  # (receive beam, axis)


class Maxima(NamedTuple):
    """Cells that are no lower than their eight neighbours. A map wraps around along both axes."""

    beams: Index
    ranges: Index
    columns: Index
    powers: Real  # (5, cell): in each, before it in range and in velocity, and after it in both

    def highest(self, most: int) -> "Maxima":
        """In no order."""
        if len(self.beams) <= most:
            return self
        kept = self.powers[0].argpartition(-most)[-most:]
        return Maxima(self.beams[kept], self.ranges[kept], self.columns[kept], self.powers[:, kept])


class Maps(Protocol):
    """The range-Doppler maps of some receive beams. A cell holds the energy that a lone echo there would explain."""

    def whole(self) -> Real:
        """(receive beam, range, column)"""

    def at(self, beams: Index, ranges: Index, columns: Index | int) -> Real:
        """In some cells, whose indices broadcast."""

    def rows(self, beams: Index, ranges: Index) -> Real:
        """(row, column): some rows, of the columns without migration."""

    def maxima(self, levels: Real) -> Maxima:
        """Those above their beam's level."""

    def log_means(self) -> tuple[Real, Real]:
        """Of the columns without migration, plus the least noise: at each range, and at each column."""


class MapMaker(Protocol):
    """For one aperture. `numbers` says which of its dwells each row of the samples is."""

    layout: MapLayout

    def of(
        self, numbers: Index, moving: Complex, beams: ReceiveBeams, least_noise: Real
    ) -> Iterator[tuple[slice, Maps]]:
        """Yields some of the receive beams with their maps, in order, in pieces of bounded size."""

    def of_clutter(self, numbers: Index, static: Complex, beams: ReceiveBeams) -> Real:
        """(receive beam, range): the static part's energy, on the scale of the maps."""

    def on(self, aperture: Aperture) -> "MapMaker":
        """For the same grids and ranges on other antennas, which neither have ports nor are sampled in turn."""


class Resampling(NamedTuple):
    """A band-pass filter, a shift of its band to zero, and a lower rate. Both denominators are powers of 2."""

    taps: Complex  # an odd count, about the lag 0. They stop all that the new rate cannot hold
    ratio: Fraction  # the new rate over the old. Its numerator is 1, 3, 9 or 27
    centre: Fraction  # the frequency that becomes zero, in cycles an old sample


class Filters(Protocol):
    """The sums over samples in time. Samples are zero outside their array. Results are in single precision."""

    def convolve(self, samples: Complex, taps: Complex, lags: range) -> Complex:
        """(filter, n): Σ_l taps[filter, l]·samples[n − l], with one tap for each lag l."""

    def resample(self, samples: Complex, valid: slice, resampling: Resampling) -> Complex:
        """(channel, sample) at the new rate. Only the `valid` samples are used, each channel's less their mean."""

    def correlate(self, samples: Complex, reference: Complex, lags: range) -> Complex:
        """(channel, l): Σ_n samples[channel, n + l]·conj(reference[n]).

        The sums are in double precision, and so are their terms if the reference is.
        """

    def correlate_blocks(self, samples: Complex, reference: Complex, lags: range, length: int) -> Complex:
        """(channel, block, l): the same sum over each block of so many samples of the reference."""

    def autocorrelate_blocks(self, samples: Complex, count: int, length: int) -> Complex:
        """(block, l): each block's correlation with itself alone, at `count` lags from 0 on."""

    def power_map(self, grids: Complex, shape: tuple[int, int]) -> Real:
        """The power of the 2-D FFT of each of (grid, row, column), padded with zeros to that shape, added up.

        The shape's only prime factors are 2 and 3.
        """


class Backend(Protocol):
    def operators(self, aperture: Aperture, grid: Grid, section: Antennas | None = None) -> Operators:
        """For one of the aperture's grids, on its whole array or on a section of it."""

    def split(self, operators: Sequence[Operators], samples: Array) -> Split:
        """A sweep's dwells, complex or `IQ16`, each with its operators. Unlike one projection, this leaves nothing in
        the clutter subspace however strong the clutter is."""

    def power_sums(self, grids: Sequence[Grid], moving: Complex, clutter: Complex) -> PowerSums:
        """Each dwell has its grid. Nothing is summed until it is asked for."""

    def compressor(self, compression: Compression) -> Callable[[Complex], Complex]:
        """What takes samples (..., subcarrier, symbol) to (..., node, symbol)."""

    def ambiguity(self, aperture: Aperture, grid: Grid) -> Ambiguity:
        """Of one of the aperture's grids."""

    def map_maker(self, aperture: Aperture) -> MapMaker: ...

    def filters(self, dwell_samples: int) -> Filters:
        """For dwells of so many samples a channel."""
