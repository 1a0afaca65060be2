"""Cuts a long array into *sections*, on each of which squint and angular rate are small enough for the first order.

They add the phase y·ρ, for the ramp ρ = squint·δ + rate·t. Across 32 antennas and 100 MHz that reaches 0.7 radians, and
1 + jyρ misses a mover by −30 dB. About a section's centre c,

    exp(jyρ) ≈ exp(jcρ)·(1 + j(y − c)ρ)

and exp(jcρ) is only another range and another velocity. So a section sees an echo like any other.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real
from echosift.lazy import cached_property
from echosift.model.antennas import Antennas
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.grid import Grid
from echosift.model.steering import ANGULAR_RATES, SINES, SQUINTS, term_count

_WHOLE_RADIANS = 0.3  # of yδ, up to which an array stays whole. The first order then misses under −42 dB, at endfire
_SECTION_RADIANS = 0.2
_MOST_SECTIONS = 8  # bounds the work


@dataclass(frozen=True, kw_only=True)
class Section(Antennas):
    """Some antennas in use of a `whole` array, with all of its groups. Their slopes count from their own centre."""

    whole: Antennas = field(repr=False)
    members: tuple[int, ...]

    @cached_property
    def index(self) -> Index | slice:
        """Into the whole array's antennas. A slice spares a copy."""
        first = self.members[0]
        is_a_run = self.members[-1] - first + 1 == self.count
        return slice(first, first + self.count) if is_a_run else np.array(self.members)

    @cached_property
    def centre(self) -> Real:
        """(axis,) c"""
        own = self.whole.slopes[:, self.index]
        return np.asarray((own.max(axis=1) + own.min(axis=1)) / 2)

    @cached_property
    def slopes(self) -> Real:
        return self.whole.slopes[:, self.index] - self.centre[:, None]

    @cached_property
    def groups(self) -> Mask:
        return self.whole.groups[:, self.index]

    @cached_property
    def places(self) -> Real:
        return self.whole.places[:, self.index]

    @cached_property
    def centred_places(self) -> Real:
        return self.whole.centred_places[:, self.index]

    @cached_property
    def length(self) -> float:
        return self.whole.length

    @cached_property
    def tdm_slopes(self) -> Real:
        return self.whole.tdm_slopes[self.index]

    def mapping(self, grid: Grid) -> Real:
        """(term, term): an echo of the whole array times this is the section's."""
        terms = np.arange(term_count(self.axis_count))
        mapping = np.eye(len(terms))
        mapping[terms[SQUINTS], RANGE] = -self.centre / grid.wavenumber
        mapping[terms[ANGULAR_RATES], VELOCITY] = self.centre / grid.wavenumber
        return mapping

    def phases(self, echoes: Real) -> Complex:
        """(...,): exp(jc·sine), by which the section's amplitudes differ from the whole array's."""
        return np.asarray(np.exp(1j * (echoes[..., SINES] @ self.centre)))


def sections_of(antennas: Antennas, grid: Grid) -> list[Section]:
    """Of equal length along the longer axis. None for an array that is short enough as it is."""
    used = np.flatnonzero(antennas.used)
    if not len(used):
        return []
    slopes = antennas.slopes[:, used]
    along = slopes[np.ptp(slopes, axis=1).argmax()]
    radians = np.ptp(along) / 2 * np.abs(grid.offsets).max()
    if radians <= _WHOLE_RADIANS:
        return []
    count = min(math.ceil(radians / _SECTION_RADIANS), _MOST_SECTIONS)
    numbers = np.minimum((along - along.min()) / np.ptp(along) * count, count - 1).astype(int)
    each = [tuple(used[numbers == number].tolist()) for number in np.unique(numbers)]
    keys = {"is_focused": antennas.is_focused, "has_ports": antennas.has_ports}
    return [Section(antennas.radio, len(own), (), **keys, whole=antennas, members=own) for own in each]
