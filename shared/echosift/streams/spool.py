"""A folder that holds blobs' bytes in Redis's stead, for the processes on its machine.

Redis would copy each sweep five times, and write it to disk. A file is copied once, and is mostly deleted before the
kernel writes it. Like the log under `appendfsync no`, it outlives any process, but not a power cut.
"""

import mmap
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

import xxhash

from echosift.streams import names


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
            self._path(key).write_bytes(data)
        except OSError:
            self.drop(key)
            return False
        return True

    def read(self, key: str) -> memoryview | None:
        try:
            with self._path(key).open("rb", buffering=0) as file:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except (FileNotFoundError, NotADirectoryError, PermissionError, ValueError):  # the last if it is empty
            return None

    def drop(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def keys(self) -> list[str]:
        """Other files are not its own."""
        return [key for path in self.folder.iterdir() if (key := unquote(path.name)).startswith(names.BLOB_PREFIX)]

    def _path(self, key: str) -> Path:
        return self.folder / quote(key, safe="")


def follow(pointer: bytes, key: str) -> memoryview | None:
    """The bytes of a key, if their file can be read from here and is whole."""
    data = Spool(Path(os.fsdecode(pointer.partition(b" ")[2]))).read(key)
    return data if data is not None and is_whole(data, pointer) else None


def is_whole(data: bytes | memoryview, pointer: bytes) -> bool:
    return pointer.startswith(_digest(data))


def _digest(data: bytes | memoryview) -> bytes:
    return xxhash.xxh3_64_hexdigest(data).encode()
