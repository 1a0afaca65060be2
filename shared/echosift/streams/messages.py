"""The sweep message: a JSON header plus raw array bytes."""

import json
import math
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files.layout import StoredSweep
from echosift.schemas.axes import MAX_AXES
from echosift.schemas.base import DTYPE, Description, SensorId, SweepId, Whole
from echosift.schemas.radio import Radio
from echosift.schemas.report import Time

_SWEEP_ARRAYS = "echo", "symbols", "symbol_times"  # in the order of their bytes


class ArraySpec(Description):
    """The type and shape of an array whose items follow each other in C order."""

    dtype: Annotated[str, Field(pattern=DTYPE)] = Field(
        description="NumPy's type string: '<c8' is little-endian complex64, '<i2' int16."
    )
    shape: tuple[Whole, ...] = Field(max_length=MAX_AXES, description="The length of each axis.")

    @property
    def byte_count(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


class SweepHeader(Description):
    """The `header` field of an entry on the sweeps stream. Its `data` field has the arrays' bytes, in this order."""

    format_version: Literal[1] = Field(1, description="The version of this format.")
    sensor_id: SensorId = Field(description="The sensor that made the sweep.")
    sweep_id: SweepId = Field(description="An id that no other sweep of this sensor has.")
    time: Time | None = Field(None, description="The start of the sweep. Absent: when the entry was added.")
    echo: ArraySpec = Field(description="The type and shape of the echo.")
    symbols: ArraySpec | None = Field(
        None, description="The type and shape of the data symbols that were sent, if they follow the echo."
    )
    symbol_times: ArraySpec | None = Field(
        None,
        description="The type and shape of the symbols' times, in seconds. Absent: the times of the radio description.",
    )
    radio: Radio | None = Field(
        None,
        description="The radio description. Absent: the one that is registered when the first stage takes up the "
        "sweep.",
    )

    def with_radio(self, radio: Radio) -> Self:
        """One that is passed to the constructor goes through all of its checks again."""
        return self.model_copy(update={"radio": radio})


@lru_cache(maxsize=64)
def radio_of(text: str | bytes) -> Radio:
    """From its JSON, which a sensor's messages repeat."""
    return Radio.parse(json.loads(text))


@lru_cache(maxsize=1024)
def spec_for(dtype: str, shape: tuple[int, ...]) -> ArraySpec:
    return ArraySpec.parse({"dtype": dtype, "shape": shape}, "the array cannot be queued")


def spec_of(array: Array) -> ArraySpec:
    return spec_for(array.dtype.str, array.shape)


def pack_arrays(arrays: Sequence[Array]) -> memoryview:
    """The arrays' bytes, end to end. One contiguous array is not copied."""
    views = [np.ascontiguousarray(array).reshape(-1).view(np.uint8) for array in arrays]
    return (views[0] if len(views) == 1 else np.concatenate([np.empty(0, np.uint8), *views])).data


def unpack_arrays(specs: Sequence[ArraySpec], data: bytes | memoryview) -> list[Array]:
    """Read-only views of `data`."""
    needed = sum(spec.byte_count for spec in specs)
    if len(data) != needed:
        raise InputError(f"the data has {len(data)} bytes, but the header's shapes need {needed}")
    arrays = []
    offset = 0
    for spec in specs:
        try:
            arrays.append(np.frombuffer(data, spec.dtype, math.prod(spec.shape), offset).reshape(spec.shape))
        except ValueError:
            raise InputError(f"no array can have the shape {spec.shape}") from None
        offset += spec.byte_count
    return arrays


def describe_sweep(stored: StoredSweep, sensor_id: str, sweep_id: str, time: datetime, radio: Radio) -> SweepHeader:
    """The header that goes with `pack_sweep`."""
    specs: dict[str, Any] = {name: spec_of(array) for name, array in _arrays_of(stored).items()}
    return SweepHeader(sensor_id=sensor_id, sweep_id=sweep_id, time=time, **specs).with_radio(radio)


def pack_sweep(stored: StoredSweep) -> memoryview:
    return pack_arrays(list(_arrays_of(stored).values()))


def unpack_sweep(header: SweepHeader, data: bytes | memoryview) -> StoredSweep:
    specs = {name: spec for name in _SWEEP_ARRAYS if (spec := getattr(header, name))}
    return StoredSweep(**dict(zip(specs, unpack_arrays(list(specs.values()), data), strict=True)))


def _arrays_of(stored: StoredSweep) -> dict[str, Array]:
    return {name: array for name in _SWEEP_ARRAYS if (array := getattr(stored, name)) is not None}
