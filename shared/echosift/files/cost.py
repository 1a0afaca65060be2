"""What a sweep will cost the stages in memory, known before any of its samples is read.

The factors are peaks of resident memory, as measured on sweeps that need every repair. On two dozen kinds of
sweep, the highest peak was 10.7 times the working bytes. tests/files/test_cost.py checks the bound.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from echosift.arrays import Array, Real
from echosift.compute.numba import FEWEST_SYMBOLS
from echosift.errors import InputError
from echosift.files.axes import Layout, echo_layout
from echosift.files.containers import TooLargeError
from echosift.files.layout import StoredSweep
from echosift.files.times import dwell_times
from echosift.model.antennas import Antennas
from echosift.model.aperture import FEWEST_DIMENSIONS
from echosift.model.fourier import are_whole
from echosift.model.steering import term_count
from echosift.schemas.radio import Radio

PEAK_RATIO = 10  # of a stage's memory to `working_bytes`
ROOM_BYTES = 2**29  # that the fit of a crowd may take besides. Counting it would make every small sweep look large

_COMPLEX = np.dtype(np.complex64).itemsize
_SAMPLE_COPIES = 8
_GRID_BYTES = 40  # for each element of each grid
_LOCKING_BYTES = 60  # for each element of a dwell, on a free clock
_MAP_BYTES = 20  # for each cell of one map
_FOCUS_BYTES = 12_000  # for each symbol: the accelerations and velocities that a peak is tried with
_AMBIGUITY_BYTES = 12  # for each cell of a grid's ambiguity while it is made
_ENVELOPE_BYTES = 4  # for each of those that every grid keeps
_SWAY_BYTES = 12  # for each entry of the clutter's basis while it is made
_BASIS_BYTES = 4  # for each of those that every grid keeps
_GRAM_BYTES = 112  # for each entry of the fit's matrices: in double precision, and for a few fits at once
_TONE_BYTES = 48  # for each symbol of a mover's tone, at each of the nodes across the band
_NODES_A_CELL = 4  # of its migration
_SPARE_NODES = 8
_FILTER_BYTES = 48  # for each entry of the paper's filter
_BEAMS_AT_ONCE = 16


@dataclass(frozen=True)
class _Part:
    """Of a stage's peak."""

    size: float
    remedy: str


def working_bytes(stored: StoredSweep, radio: Radio) -> int:
    """The sweep as the stages hold it, with its symbols, or more where its search outweighs that.

    A stage's peak is at most about `PEAK_RATIO` times this, plus `ROOM_BYTES` and the process's own. Of the echo and
    the symbols only shapes and types are read, so any array of those may stand in for them. Symbol times that can be
    used count by their span. Raises `InputError` if the echo does not fit the radio.
    """
    peak = sum(part.size for part in _parts(stored, radio))
    return max(_held_bytes(stored, radio), math.ceil(peak / PEAK_RATIO))


def remedy(stored: StoredSweep, radio: Radio) -> str:
    """What would cut the largest part of `working_bytes`, for a refusal to name."""
    return max(_parts(stored, radio), key=lambda part: part.size).remedy


def _held_bytes(stored: StoredSweep, radio: Radio) -> int:
    layout = echo_layout(radio, stored.echo.shape, stored.echo.dtype)
    size = stored.echo.size // layout.size("iq") * _complex_size(stored.echo)
    if stored.symbols is not None:
        planes = layout.size("beam") * radio.port_count
        elements = min(stored.symbols.size, planes * math.prod(layout.dwell_shape[1:]))  # not I and Q
        size += elements * _complex_size(stored.symbols)
    return size


def _complex_size(array: Array) -> int:
    return _COMPLEX if np.can_cast(array.dtype, np.complex64) else 2 * _COMPLEX


def _parts(stored: StoredSweep, radio: Radio) -> list[_Part]:
    layout = echo_layout(radio, stored.echo.shape, stored.echo.dtype)
    _, subcarriers, symbols = layout.dwell_shape
    grids = radio.beam_count  # any dwell gets one of its own if something is left out of it
    element_bytes = _GRID_BYTES * grids + _LOCKING_BYTES * (radio.clock == "free")
    held = _SAMPLE_COPIES * _held_bytes(stored, radio) + element_bytes * subcarriers * symbols
    samples = _Part(held, "send fewer antennas, subcarriers, symbols or beams in one sweep")
    if radio.processing.method == "paper":
        return [samples, _Part(_FILTER_BYTES * symbols**2, "send shorter dwells, or use the coherent method")]
    array, band, times = _described(radio, layout.dwell_shape)
    times = _given_times(stored, layout, radio) or times
    return [
        samples,
        _maps(array, band, times, grids),
        _clutter(radio, band, times, grids),
        _ports(stored, radio, band, times, grids),
        _fit(array, band, times),
    ]


@dataclass(frozen=True)
class _Axis:
    """A dwell's subcarriers, or its symbols."""

    count: int
    cells: float  # that it resolves in one period
    repeats: bool  # its places are whole steps

    @staticmethod
    def of(steps: Real) -> "_Axis":
        """From (dwell, place). Places that crowd towards the ends resolve more than their span does."""
        steps = steps - steps[:, :1]
        cells = max(np.ptp(steps, axis=1).max() + 1, 12**0.5 * steps.std(axis=1).max())
        return _Axis(steps.shape[1], float(cells), are_whole(steps))


