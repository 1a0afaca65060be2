"""Headerless dumps, such as GNU Radio's file sink writes."""

import io
import math
import re
from typing import IO

import numpy as np

from echosift.errors import InputError
from echosift.files.flat import FlatArray
from echosift.schemas.radio import Radio

_TYPES = {"complex64": "c8", "complex128": "c16", "int8": "i1", "int16": "i2", "int32": "i4", "float32": "f4"}


def open_raw(file: IO[bytes], shape_text: str, type_name: str, radio: Radio | None) -> tuple[FlatArray, Radio | None]:
    """The array, and the radio with the axes that it then has.

    The shape may have one −1, which the file's size settles. A real type holds I and Q side by side, whether or not
    the shape ends in that 2.
    """
    order, name = (">", type_name.removesuffix("be")) if type_name.endswith("be") else ("<", type_name)
    if name not in _TYPES:
        raise InputError(f"--dtype is one of {', '.join(_TYPES)}, with 'be' added for big-endian; not {type_name!r}")
    dtype, shape = np.dtype(order + _TYPES[name]), _parse_shape(shape_text)
    if dtype.kind != "c" and "iq" not in ((radio and radio.axes) or ()):
        shape += [] if shape[-1] == 2 else [2]
        radio = radio and radio.changed(axes=(*radio.named_axes(tuple(shape[:-1])), "iq"))
    elif dtype.kind != "c" and radio and radio.axes and radio.axes[-1] == "iq" and shape[-1] != 2:
        shape.append(2)
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    known = abs(math.prod(shape)) * dtype.itemsize
    if -1 in shape:
        # A last sweep that is cut short counts, so that it is named as damaged.
        shape[shape.index(-1)] = -(-size // known)
    elif size != known:
        raise InputError(
            f"has {size} bytes, but {shape_text} of {type_name} needs {known}; -1 in --shape counts sweeps"
        )
    return FlatArray(file, size, tuple(shape), dtype), radio


def _parse_shape(text: str) -> list[int]:
    parts = re.split(r"[,x×\s]+", text.strip("()[], "))
    if not all(re.fullmatch(r"-1|[1-9][0-9]{0,11}", part) for part in parts) or parts.count("-1") > 1:
        raise InputError(f"--shape should be lengths such as -1,57,16,16,20, with at most one -1; not {text!r}")
    return [int(part) for part in parts]
