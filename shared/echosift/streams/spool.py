"""A folder that holds blobs' bytes in Redis's stead, for the processes on its machine.

Redis would copy each sweep five times, and write it to disk. A file is copied once, and is mostly deleted before the
kernel writes it. Like the log under `appendfsync no`, it outlives any process, but not a power cut.

New pages cost the kernel three to ten times as much as the copy does, so a large file that is done with stays as a
*spare*, and is written over. Readers and writers lock their files, so that a slow reader keeps the bytes that it has.
"""

# With pathlib, a small sweep's files take a third longer.
# ruff: noqa: PTH103, PTH104, PTH108, PTH116, PTH123, PTH208

import mmap
import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal
from urllib.parse import quote, unquote

import xxhash

from echosift.streams import names

_SPARE_BYTES = range(2**18, 2**27)
_MOST_SPARES, _ALL_SPARE_BYTES = 32, 2**28


@dataclass(frozen=True)
class Spool:
    """Each file is named after its key, which is set first. So a file whose key is gone is never wanted again."""

    folder: Path | str

    def pointer_to(self, data: memoryview) -> bytes:
        """For an entry: the digest of its bytes, and where they lie."""
        return _digest(data) + b" " + os.fsencode(self.folder)

    def write(self, key: str, data: memoryview) -> bool:
        """False if the disk does not take it."""
        try:
            with self._reused(key, data.nbytes) or _locked(self._path(key), "wb") as file:
                written = 0
                while written < data.nbytes:
                    written += file.write(data[written:])
                if file.seek(0, os.SEEK_END) > written:
                    file.truncate(written)
        except OSError:
            self.drop(key)
            return False
        return True

    def read(self, key: str) -> memoryview | None:
        """None if the file is out of reach, empty, or being written."""
        try:
            with _locked(self._path(key), "rb") as file:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except (BlockingIOError, FileNotFoundError, NotADirectoryError, PermissionError, ValueError):
            return None

    def drop(self, key: str) -> None:
        path = self._path(key)
        with suppress(OSError):
            if (size := os.stat(path).st_size) in _SPARE_BYTES and self._makes_room(size):
                os.rename(path, self._spare(f"{size.bit_length()}-{path.rpartition('/')[2]}"))
                return
        with suppress(OSError):
            os.unlink(path)

    def spares(self) -> list[str]:
        """Their names, which start with the number of bits in their size."""
        try:
            return os.listdir(self._spare(""))
        except FileNotFoundError:
            return []

    def delete_spare(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self._spare(name))

    def keys(self) -> list[str]:
        """Other files are not its own."""
        return [key for key in map(unquote, os.listdir(self.folder)) if key.startswith(names.BLOB_PREFIX)]

    def _makes_room(self, size: int) -> bool:
        """Whether there is a place for one more spare."""
        sizes = [2 ** int(name[:2]) for name in self.spares() if name[:2].isdecimal()]
        if not sizes:
            os.makedirs(self._spare(""), exist_ok=True)
        return len(sizes) < _MOST_SPARES and sum(sizes) + size <= _ALL_SPARE_BYTES

    def _reused(self, key: str, size: int) -> IO[bytes] | None:
        """A spare of about that size that nobody reads, as the key's file."""
        for name in self.spares() if size in _SPARE_BYTES else ():
            if name.startswith(f"{size.bit_length()}-"):
                with suppress(OSError), ExitStack() as opened:
                    file = opened.enter_context(_locked(self._spare(name), "r+b"))
                    os.rename(self._spare(name), self._path(key))
                    opened.pop_all()
                    return file
        return None

    def _path(self, key: str) -> str:
        return f"{self.folder}/{quote(key, safe='')}"

    def _spare(self, name: str) -> str:
        return f"{self.folder}/spare/{name}"


def follow(pointer: bytes, key: str) -> memoryview | None:
    """The bytes of a key, if their file can be read from here and is whole."""
    data = Spool(os.fsdecode(pointer.partition(b" ")[2])).read(key)
    return data if data is not None and is_whole(data, pointer) else None


def is_whole(data: bytes | memoryview, pointer: bytes) -> bool:
    return pointer.startswith(_digest(data))


def _locked(path: str, mode: Literal["rb", "r+b", "wb"]) -> IO[bytes]:
    """Until the file is closed and unmapped. It does not wait."""
    import fcntl

    file = open(path, mode, buffering=0)  # noqa: SIM115
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if mode == "rb" else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError:
        file.close()
        raise
    return file


def _digest(data: bytes | memoryview) -> bytes:
    return xxhash.xxh3_64_hexdigest(data).encode()
