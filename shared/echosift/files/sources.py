"""Opens a file of any format, and gives its arrays."""

import io
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from echosift.errors import InputError
from echosift.files import folders, sigmf, tables, wav
from echosift.files.compressed import refuse_wrapped
from echosift.files.containers import open_numpy
from echosift.files.descriptions import RadioLike, completed_radio
from echosift.files.flat import MemoryArray, StoredArray, damage_named, open_binary
from echosift.files.oai.cells import load_cell
from echosift.files.oai.protocol import is_trace
from echosift.files.raw import Dump, open_raw, parse_dtype
from echosift.files.stacks import Unusable
from echosift.schemas.radio import Radio

if TYPE_CHECKING:
    from echosift.files.recording import Recording

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048)
_HEAD_BYTES = _HDF5_OFFSETS[-1] + len(_HDF5_MAGIC)


@dataclass(frozen=True)
class Source:
    """A file or a folder, and what it does not say about itself."""

    path: Path
    radio: Radio | None = None
    array: str | None = None  # which one is the echo, or which two
    shape: str | None = None  # of a file that has none
    dtype: str | None = None
    settings: dict[str, object] = field(default_factory=dict)  # replace the radio's processing settings
    warn: Callable[[str], None] = lambda _doubt: None  # is told what was assumed
    soundings: int | None = None  # in a sweep of an OpenAirInterface trace


class HeaderlessError(InputError):
    """A file is of no known format, and was given no shape."""


class Opened(NamedTuple):
    contents: "Mapping[str, StoredArray] | Recording"
    radio: Radio | None  # with the axes that the arrays have


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def stated_keys(path: Path) -> dict[str, object]:
    """What a file, or a folder's first, says of its radio."""
    with naming(path), ExitStack() as resources:
        file = folders.echo_files(path)[0] if folders.is_folder(path) else path
        if wav.is_wav(file):
            return {"sample_rate_hz": wav.open_wav(file, resources)[1]}
        return sigmf.open_sigmf(file, resources).stated_keys if _is_sigmf(file) else {}


def radio_of(path: Path, radio: RadioLike) -> Radio:
    """The description that goes with a file. That of an OpenAirInterface trace is its cell."""
    return load_cell(radio) if is_trace(path) else completed_radio(radio, stated_keys(path))


def usual_radio_path(path: Path) -> Path:
    """Where a file's radio description lies unless another is named: beside it, or in its folder of frames."""
    return (path if path.is_dir() else path.parent) / "radio.toml"


def radio_beside(path: Path) -> Path | None:
    """The description to use when none is named. A recording keeps its own, whatever lies beside it."""
    usual = usual_radio_path(path)
    is_there = (path.exists() or folders.is_folder(path)) and usual.is_file()
    return usual if is_there and not _is_recording(path) else None


def size_on_disk(path: Path) -> int:
    files = folders.echo_files(path) if folders.is_folder(path) else [path]
    return sum(file.stat().st_size for file in map(sigmf.data_path, files) if file.exists())


def open_file(source: Source, resources: ExitStack) -> Opened:
    """A file's arrays, or a recording's sweeps. But for SigMF, the format is told from the content."""
    if folders.is_folder(source.path):
        return _open_folder(source, resources)
    if _is_sigmf(source.path):
        recording = sigmf.open_sigmf(source.path, resources)
        array, radio = recording.open(source.shape, source.dtype, source.radio, source.warn)
        return Opened({"echo": array}, radio)
    file = open_binary(source.path, resources)
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = file.read(_HEAD_BYTES)
    file.seek(0)
    is_hdf5 = _is_hdf5(start)
    if not (is_hdf5 or start.startswith((b"\x93NUMPY", b"MATLAB", b"PK\3\4", b"PK\5\6"))) and size:
        if source.dtype is None and tables.is_text(start):
            return Opened({"echo": MemoryArray(tables.read_table(file, source.shape, source.warn))}, source.radio)
        refuse_wrapped(file, source.path)
        if source.shape is None:
            raise HeaderlessError(
                "is not .npy, .npz, MATLAB, HDF5, SigMF or CSV. For a headerless file, give --shape and --dtype"
            )
        if source.path.suffix.lower() in (".csv", ".tsv") and source.dtype:
            raise InputError("is text, which has no type: leave out --dtype")
        dtype = parse_dtype(source.dtype or "complex64")
        array, radio = open_raw(Dump(file, size, dtype, dtype.kind != "c"), source.shape, source.radio)
        return Opened({"echo": array}, radio)
    arrays = None if is_hdf5 else open_numpy(file)
    if source.shape is not None:
        raise InputError("has a header of its own: leave out --shape")
    # These readers are imported when they are needed, because each takes a tenth of a second or more.
    if is_hdf5:
        return Opened(_open_hdf5(source, resources), source.radio)
    if start.startswith(b"MATLAB"):
        from echosift.files.matlab import matlab_arrays

        return Opened(matlab_arrays(source.path), source.radio)
    return Opened(arrays or {}, source.radio)


def open_arrays(source: Source, resources: ExitStack) -> tuple[Mapping[str, StoredArray], Radio | None]:
    """Of one file in a folder."""
    contents, radio = open_file(source, resources)
    if not isinstance(contents, Mapping):
        raise InputError("is a recording, which has its own ids and times: give it by itself")
    return contents, radio


def _is_sigmf(path: Path) -> bool:
    """A dataset that has lost its metadata is a headerless file."""
    return sigmf.is_sigmf(path) and (path.suffix.lower() != sigmf.DATA or path.with_suffix(sigmf.META).exists())


def _is_hdf5(start: bytes) -> bool:
    return any(start.startswith(_HDF5_MAGIC, offset) for offset in _HDF5_OFFSETS)


def _is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with naming(path), ExitStack() as resources:
        if not _is_hdf5(open_binary(path, resources).read(_HEAD_BYTES)):
            return False
        return not isinstance(_open_hdf5(Source(path), resources), Mapping)


def _open_hdf5(source: Source, resources: ExitStack) -> "Mapping[str, StoredArray] | Recording":
    import h5py

    from echosift.files.hdf5 import hdf5_arrays
    from echosift.files.recording import Recording, is_recording

    with damage_named():
        opened = resources.enter_context(h5py.File(source.path, "r"))
        recorded = is_recording(opened)
    return Recording(opened, source.radio, source.settings) if recorded else hdf5_arrays(opened)


def _open_folder(source: Source, resources: ExitStack) -> Opened:
    """Files without numbers, as a container. A file's only array has the file's name."""
    arrays: dict[str, StoredArray] = {}
    radio = source.radio
    for path in folders.echo_files(source.path):
        try:
            own, radio = open_arrays(replace(source, path=path), resources)
        except InputError as error:
            own = {"echo": Unusable(f"{path.name}: {error}")}
        for name, array in own.items():
            key = path.stem if len(own) == 1 else f"{path.stem}/{name}"
            if key in arrays:
                raise InputError(f"has several files named {path.stem}: give one of them")
            arrays[key] = array
    return Opened(arrays, radio)
