"""A folder that holds blobs' bytes in Redis's stead, for the processes on its machine.

Redis would copy each sweep five times, and write it to disk. A file is copied once, and is mostly deleted before the
kernel writes it. Like the log under `appendfsync no`, it outlives any process, but not a power cut.
"""

import mmap
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote

import xxhash


@dataclass(frozen=True)
class Spool:
    """Each file is named after its key, which is set first. So a file whose key is gone is never wanted again."""

    folder: Path

    def write(self, key: str, data: memoryview) -> bool:
        """False if the disk does not take it."""
        try:
            self._path(key).write_bytes(data)
        except OSError:
            self.drop(key)
            return False
        return True

    def read(self, key: str, digest: bytes) -> memoryview | None:
        """None unless the file is there, and whole."""
        try:
            with self._path(key).open("rb", buffering=0) as file:
                data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except (FileNotFoundError, NotADirectoryError, PermissionError, ValueError):  # the last if it is empty
            return None
        return data if _digest(data) == digest else None

    def drop(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def keys(self) -> list[str]:
        return [unquote(path.name) for path in self.folder.iterdir()]

    def _path(self, key: str) -> Path:
        return self.folder / quote(key, safe="")


@dataclass(frozen=True)
class Pointer:
    """What a key holds while its bytes are in a spool. It starts with the key, which no sender of samples knows."""

    key: str
    digest: bytes
    spool: Spool

    @classmethod
    def to(cls, key: str, data: memoryview, spool: Spool) -> Self:
        return cls(key, _digest(data), spool)

    @classmethod
    def parse(cls, key: str, value: bytes | memoryview | None) -> Self | None:
        """None if the key holds anything else."""
        start = f"{key} ".encode()
        if value is None or value[: len(start)] != start:
            return None
        digest, _, folder = bytes(value[len(start) :]).partition(b" ")
        return cls(key, digest, Spool(Path(os.fsdecode(folder))))

    def __bytes__(self) -> bytes:
        return b" ".join([self.key.encode(), self.digest, bytes(self.spool.folder)])

    def follow(self) -> memoryview | None:
        return self.spool.read(self.key, self.digest)


def _digest(data: memoryview) -> bytes:
    return xxhash.xxh3_64_hexdigest(data).encode()
