"""Keeps the kernels' machine code on disk. Whatever goes wrong here costs a compilation, and never a result.

Numba's own cache stamps a kernel by its own file alone, and trusts what it reads. Here each *build* has a folder that
is named for all that goes into any kernel, and each file starts with a checksum.

The places are NUMBA_CACHE_DIR if it is set, this package's `__pycache__`, and the user's cache folder. All are read,
whoever wrote them. New code goes to the first that takes it.
"""

import hashlib
import logging
import os
import pickle
import shutil
import sys
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from echosift.compute.numba.kernels.signatures import SIGNATURES

BUILDS_KEPT = 8  # in one place, which machines and installations may share
_PACKAGE = Path(__file__).parent
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger(__name__)


def sources() -> list[Path]:
    """The files whose code or constants can end up in a kernel."""
    return [*sorted(_PACKAGE.glob("*.py")), _PACKAGE.parents[1] / "segments.py", _PACKAGE.parents[2] / "arrays.py"]


def current_build() -> str:
    """A digest of the sources as they are on disk now, the compiler, its settings and the processor."""
    settings = sorted(
        each for each in os.environ.items() if each[0].startswith("NUMBA_") and each[0] != "NUMBA_CACHE_DIR"
    )
    contents = [_content(path) for path in (*sources(), Path(".numba_config.yaml"))]
    return hashlib.sha256(repr((contents, settings, _compiler_and_processor())).encode()).hexdigest()[:32]


@cache
def _compiler_and_processor() -> list[str]:
    from llvmlite import binding

    versions = [sys.version, *map(version, ("numba", "llvmlite", "numpy"))]
    features = ""
    with suppress(RuntimeError):  # where LLVM cannot tell them, Numba goes by the name too
        features = binding.get_host_cpu_features().flatten()
    return [*versions, binding.get_process_triple(), binding.get_host_cpu_name(), features]


def _places() -> list[Path]:
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (it needs no home)
    folders = os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", users
    return [Path(folder, "echosift-kernels") for folder in folders if folder and not str(folder).startswith("~")]


def _content(path: Path) -> bytes:
    """Empty if it cannot be read."""
    try:
        return path.read_bytes()
    except OSError:
        return b""


@dataclass(frozen=True)
class Slot:
    """The file of one signature of one kernel. Numba calls the last two methods."""

    build: str
    name: str

    def read(self) -> bytes | None:
        """From the first place that has it whole."""
        for place in _places():
            content = _content(place / self.build / self.name)
            code = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] == self._checksum(code):
                with suppress(OSError):
                    os.utime(place / self.build)  # marks the build as used
                return code
        return None

    def write(self, code: bytes) -> None:
        """It needs no sync: what a power cut leaves of it fails the checksum."""
        for place in _places():
            folder = place / self.build
            draft = folder / f"{self.name}.{uuid.uuid4().hex}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                _remove_old_builds(folder)
                draft.write_bytes(self._checksum(code) + code)
                draft.replace(folder / self.name)
                return
            except OSError as error:
                _log.debug("a compiled kernel cannot be kept in %s: %s", place, error)
                with suppress(OSError):
                    draft.unlink()

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(f"{self.build}/{self.name}".encode() + code).digest()

    def load_overload(self, _signature: object, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        code = self.read()
        if code is None:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, _signature: object, compiled: Any) -> None:
        from numba.core.serialize import dumps

        # After an upgrade under a running process, old and new modules may be mixed in it.
        if self.build == current_build():
            self.write(dumps(compiled._reduce()))


def slots(kernel: str) -> list[Slot]:
    """One for each of its signatures, in the current build."""
    build = current_build()
    return [Slot(build, f"{kernel}.{number}") for number in range(len(SIGNATURES[kernel]))]


def _remove_old_builds(kept: Path) -> None:
    """Those that were used longest ago."""
    with suppress(OSError):  # another process is doing the same
        others = sorted(set(kept.parent.iterdir()) - {kept}, key=os.path.getmtime, reverse=True)
        for build in others[BUILDS_KEPT - 1 :]:
            shutil.rmtree(build, ignore_errors=True)
