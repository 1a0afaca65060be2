"""What one stage hands to the next, as JSON plus raw array bytes.

These messages are internal. Each names the code that wrote it, and a worker that runs other code starts again from
the original sweep, which stays queued until its report is out. So an upgrade never has to read them.
"""

import dataclasses
import json
from collections.abc import Callable
from functools import cache, lru_cache
from importlib import resources
from typing import Any, get_args, get_type_hints
from weakref import WeakValueDictionary

import numpy as np
import xxhash

from echosift.arrays import Array
from echosift.dsp.stages import Candidates, Estimates
from echosift.model.aperture import Aperture, shared
from echosift.model.derived import derived
from echosift.model.grid import Grid
from echosift.schemas.radio import Radio
from echosift.streams.messages import ArraySpec, pack_arrays, radio_of, unpack_arrays

Product = Candidates | Estimates
_KINDS = {kind.__name__: kind for kind in (*get_args(Product), Aperture)}
_apertures: WeakValueDictionary[str, Aperture] = WeakValueDictionary()  # by the digests of their messages


@cache
def code_version() -> str:
    """A digest of the code that defines the products and what they mean."""
    digest = xxhash.xxh3_64()
    folders = [resources.files(f"echosift.{package}") for package in ("dsp", "model", "schemas", "streams")]
    while folders:
        for entry in sorted(folders.pop().iterdir(), key=lambda each: each.name):
            if entry.is_dir() and entry.name != "__pycache__":
                folders.append(entry)
            elif entry.name.endswith(".py"):
                digest.update(entry.read_bytes())
    return digest.hexdigest()


def pack_product(product: Product | Aperture) -> tuple[str, memoryview]:
    arrays: list[Array] = []
    fields = _encode_fields(product, arrays)
    specs = [(array.dtype.str, array.shape) for array in arrays]
    return json.dumps({"kind": type(product).__name__, "fields": fields, "arrays": specs}), pack_arrays(arrays)


def unpack_product(text: bytes | str, data: bytes | memoryview) -> Product:
    product: Product = _unpack(text, data)
    return product


def _unpack(text: bytes | str, data: bytes | memoryview) -> Any:
    message = json.loads(text)
    arrays = unpack_arrays([_spec(dtype, tuple(shape)) for dtype, shape in message["arrays"]], data)
    return _decode_fields(message["fields"], _KINDS[message["kind"]], arrays)


# These are not closures: one that calls itself is a cycle, which would hold the arrays until the next collection.
def _encode(value: Any, hint: Any, arrays: list[Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return len(arrays) - 1
    if hint is Radio:
        return _radio_text(value)
    if hint is Aperture:
        digest, text, data = _packed(value)
        return digest, text, _encode(data, Array, arrays)
    if hint is Grid:  # most repeat their gains from one subcarrier to the next
        starts = np.flatnonzero(np.append(True, (value.gains[1:] != value.gains[:-1]).any(axis=1)))
        fewer = dataclasses.replace(value, gains=value.gains[starts])
        return _encode_fields(fewer, arrays), _encode(np.diff(starts, append=len(value.gains)), Array, arrays)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return _encode_fields(value, arrays)
    if isinstance(value, tuple):
        return [_encode(each, get_args(hint)[0], arrays) for each in value]
    return value


def _encode_fields(value: Any, arrays: list[Array]) -> dict[str, Any]:
    return {name: _encode(getattr(value, name), hint, arrays) for name, hint in _hints(type(value)).items()}


def _decode(value: Any, hint: Any, arrays: list[Array]) -> Any:
    if hint == Array:
        # A copy of a small array lets the message go, while its aperture stays.
        return np.require(arrays[value], requirements="A" if arrays[value].ndim > 2 else "O")
    if hint is Radio:
        return radio_of(value)
    if hint is Aperture:
        digest, text, data = value
        aperture = _apertures[digest] = shared(_apertures.get(digest) or _unpack(text, arrays[data].data))
        return aperture
    if hint is Grid:
        fewer = _decode_fields(value[0], Grid, arrays)
        return dataclasses.replace(fewer, gains=fewer.gains.repeat(arrays[value[1]], axis=0))
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return _decode_fields(value, hint, arrays)
    return tuple(_decode(each, get_args(hint)[0], arrays) for each in value) if isinstance(value, list) else value


def _decode_fields(values: dict[str, Any], kind: type, arrays: list[Array]) -> Any:
    return kind(**{name: _decode(values[name], hint, arrays) for name, hint in _hints(kind).items()})


_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


# A sensor's sweeps repeat their aperture, radio and array shapes, so each is encoded and validated once.
@derived
def _packed(aperture: Aperture) -> tuple[str, str, Array]:
    text, data = pack_product(aperture)
    return xxhash.xxh3_128_hexdigest(text.encode() + data), text, np.asarray(data)


@lru_cache(maxsize=64)
def _radio_text(radio: Radio) -> str:
    return radio.model_dump_json(exclude_unset=True)


@lru_cache(maxsize=1024)
def _spec(dtype: str, shape: tuple[int, ...]) -> ArraySpec:
    return ArraySpec(dtype=dtype, shape=shape)
