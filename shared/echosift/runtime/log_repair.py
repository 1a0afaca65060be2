"""Mends the embedded server's log after a power cut, before the server starts.

The log is a manifest, a snapshot, and files of commands. Each is a list of byte strings: `*count`, then `$length` and
the bytes for each, all ended by CR LF. Nothing after a flaw is replayed: it rests on what the flaw has taken, and a
sweep's own bytes could pass for commands.
"""

import json
import logging
import mmap
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from echosift.errors import EchosiftError
from echosift.streams import names

_MANIFEST = "appendonly.aof.manifest"
_LISTED = re.compile(rb"^file (\S+) seq \d+ type ([bih])\b.*\n", re.MULTILINE)
_PART = re.compile(r"appendonly\.aof\.(\d+)\.(base|incr)\.(?:rdb|aof)")
_COUNT, _LENGTH = re.compile(rb"\*([1-9]\d{0,8})\r\n"), re.compile(rb"\$(\d{1,12})\r\n")
_BRACKETS = {b"MULTI": True, b"EXEC": False}
_SWEEP = re.compile(
    re.escape(names.SWEEPS.encode())
    + rb"(?::\{[\w.-]+\})?\r\n\$\d+\r\n\d+-\d+\r\n\$6\r\nheader\r\n\$\d+\r\n([^\r]{0,2000})"
)
_NAMED_IN_LOG = 10
_log = logging.getLogger(__name__)

_Content = bytes | mmap.mmap


@dataclass(frozen=True)
class _Cut:
    path: Path
    whole_bytes: int


def repair_log(folder: Path, server: Path) -> None:
    """Cut the log in `folder` back to what is whole. The damaged files, and a note of the loss, go to `damaged/`."""
    log = folder / "appendonlydir"
    listed, parts = _listed_parts(log), _present_parts(log)
    rebuild = listed is None and bool(parts)
    parts = listed or parts
    missing = [path for path in parts if not path.exists()]
    cuts = _cuts([path for path in parts if path not in missing], server)
    if not (cuts or missing or rebuild):
        return
    losses = [f"{_MANIFEST} was unreadable, and is made again"] * rebuild
    losses += [f"{path.name} was missing, with any sweeps that waited in it" for path in missing]
    losses += [_loss(cut) for cut in cuts]
    sweeps = [sweep for cut in cuts for sweep in _sweeps_in(cut.path, cut.whole_bytes)]
    damaged = [cut.path for cut in cuts] + [path for path in [log / _MANIFEST] if rebuild and path.exists()]
    kept = _keep(folder / "damaged", damaged, [*losses, *(f"Accepted in the dropped part: {each}" for each in sweeps)])
    for cut in reversed(cuts):  # so that an interrupted repair still finds the first flaw
        os.truncate(cut.path, cut.whole_bytes)
    for path in missing:
        path.touch()
    if rebuild:
        (log / _MANIFEST).write_text("".join(map(_manifest_line, parts)))
    named = f" Among them: {', '.join(sweeps[:_NAMED_IN_LOG])}." if sweeps else ""
    _log.error(
        "the queue's log was damaged, as by a power cut: %s. Sweeps accepted in what was lost get no report, unless it "
        "is stored already.%s The damaged files and a note are in %s",
        *("; ".join(losses), named, kept),
    )


def whole_length(content: _Content) -> int:
    """The bytes up to the end of the last whole command that is not inside an unfinished transaction."""
    whole = position = 0
    in_transaction = False
    while count := _COUNT.match(content, position):
        position = count.end()
        for _ in range(arguments := int(count[1])):
            if not (length := _LENGTH.match(content, position)):
                return whole
            position = length.end() + int(length[1]) + 2
            if content[position - 2 : position] != b"\r\n":
                return whole
            if arguments == 1:
                in_transaction = _BRACKETS.get(content[length.end() : position - 2].upper(), in_transaction)
        if not in_transaction:
            whole = position
    return whole


