"""A file of sweeps, read one at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files.containers import choose_arrays, open_numpy
from echosift.files.flat import StoredArray
from echosift.files.layout import StoredSweep, stored_axes, symbol_axes
from echosift.schemas.radio import Axis, Radio


class MemoryArray:
    """An array that is already loaded, behind the interface of a stored one."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def read(self) -> Array:
        return self._array

    def read_slice(self, axis: int, index: int) -> Array:
        return self._array[(slice(None),) * axis + (index,)]


@dataclass(frozen=True)
class LabelledSweep:
    """A stored sweep with its id, its start in seconds from the first sweep's, and the radio that describes it."""

    stored: StoredSweep
    sweep_id: str
    offset_s: float
    radio: Radio


class Sweeps:
    """The sweeps of an echo array whose shape fits the radio."""

    def __init__(self, echo: StoredArray, symbols: StoredArray | None, radio: Radio) -> None:
        self.radio, self._echo, self._symbols = radio, echo, symbols
        self._axes = stored_axes(radio, echo.shape, echo.dtype)
        self._symbol_axes = symbol_axes(self._axes, echo.shape, symbols.shape) if symbols else ()
        self.sizes = dict(zip(self._axes, echo.shape, strict=True))

    def __len__(self) -> int:
        return self.sizes.get("sweep", 1)

    def read(self, index: int) -> LabelledSweep:
        """Raises `InputError` if this sweep is damaged; the others can still be read."""
        symbols = _one_sweep(self._symbols, self._symbol_axes, index) if self._symbols else None
        stored = StoredSweep(_one_sweep(self._echo, self._axes, index), symbols)
        return LabelledSweep(stored, str(index), index * self.radio.sweep_period_s(self.sizes["symbol"]), self.radio)


def _one_sweep(array: StoredArray, axes: tuple[Axis, ...], index: int) -> Array:
    return array.read_slice(axes.index("sweep"), index) if "sweep" in axes else array.read()


@contextmanager
def open_sweeps(path: Path, radio: Radio) -> Iterator[Sweeps]:
    """The sweeps of an .npy or .npz file."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:
        try:
            arrays = open_numpy(file)
            if arrays is None:
                raise InputError("neither an .npy nor an .npz file")
            sweeps = Sweeps(*choose_arrays(arrays), radio)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        yield sweeps
