"""Arrays that lie flat in a file: .npy, the members of .npz, and headerless dumps. Nothing is ever unpickled."""

import io
import math
import tokenize
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files.limits import require_room

_MOST_MEMBERS = 1000
_MOST_DEFLATED = 1032  # times its compressed size
_BLOCK_BYTES = 64 * 2**20
_NPY_HEADER_BYTES = 2**14  # NumPy refuses a header of over 10,000


class StoredArray(ABC):
    """An array that stays in its file until a part of it is asked for."""

    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    is_matlab = False
    parts = 0  # how many arrays were stacked to make it, if any

    @property
    def is_grid(self) -> bool:
        """Whether it is more than a number or a list."""
        return sum(length > 1 for length in self.shape) > 1

    def held(self, axis: int) -> int:
        """How many slices along an axis there are, up to the last that the file has data for."""
        return self.shape[axis]

    def is_direct(self, axis: int) -> bool:
        """Whether another process can open the file and read any slice along an axis, at the cost of that alone."""
        return False

    @abstractmethod
    def read(self) -> Array: ...

    @abstractmethod
    def read_slice(self, axis: int, index: int) -> Array: ...


class MemoryArray(StoredArray):
    """An array that is already loaded."""

    def __init__(self, array: Array, *, is_matlab: bool = False) -> None:
        self._array, self.shape, self.dtype, self.is_matlab = array, array.shape, array.dtype, is_matlab

    def read(self) -> Array:
        return self._array

    def read_slice(self, axis: int, index: int) -> Array:
        return self._array[(slice(None),) * axis + (index,)]


class MemoryFile(io.BytesIO):
    """An .npy file in memory. Its array is read as a view, so the file itself needs only the start."""

    def __init__(self, content: bytes | memoryview) -> None:
        super().__init__(content[:_NPY_HEADER_BYTES])
        self.content = content


class FlatArray(StoredArray):
    """`size` bytes of items in C or Fortran order, from the file's present position. The end may be missing."""

    def __init__(
        self, file: IO[bytes], size: int, shape: tuple[int, ...], dtype: np.dtype[np.generic], *, fortran: bool = False
    ) -> None:
        self.shape, self.dtype = shape, dtype
        self._file, self._start, self._size, self._fortran = file, file.tell(), size, fortran
        self._stored_shape = shape[::-1] if fortran else shape
        self._batch: tuple[int, int, Array] | None = None

    def held(self, axis: int) -> int:
        axis = len(self.shape) - 1 - axis if self._fortran else axis
        if math.prod(self._stored_shape[:axis]) > 1:
            self._require(math.prod(self.shape))  # every slice reaches to the end
        each = math.prod(self._stored_shape[axis + 1 :]) * self.dtype.itemsize
        return min(self._stored_shape[axis], self._size // each)

    def is_direct(self, axis: int) -> bool:
        outer = self.shape[axis + 1 :] if self._fortran else self.shape[:axis]
        return math.prod(outer) == 1 and isinstance(self._file, io.BufferedReader)

    def read(self) -> Array:
        return self._shaped(self._items(0, math.prod(self.shape)), self._stored_shape)

    def read_slice(self, axis: int, index: int) -> Array:
        axis = len(self.shape) - 1 - axis if self._fortran else axis
        before, count, after = self._stored_shape[:axis], self._stored_shape[axis], self._stored_shape[axis + 1 :]
        outer, inner = math.prod(before), math.prod(after)
        if outer == 1:
            return self._shaped(self._items(index * inner, inner), before + after)
        # The slices are interleaved, so each pass over the file gathers as many of them as fit in a block.
        width = max(1, _BLOCK_BYTES // (outer * inner * self.dtype.itemsize))
        first = index - index % width
        if self._batch is None or self._batch[:2] != (axis, first):
            self._batch = axis, first, self._gather(outer, count, inner, first, min(first + width, count))
        return self._shaped(self._batch[2][:, index - first], before + after)

    def _gather(self, outer: int, count: int, inner: int, first: int, last: int) -> Array:
        self._require(outer * count * inner)
        require_room((outer, last - first, inner), self.dtype)
        batch = np.empty((outer, last - first, inner), self.dtype)
        rows = _BLOCK_BYTES // (count * inner * self.dtype.itemsize)
        for row in range(0, outer, max(rows, 1)):
            if rows:
                block = self._items(row * count * inner, min(rows, outer - row) * count * inner)
                batch[row : row + rows] = block.reshape(-1, count, inner)[:, first:last]
            else:
                batch[row] = self._items((row * count + first) * inner, (last - first) * inner).reshape(-1, inner)
        return batch

    def _shaped(self, items: Array, shape: tuple[int, ...]) -> Array:
        return items.reshape(shape).T if self._fortran else items.reshape(shape)

    def _require(self, count: int) -> None:
        if count * self.dtype.itemsize > self._size:
            whole = math.prod(self.shape) * self.dtype.itemsize
            raise InputError(f"the data is cut short: {self._size} bytes of the {whole} that its shape needs")

    def _items(self, first: int, count: int) -> Array:
        self._require(first + count)
        require_room((count,), self.dtype)
        start = self._start + first * self.dtype.itemsize
        with damage_named():
            if isinstance(self._file, MemoryFile):
                return np.frombuffer(self._file.content, self.dtype, count, start)
            self._file.seek(start)
            return np.frombuffer(self._file.read(count * self.dtype.itemsize), self.dtype, count)


@contextmanager
def damage_named() -> Iterator[None]:
    """Turn what the readers of binary formats raise on damaged data into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("the data is damaged, or declares more than memory holds") from None
    except (
        ArithmeticError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
        tokenize.TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"the data is damaged: {str(error)[:200] or type(error).__name__}") from None


def open_binary(path: Path, resources: ExitStack) -> IO[bytes]:
    try:
        file = resources.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(error.strerror) from None
    if not file.seekable():
        raise InputError("a pipe cannot be read: save it to a file")
    return file


def open_npy(file: IO[bytes], size: int) -> FlatArray:
    """An .npy file of `size` bytes. Only its header is read."""
    with damage_named():
        major, _ = npy.read_magic(file)
        stated = file.read(2 if major == 1 else 4)
        text = file.read(min(int.from_bytes(stated, "little"), _NPY_HEADER_BYTES))
        shape, fortran, dtype = _npy_header(major, stated + text)
    if any(length < 0 or isinstance(length, bool) for length in shape):
        raise InputError(f"the data is damaged: its shape is {shape}")
    return FlatArray(file, size - file.tell(), shape, dtype, fortran=fortran)


@lru_cache(maxsize=64)
def _npy_header(major: int, header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    """A sensor's uploads repeat it, and NumPy runs Python's parser on each."""
    return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(io.BytesIO(header))


def open_npz(file: IO[bytes]) -> dict[str, StoredArray]:
    """The arrays of an .npz file. Only their headers are read."""
    with damage_named():
        size = file.seek(0, io.SEEK_END)
        archive = zipfile.ZipFile(file)
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if len(members) > _MOST_MEMBERS:
            raise InputError(f"the archive holds more than {_MOST_MEMBERS} arrays")
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("the archive uses a compression that NumPy does not write")
        if any(each.file_size > _MOST_DEFLATED * min(each.compress_size, size) for each in members):
            raise InputError("the data is damaged: the archive declares more than it can hold")
        return {each.filename.removesuffix(".npy"): open_npy(archive.open(each), each.file_size) for each in members}
