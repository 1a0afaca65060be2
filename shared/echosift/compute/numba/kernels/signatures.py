"""What Python may pass to each kernel that it calls, as one example of each argument. Anything else is a `TypeError`.

Left to itself, Numba compiles a kernel again for each mix of read-only and strided arrays, while a sweep waits.
Here an array that is only read may be read-only or not, and a strided one may also be contiguous.
A named tuple is a dictionary of its fields. Those must match exactly, so its arrays are writable and contiguous.
"""

from collections.abc import Mapping

import numpy as np
from numpy import complex64, float32, float64, int32, intp, uint16
from numpy.typing import DTypeLike

from echosift.arrays import Array


def _writable(dtype: DTypeLike, axes: int, *, strided: bool = False) -> Array:
    example = np.zeros((3,) * axes, dtype)
    return example[::2] if strided else example


def _read(dtype: DTypeLike, axes: int, *, strided: bool = False) -> Array:
    example = _writable(dtype, axes, strided=strided)
    example.flags.writeable = False
    return example


_WORKSPACE = _writable(float32, 1)
_INDICES = _writable(intp, 1)
_ROWS = {"samples": _WORKSPACE, "powers": _WORKSPACE, "matches": _WORKSPACE}
_SUMS = {"energies": _writable(float64, 1), "powers": _writable(float32, 2), "along": _writable(complex64, 2)}
_FFT = {"radices": _INDICES, "turns": _writable(complex64, 1), "order": _INDICES}
_NUFFT = {
    "starts": _INDICES,
    "samples": _INDICES,
    "shapes": _writable(float32, 1),
    "turns": _writable(complex64, 1),
    "places": _writable(float64, 1),
    "slots": _INDICES,
    "wraps": False,
    "unfilled": _INDICES,
    "plan": _FFT,
    "bins": _INDICES,
    "scales": _writable(complex64, 1),
}
_SPLIT = {
    "dwell": _read(complex64, 3),
    "basis": _read(float32, 3),
    "left": _writable(complex64, 3),
    "taken": _writable(complex64, 3),
    "work": _ROWS,
}
_SPLIT_AND_ADD_UP = _SPLIT | {"offsets": _read(float32, 1), "sums": _SUMS}
_SEGMENTS = {"first": 0, "step": 0, "length": 0, "total": 0}
_CORRELATED = {
    "samples": _read(complex64, 2, strided=True),
    "windows": _SEGMENTS,
    "reference": _read(complex64, 1),
    "blocks": _SEGMENTS,
    "plan": _FFT,
    "work": _writable(float32, 2),
}
_TILES = dict.fromkeys(("streams", "basis", "planes", "samples"), _writable(float32, 4))
_ON_PLANES = {
    "planes": {
        "tones": _writable(complex64, 3),
        "interpolation": _writable(float32, 2),
        "delays": _writable(complex64, 2),
        "lighting": _writable(complex64, 2),
    },
    "streams": _read(complex64, 3),
    "basis": _read(complex64, 3),
    "tones": _writable(float32, 4),
    "tiles": _TILES,
}

