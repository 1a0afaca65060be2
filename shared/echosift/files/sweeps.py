"""A file of sweeps, in any format, read one at a time."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO, Protocol

import numpy as np

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files.axes import stored_axes, symbol_axes
from echosift.files.containers import ChosenArrays, choose_arrays, open_numpy
from echosift.files.flat import StoredArray, damage_named
from echosift.files.layout import LabelledSweep, StoredSweep
from echosift.files.raw import open_raw
from echosift.files.times import dwell_times, sweep_duration_s, time_axes
from echosift.schemas.radio import Axis, Radio

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HDF5_MAGIC, _HDF5_OFFSETS = b"\x89HDF\r\n\x1a\n", (0, 512, 1024, 2048)


class Sweeps(Protocol):
    sensor_id: str | None  # where the file says

    def __len__(self) -> int: ...

    def read(self, index: int) -> LabelledSweep:
        """Raises `InputError` if this sweep is damaged; the others can still be read."""


@dataclass(frozen=True)
class Source:
    """A file, and what it does not say about itself."""

    path: Path
    radio: Radio | None = None
    array: str | None = None  # which one is the echo
    shape: str | None = None  # of a headerless file
    dtype: str | None = None
    settings: dict[str, object] = field(default_factory=dict)  # replace the radio's processing settings


class ArraySweeps:
    """The sweeps of an echo array whose shape fits the radio. Their times count from the Unix epoch.

    Without `sweep_interval_s`, each starts where the one before it ends.
    """

    sensor_id: str | None = None

    def __init__(self, arrays: ChosenArrays, radio: Radio) -> None:
        echo, symbols, times = arrays
        self._radio, self._echo, self._symbols = radio, echo, symbols
        self._shape = _padded(echo, len(radio.axes or ()))
        self._axes = stored_axes(radio, self._shape, echo.dtype)
        self._sizes = dict(zip(self._axes, self._shape, strict=True))
        if symbols:
            self._symbols_shape = _padded(symbols, len(set(self._axes) - {"antenna", "iq"}))
            self._symbol_axes = symbol_axes(self._axes, self._shape, self._symbols_shape)
        self._time_axes = time_axes(self._axes, self._shape, times.shape, times.dtype) if times else ()
        self._times = times.read().squeeze() if times else None
        self._starts_s = [0.0]

    def __len__(self) -> int:
        return self._sizes.get("sweep", 1)

    def read(self, index: int) -> LabelledSweep:
        symbols = _one_sweep(self._symbols, self._symbols_shape, self._symbol_axes, index) if self._symbols else None
        stored = StoredSweep(_one_sweep(self._echo, self._shape, self._axes, index), symbols, self._times_of(index))
        return LabelledSweep(stored, str(index), EPOCH + timedelta(seconds=self._start_s(index)), self._radio)

    def _times_of(self, index: int) -> Array | None:
        if self._times is None or "sweep" not in self._time_axes:
            return self._times
        return np.asarray(self._times.take(index, self._time_axes.index("sweep")))

    def _start_s(self, index: int) -> float:
        if self._times is None or self._radio.sweep_interval_s:
            return index * self._radio.sweep_period_s(self._sizes["symbol"])
        while (count := len(self._starts_s)) <= index:
            self._starts_s.append(self._starts_s[-1] + self._duration_s(count - 1))
        return self._starts_s[index]

    def _duration_s(self, index: int) -> float:
        """By the sweep's own times. If those are damaged, by the radio's."""
        shape = tuple((self._sizes | {"sweep": 1})[axis] for axis in self._axes)
        if (times := self._times_of(index)) is not None:
            with suppress(InputError):
                return sweep_duration_s(dwell_times(times, self._axes, shape, self._radio), self._radio)
        return self._radio.sweep_period_s(self._sizes["symbol"])


def _padded(array: StoredArray, rank: int) -> tuple[int, ...]:
    """MATLAB drops trailing axes of length 1."""
    return array.shape + (1,) * (rank - len(array.shape)) * array.is_matlab


def _one_sweep(array: StoredArray, shape: tuple[int, ...], axes: tuple[Axis, ...], index: int) -> Array:
    own = [length for length, axis in zip(shape, axes, strict=True) if axis != "sweep"]
    sliced = "sweep" in axes[: len(array.shape)]
    return (array.read_slice(axes.index("sweep"), index) if sliced else array.read()).reshape(own)


@contextmanager
def open_file(source: Source) -> Iterator[tuple[Mapping[str, StoredArray] | Sweeps, Radio | None]]:
    """A file's arrays, or a recording's sweeps, told apart by content. An `InputError` names the file."""
    with ExitStack() as resources:
        with _naming(source.path):
            try:
                file = resources.enter_context(source.path.open("rb"))
            except OSError as error:
                raise InputError(error.strerror) from None
            if not file.seekable():
                raise InputError("a pipe cannot be read: save it to a file")
            opened = _open(file, source, resources)
        yield opened


@contextmanager
def open_sweeps(source: Source) -> Iterator[Sweeps]:
    with open_file(source) as (contents, radio):
        if not isinstance(contents, Mapping):
            yield contents
            return
        with _naming(source.path):
            if radio is None:
                raise InputError("give its radio description with --radio; only a recording has its own")
            sweeps = ArraySweeps(choose_arrays(contents, source.array), radio.with_processing(**source.settings))
        yield sweeps


def _open(
    file: IO[bytes], source: Source, resources: ExitStack
) -> tuple[Mapping[str, StoredArray] | Sweeps, Radio | None]:
    start = file.read(_HDF5_OFFSETS[-1] + len(_HDF5_MAGIC))
    is_hdf5 = any(start.startswith(_HDF5_MAGIC, offset) for offset in _HDF5_OFFSETS)
    if source.shape is not None:
        if is_hdf5 or start.startswith((b"\x93NUMPY", b"MATLAB", b"PK\3\4")):
            raise InputError("has a header of its own: leave out --shape")
        array, radio = open_raw(file, source.shape, source.dtype or "complex64", source.radio)
        return {"echo": array}, radio
    # These readers are imported when they are needed, because each takes a tenth of a second or more.
    if is_hdf5:
        import h5py

        from echosift.files.hdf5 import hdf5_arrays
        from echosift.files.recording import Recording, is_recording

        with damage_named():
            opened = resources.enter_context(h5py.File(source.path, "r"))
            recorded = is_recording(opened)
        return Recording(opened, source.radio, source.settings) if recorded else hdf5_arrays(opened), source.radio
    if start.startswith(b"MATLAB"):
        from echosift.files.matlab import matlab_arrays

        return matlab_arrays(source.path), source.radio
    arrays = open_numpy(file)
    if arrays is None:
        raise InputError("is not .npy, .npz, MATLAB or HDF5. For a headerless file, give --shape and --dtype")
    return arrays, source.radio


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
