"""Arrays in MATLAB files up to v7. The format holds at most 2 GB an array, so each is loaded whole."""

from pathlib import Path

import numpy as np
import scipy.io
from scipy.io.matlab import MatReadError

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files.flat import MemoryArray, StoredArray, damage_named

_NUMERIC = {"double", "single"} | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def matlab_arrays(path: Path) -> dict[str, StoredArray]:
    """The numeric variables, and those inside a plain struct as `struct/field`."""
    with damage_named():
        try:
            names = [name for name, _, kind in scipy.io.whosmat(path, appendmat=False) if kind in _NUMERIC | {"struct"}]
            variables = scipy.io.loadmat(path, appendmat=False, variable_names=names)
        except MatReadError as error:
            raise InputError(f"the data is damaged: {error}") from None
    arrays: dict[str, StoredArray] = {}

    def add(name: str, value: Array) -> None:
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                add(f"{name}/{field}", np.asarray(value.flat[0][field]))
        elif value.dtype.kind in "iufc":
            arrays[name] = MemoryArray(value, is_matlab=True)

    for name in names:
        add(name, np.asarray(variables[name]))
    return arrays
