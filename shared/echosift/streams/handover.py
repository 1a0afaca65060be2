"""What one stage hands to the next, as JSON plus raw array bytes.

These messages are internal. Each names the code that wrote it, and a worker that runs other code starts again from
the original sweep, which stays queued until its report is out. So an upgrade never has to read them.
"""

import dataclasses
from collections.abc import Callable
from enum import Enum
from functools import cache, lru_cache
from importlib import resources
from types import UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np
import xxhash
from pydantic_core import from_json, to_json

from echosift.arrays import Array
from echosift.dsp.clock import Clock
from echosift.dsp.clutter_map import ClutterMap
from echosift.dsp.plan import Plan, Planner
from echosift.dsp.stages import Estimated, Scanned
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import Aperture
from echosift.model.grid import Grid
from echosift.schemas.radio import Radio
from echosift.streams.messages import pack_arrays, radio_of, spec_for, unpack_arrays

Handover = Scanned | Estimated


@cache
def code_version() -> str:
    """A digest of the code that defines the messages and what they mean."""
    digest = xxhash.xxh3_64()
    folders = [resources.files(f"echosift.{package}") for package in ("compute", "dsp", "model", "schemas", "streams")]
    while folders:
        for entry in sorted(folders.pop().iterdir(), key=lambda each: each.name):
            if entry.is_dir() and entry.name != "__pycache__":
                folders.append(entry)
            elif entry.name.endswith(".py"):
                digest.update(entry.read_bytes())
    return digest.hexdigest()


def pack_handover(handover: Handover) -> tuple[str, memoryview]:
    arrays: list[Array] = []
    fields = _codec(Handover).encode(handover, arrays)
    specs = [(array.dtype.str, array.shape) for array in arrays]
    return to_json((fields, specs), fallback=np.generic.item).decode(), pack_arrays(arrays)


def unpack_handover(text: bytes | str, data: bytes | memoryview, planner: Planner) -> Handover:
    """A plan travels as its aperture, for which the `planner` has its own."""
    fields, specs = from_json(text)
    arrays = unpack_arrays([spec_for(dtype, tuple(shape)) for dtype, shape in specs], data)
    handover: Handover = _codec(Handover).decode(fields, _Source(arrays, planner))
    return handover


class _Source(NamedTuple):
    arrays: list[Array]
    planner: Planner


class _Codec(NamedTuple):
    """Between a value and its JSON, in which an array is its index in a list."""

    encode: Callable[[Any, list[Array]], Any]
    decode: Callable[[Any, _Source], Any]


_AS_IT_IS = _Codec(lambda value, _: value, lambda value, _: value)


@cache
def _codec(hint: Any) -> _Codec:
    if hint == Array:
        return _Codec(_encode_array, _decode_array)
    if hint is Radio:
        return _Codec(lambda radio, _: _radio_text(radio), lambda text, _: radio_of(text))
    if hint is Plan:
        return _Codec(_encode_plan, _decode_plan)
    if hint is Grid:
        return _Codec(_encode_grid, _decode_grid)
    if hint is Dwells:  # without its sums
        arrays = dict.fromkeys(_DWELL_ARRAYS, Array)
        return _record(Dwells.of, {"plan": Plan, "clock": Clock, **arrays, "clutter_map": ClutterMap | None})
    if get_origin(hint) in (Union, UnionType):
        return _union(get_args(hint))
    if get_origin(hint) is tuple:
        return _tuple(_codec(get_args(hint)[0]))
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return _record(hint, get_type_hints(hint))
    if isinstance(hint, type) and issubclass(hint, Enum):
        return _Codec(lambda member, _: member.value, lambda value, _: hint(value))
    return _AS_IT_IS


_DWELL_ARRAYS = "beams", "moving", "clutter", "least_noise"


def _record(make: Callable[..., Any], hints: dict[str, Any]) -> _Codec:
    """As the list of its fields."""
    codecs = {name: _codec(hint) for name, hint in hints.items()}
    return _Codec(
        lambda record, arrays: [own.encode(getattr(record, name), arrays) for name, own in codecs.items()],
        lambda values, source: make(
            *[own.decode(each, source) for each, own in zip(values, codecs.values(), strict=True)]
        ),
    )


def _tuple(item: _Codec) -> _Codec:
    return _Codec(
        lambda values, arrays: [item.encode(each, arrays) for each in values],
        lambda values, source: tuple(item.decode(each, source) for each in values),
    )


def _union(kinds: tuple[Any, ...]) -> _Codec:
    """As the number of its kind, and its value."""

    def encode(value: Any, arrays: list[Array]) -> tuple[int, Any]:
        number = kinds.index(Array if isinstance(value, np.ndarray) else type(value))
        return number, _codec(kinds[number]).encode(value, arrays)

    return _Codec(encode, lambda pair, source: _codec(kinds[pair[0]]).decode(pair[1], source))


def _encode_array(array: Array, arrays: list[Array]) -> int:
    arrays.append(array)
    return len(arrays) - 1


def _decode_array(index: int, source: _Source) -> Array:
    """A copy of a small array lets the message go, while its plan stays."""
    array = source.arrays[index]
    return array if array.ndim > 2 and array.flags.aligned else array.copy()


def _encode_plan(plan: Plan, arrays: list[Array]) -> Any:
    return _codec(Aperture).encode(plan.aperture, arrays)


def _decode_plan(value: Any, source: _Source) -> Plan:
    return source.planner.plan(_codec(Aperture).decode(value, source))


def _encode_grid(grid: Grid, arrays: list[Array]) -> tuple[Any, int]:
    """Most repeat their gains from one subcarrier to the next."""
    starts = np.flatnonzero(np.append(True, (grid.gains[1:] != grid.gains[:-1]).any(axis=1)))
    fewer = dataclasses.replace(grid, gains=grid.gains[starts])
    return _grid_fields().encode(fewer, arrays), _encode_array(np.diff(starts, append=len(grid.gains)), arrays)


def _decode_grid(value: tuple[Any, int], source: _Source) -> Grid:
    fewer: Grid = _grid_fields().decode(value[0], source)
    return dataclasses.replace(fewer, gains=fewer.gains.repeat(source.arrays[value[1]], axis=0))


@cache
def _grid_fields() -> _Codec:
    return _record(Grid, get_type_hints(Grid))


@lru_cache(maxsize=64)
def _radio_text(radio: Radio) -> str:
    return radio.model_dump_json(exclude_unset=True)