@lru_cache(maxsize=16)
def _described(radio: Radio, shape: tuple[int, int, int]) -> tuple[Antennas, _Axis, _Axis]:
    antennas, subcarriers, symbols = shape
    places = np.array([radio.subcarrier_places(subcarriers)], float)
    steps = np.array([radio.symbol_starts_s(symbols)]) / radio.symbol_interval_s
    return Antennas(radio, antennas), _Axis.of(places), _Axis.of(steps)


def _given_times(stored: StoredSweep, layout: Layout, radio: Radio) -> _Axis | None:
    """None also if they cannot be used: `arrange` says why."""
    if stored.symbol_times is not None:
        with suppress(InputError):
            return _Axis.of(dwell_times(stored.symbol_times, layout, radio) / radio.symbol_interval_s)
    return None


def _maps(array: Antennas, band: _Axis, times: _Axis, grids: int) -> _Part:
    """One map, the Doppler spectra that it is made of, and the grids' ambiguity. Each has two samples a cell."""
    radio = array.radio
    aliases = radio.fastest_mps / radio.max_speed_mps
    period = 4 * band.cells * times.cells
    groups = len(array.groups)
    channels = groups
    if array.is_tdm or times.count < FEWEST_SYMBOLS:  # no compiled kernel takes these
        channels += array.count + groups * min(2 * array.count, _BEAMS_AT_ONCE)
    spectra = _COMPLEX * channels * band.count * 2 * times.cells * aliases
    ambiguity = period * (0.5 if times.repeats else aliases + 1)
    searching = _MAP_BYTES * period * aliases + spectra + _FOCUS_BYTES * times.count
    return _Part(
        max(searching, _AMBIGUITY_BYTES * ambiguity) + _ENVELOPE_BYTES * grids * ambiguity,
        "send shorter dwells or a narrower band, without long gaps, or give a narrower speed_interval_mps",
    )


def _clutter(radio: Radio, band: _Axis, times: _Axis, grids: int) -> _Part:
    """The basis of clutter that sways."""
    entries = _sway_vectors(radio, times) * band.count * times.count
    return _Part(entries * (_SWAY_BYTES + _BASIS_BYTES * grids), "lower clutter_speed_mps, or send shorter dwells")


def _sway_vectors(radio: Radio, times: _Axis) -> float:
    """Two for each velocity cell, and some to spare."""
    cells = radio.processing.clutter_speed_mps / (2 * radio.max_speed_mps) * times.cells
    return min(2 * cells + 6, times.count) if cells else 0


def _ports(stored: StoredSweep, radio: Radio, band: _Axis, times: _Axis, grids: int) -> _Part:
    """Each grid's precoders, a complex plane for each port, and its clutter's basis.

    That basis is complex too, so its entries take twice a real one's bytes. It has each port's symbols, and their
    products with each vector of any sway.
    """
    ports = radio.port_count if stored.symbols is not None and radio.port_count > 1 else 0
    sway_vectors = _sway_vectors(radio, times)
    precoders = _COMPLEX * grids * ports
    basis = 2 * (_SWAY_BYTES + _BASIS_BYTES * grids) * ports * (1 + sway_vectors)
    advice = "send fewer ports, subcarriers, symbols or beams in one sweep"
    return _Part(
        (precoders + basis) * band.count * times.count,
        f"lower clutter_speed_mps, or {advice}" if sway_vectors else advice,
    )


def _fit(array: Antennas, band: _Axis, times: _Axis) -> _Part:
    """The products of as many movers as may be found, with their derivatives, in every dwell and group."""
    radio = array.radio
    movers = min(radio.processing.max_targets, array.count * band.count * times.count // FEWEST_DIMENSIONS)
    entries = radio.beam_count * len(array.groups) * (movers * (1 + term_count(array.axis_count))) ** 2
    dwell_s = times.cells * radio.symbol_interval_s
    migration_cells = radio.fastest_mps * dwell_s / (radio.max_range_m / band.cells)
    nodes = min(_NODES_A_CELL * migration_cells + _SPARE_NODES, band.count)
    tones = radio.beam_count * (len(array.groups) + 1) * movers * nodes * times.count
    return _Part(
        max(_GRAM_BYTES * entries + _TONE_BYTES * tones - ROOM_BYTES, 0),
        "lower max_targets, or send fewer beams or shorter dwells in one sweep",
    )


def admit(stored: StoredSweep, radio: Radio, max_sweep_bytes: float) -> int:
    """Its `working_bytes`, unless they are past the services' limit."""
    size = working_bytes(stored, radio)
    if size > max_sweep_bytes:
        raise TooLargeError(
            f"the sweep counts as {size} bytes in the stages, and ECHOSIFT_MAX_SWEEP_BYTES is {max_sweep_bytes}: "
            f"{remedy(stored, radio)}. Or raise that limit, and give each stage {PEAK_RATIO} times as much memory"
        )
    return size