def _listed_parts(log: Path) -> list[Path] | None:
    """In the order of loading. None if there is no readable manifest."""
    text = (log / _MANIFEST).read_bytes() if (log / _MANIFEST).exists() else b""
    if not text or _LISTED.sub(b"", text):
        return None
    return [log / os.fsdecode(name) for name, kind in _LISTED.findall(text) if kind != b"h"]


def _present_parts(log: Path) -> list[Path]:
    """The newest snapshot, and the files of commands in their order."""
    found = sorted((int(name[1]), name[2], path) for path in log.glob("*") if (name := _PART.fullmatch(path.name)))
    bases, commands = ([path for _, kind, path in found if kind == wanted] for wanted in ("base", "incr"))
    return bases[-1:] + commands


def _manifest_line(path: Path) -> str:
    number, kind = path.name.split(".")[2:4]
    return f"file {path.name} seq {number} type {kind[0]}\n"


def _cuts(parts: list[Path], server: Path) -> list[_Cut]:
    """A bad snapshot goes whole, and the commands after it are kept: they hold the newest sweeps from their start."""
    cuts, broken = [], False
    for path in parts:
        size = path.stat().st_size
        if path.suffix == ".rdb":
            whole = 0 if size and _is_bad_snapshot(path, server) else size
        else:
            with _mapped(path) as content:
                whole = 0 if broken else whole_length(content)
            broken |= whole < size
        if whole < size:
            cuts.append(_Cut(path, whole))
    return cuts


def _is_bad_snapshot(path: Path, server: Path) -> bool:
    """Under this name, the server's program only checks a snapshot."""
    done = subprocess.run(["valkey-check-rdb", path.name], executable=server, cwd=path.parent, capture_output=True)
    return b"RDB ERROR DETECTED" in done.stdout


def _loss(cut: _Cut) -> str:
    if cut.path.suffix == ".rdb":
        return f"the snapshot {cut.path.name} is dropped, with any sweeps that waited in it"
    last = "".join(f", after {sweep}" for sweep in _sweeps_in(cut.path, 0, cut.whole_bytes)[-1:])
    size = cut.path.stat().st_size
    return f"the last {size - cut.whole_bytes} of the {size} bytes of {cut.path.name} are dropped{last}"


def _sweeps_in(path: Path, start: int, end: int | None = None) -> list[str]:
    """Those whose names can still be read."""
    with _mapped(path) as content:
        headers = _SWEEP.findall(content, start, len(content) if end is None else end)
    labels = [(_label(header, b"sweep_id"), _label(header, b"sensor_id")) for header in headers]
    return [f"sweep {sweep_id!r} of {sensor_id!r}" for sweep_id, sensor_id in labels if sweep_id and sensor_id]


def _label(header: bytes, key: bytes) -> str | None:
    found = re.search(rb'"%b": ?("(?:[^"\\]|\\.)*")' % key, header)
    try:
        return str(json.loads(found[1])) if found else None
    except ValueError:
        return None


def _keep(parent: Path, paths: list[Path], note: list[str]) -> Path:
    """The copies are on the disk before anything is cut."""
    kept = None
    try:
        parent.mkdir(exist_ok=True)
        kept = Path(tempfile.mkdtemp(prefix=f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-", dir=parent))
        (kept / "lost.txt").write_text("\n".join(note) + "\n", encoding="utf-8")
        for path in paths:
            with Path(shutil.copy(path, kept)).open("rb") as copy:
                os.fsync(copy.fileno())
    except OSError as error:
        if kept:
            shutil.rmtree(kept, ignore_errors=True)
        raise EchosiftError(
            f"the queue's log is damaged, and no copy of it can be kept in {parent}: {error.strerror}. "
            "Make room there, and start again to have it repaired"
        ) from None
    return kept


@contextmanager
def _mapped(path: Path) -> Iterator[_Content]:
    if not path.stat().st_size:
        yield b""
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content