SIGNATURES: dict[str, list[Mapping[str, object]]] = {
    "dwells.split": [_SPLIT],
    "dwells.split_and_add_up": [_SPLIT_AND_ADD_UP, _SPLIT_AND_ADD_UP | {"dwell": _read(int32, 3)}],
    "dwells.add_up": [
        {
            "left": _read(complex64, 3),
            "still": _read(float32, 2),
            "taken": _read(complex64, 3),
            "offsets": _read(float32, 1),
            "work": _ROWS,
            "sums": _SUMS,
        }
    ],
    "strips.block_sums": [
        {
            "dwell": _read(complex64, 3),
            "streams": _read(complex64, 3),
            "turns": _read(complex64, 2),
            "starts": _read(intp, 1),
            "work": _writable(float32, 2),
            "out": _writable(complex64, 5),
        }
    ],
    "maps.spread": [
        {
            "dwell": _read(complex64, 3),
            "gains": _read(float32, 2),
            "band": _NUFFT,
            "work": _WORKSPACE,
            "tile": _WORKSPACE,
            "out": _writable(complex64, 4),
        }
    ],
    "maps.spread_virtual": [
        {
            "dwell": _read(complex64, 3),
            "streams": _read(complex64, 3),
            "members": _read(intp, 2),
            "starts": _read(intp, 1),
            "band": _NUFFT,
            "work": _writable(float32, 2),
            "tile": _WORKSPACE,
            "out": _writable(complex64, 4),
        }
    ],
    "maps.doppler": [
        {
            "channel": _read(complex64, 3),
            "times": _NUFFT,
            "work": _WORKSPACE,
            "tile": _WORKSPACE,
            "spectra": _writable(float32, 3),
        }
    ],
    "maps.powers": [
        {
            "spectra": _read(float32, 4),
            "migration": {
                "runs": _writable(intp, 2),
                "shifts": _writable(intp, 2),
                "taps": _writable(float32, 3),
                "turns": _writable(complex64, 2),
                "scales": _writable(float32, 1),
            },
            "band": _NUFFT,
            "pairs": {
                "channels": _writable(intp, 2),
                "weights": _writable(complex64, 3),
                "folds": False,
                "scales": _writable(complex64, 3),
            },
            "shares": _read(float32, 1),
            "least": complex64(0),
            "work": _writable(float32, 2),
            "cells": _WORKSPACE,
            "tile": _WORKSPACE,
            "out": {
                "powers": _writable(uint16, 5),
                "highest": _writable(uint16, 5),
                "by_row": _writable(float32, 5),
                "by_column": _writable(complex64, 2),
            },
        }
    ],
    "segments.filter_all": [
        {
            "samples": _read(complex64, 2, strided=True),
            "means": _read(complex64, 1),
            "windows": _SEGMENTS,
            "forward": _FFT,
            "sources": _INDICES,
            "responses": _read(complex64, 2),
            "inverse": _FFT,
            "skipped": 0,
            "turns": _read(complex64, 1),
            "spectrum": _WORKSPACE,
            "work": _WORKSPACE,
            "tile": _WORKSPACE,
            "out": _writable(complex64, 4),
        }
    ],
    "segments.cross_spectra": [_CORRELATED | {"out": _writable(np.complex128, 2)}],
    "segments.correlate": [
        _CORRELATED
        | {"sources": _INDICES, "scales": _read(complex64, 1), "tile": _WORKSPACE, "out": _writable(complex64, 3)}
    ],
    "segments.add_powers": [
        {
            "grids": _read(complex64, 2),
            "rows": _SEGMENTS,
            "along_rows": _FFT,
            "columns": _SEGMENTS,
            "along_columns": _FFT,
            "turned": _writable(complex64, 1),
            "work": _WORKSPACE,
            "out": _writable(float32, 2),
        }
    ],
    "maxima.find": [
        {
            "powers": _read(uint16, 5),
            "high": _read(intp, 2),
            "bars": _read(uint16, 1),
            "places": _read(intp, 1),
            "cells": _writable(intp, 2),
            "around": _writable(uint16, 2),
        }
    ],
    "planes.split": [
        {
            "dwell": _read(complex64, 3),
            "basis": _read(complex64, 3),
            "tiles": _TILES,
            "left": _writable(complex64, 3),
            "taken": _writable(complex64, 3),
        }
    ],
    "planes.superpose": [_ON_PLANES | {"weights": _read(complex64, 2), "out": _writable(complex64, 3)}],
    "planes.products": [
        _ON_PLANES
        | {
            "dwell": _read(complex64, 3),
            "start": 0,
            "stop": 0,
            "sums": {
                "pairs": _writable(intp, 2),
                "offsets": _writable(float32, 1),
                "times": _writable(float32, 1),
                "with_samples": _writable(complex64, 4),
                "with_each_other": _writable(complex64, 3),
                "in_clutter": _writable(complex64, 4),
            },
        }
    ],
    "planes.against_reference": [
        dict.fromkeys(("moving", "clutter", "residual", "basis"), _read(complex64, 3))
        | {"tiles": _TILES, "powers": _writable(float32, 2), "matches": _writable(complex64, 2)}
    ],
    "spectra.range_powers": [
        {"spectra": _read(float32, 3), "band": _NUFFT, "work": _WORKSPACE, "out": _writable(float32, 2)}
    ],
    "spectra.doppler_products": [
        {
            "channels": _read(complex64, 5),
            "turns": _read(complex64, 3),
            "slots": _read(intp, 1),
            "plan": _NUFFT["plan"],
            "bins": _read(intp, 1),
            "work": _writable(float32, 2),
            "out": _writable(complex64, 4),
        }
    ],
    "matmul.mix": [
        {
            "weights": _read(complex64, 2),
            "values": _read(complex64, 2, strided=True),
            "out": _writable(complex64, 2, strided=True),
        }
    ],
    "matmul.project": [
        {
            "halves": _read(float32, 3),
            "folds": False,
            "samples": _read(complex64, 3, strided=True),
            "before": _read(complex64, 2),
            "after": _read(complex64, 2),
            "work": _WORKSPACE,
            "out": _writable(complex64, 3, strided=True),
        }
    ],
}
