"""A folder that holds blobs' bytes in Redis's stead, for the processes on its machine.

Redis would copy each sweep five times, and write it to disk. A file is copied once, and is mostly deleted before the
kernel writes it. Like the log under `appendfsync no`, it outlives any process, but not a power cut.

New pages cost the kernel three to ten times as much as the copy does, so a large file that is done with stays as a
*spare*, and is written over. Readers and writers lock their files, so that a slow reader keeps the bytes that it has.
"""

import mmap
import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import quote, unquote

import xxhash

from echosift.streams import names

_SPARE_BYTES = range(2**20, 2**27)
_MOST_SPARES = 8


@dataclass(frozen=True)
class Spool:
    """Each file is named after its key, which is set first. So a file whose key is gone is never wanted again."""

    folder: Path

    def pointer_to(self, data: memoryview) -> bytes:
        """For an entry: the digest of its bytes, and where they lie."""
        return _digest(data) + b" " + bytes(self.folder)

    def write(self, key: str, data: memoryview) -> bool:
        """False if the disk does not take it."""
        try:
            with self._reused(key, data.nbytes) or self._path(key).open("wb") as file:
                _lock(file, to_write=True)
                file.write(data)
                file.truncate()
        except OSError:
            self.drop(key)
            return False
        return True

    def read(self, key: str) -> memoryview | None:
        """None if the file is out of reach, empty, or being written."""
        try:
            with self._path(key).open("rb", buffering=0) as file:
                _lock(file, to_write=False)
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except (BlockingIOError, FileNotFoundError, NotADirectoryError, PermissionError, ValueError):
            return None

    def drop(self, key: str) -> None:
        path = self._path(key)
        with suppress(OSError):
            if (size := path.stat().st_size) in _SPARE_BYTES and len(self.spares()) < _MOST_SPARES:
                (self.folder / "spare").mkdir(exist_ok=True)
                path.rename(self.folder / "spare" / f"{size.bit_length()}-{path.name}")
        with suppress(OSError):
            path.unlink()

    def spares(self) -> set[Path]:
        try:
            return set((self.folder / "spare").iterdir())
        except FileNotFoundError:
            return set()

    def keys(self) -> list[str]:
        """Other files are not its own."""
        return [key for path in self.folder.iterdir() if (key := unquote(path.name)).startswith(names.BLOB_PREFIX)]

    def _reused(self, key: str, size: int) -> IO[bytes] | None:
        """A spare of about that size that nobody reads, as the key's file."""
        for spare in self.spares() if size in _SPARE_BYTES else ():
            with suppress(OSError), ExitStack() as opened:
                if spare.name.startswith(f"{size.bit_length()}-"):
                    _lock(file := opened.enter_context(spare.open("r+b")), to_write=True)
                    spare.rename(self._path(key))
                    opened.pop_all()
                    return file
        return None

    def _path(self, key: str) -> Path:
        return self.folder / quote(key, safe="")


def follow(pointer: bytes, key: str) -> memoryview | None:
    """The bytes of a key, if their file can be read from here and is whole."""
    data = Spool(Path(os.fsdecode(pointer.partition(b" ")[2]))).read(key)
    return data if data is not None and is_whole(data, pointer) else None


def is_whole(data: bytes | memoryview, pointer: bytes) -> bool:
    return pointer.startswith(_digest(data))


def _lock(file: IO[bytes], *, to_write: bool) -> None:
    """Until the file is closed and unmapped. It does not wait."""
    import fcntl

    fcntl.flock(file, (fcntl.LOCK_EX if to_write else fcntl.LOCK_SH) | fcntl.LOCK_NB)


def _digest(data: bytes | memoryview) -> bytes:
    return xxhash.xxh3_64_hexdigest(data).encode()
