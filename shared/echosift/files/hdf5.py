"""Arrays in HDF5 files, MATLAB v7.3 among them."""

import h5py
import numpy as np

from echosift.arrays import Array
from echosift.errors import InputError
from echosift.files.flat import StoredArray, damage_named

_COMPLEX_FIELDS = {("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q")}
_MATLAB_TEXT_AND_FLAGS = {b"char", b"logical"}


class Hdf5Array:
    """A dataset. MATLAB stores the axes in reverse, and most writers store complex numbers as a pair of fields."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self.is_matlab = dataset, "MATLAB_class" in dataset.attrs
        self.shape: tuple[int, ...] = dataset.shape[::-1] if self.is_matlab else dataset.shape
        self._fields = _complex_fields(dataset.dtype)
        self.dtype: np.dtype[np.generic] = dataset.dtype
        if self._fields:
            self.dtype = np.result_type(dataset.dtype[self._fields[0]], np.complex64)

    def read(self) -> Array:
        return self._read(())

    def read_slice(self, axis: int, index: int) -> Array:
        return self._read((slice(None),) * (len(self.shape) - 1 - axis if self.is_matlab else axis) + (index,))

    def _read(self, where: tuple[slice | int, ...]) -> Array:
        with damage_named():
            stored = self._dataset[where]
        array = np.empty(stored.shape, self.dtype) if self._fields else np.asarray(stored)
        if self._fields:
            array.real[...], array.imag[...] = stored[self._fields[0]], stored[self._fields[1]]
        return array.T if self.is_matlab else array


def hdf5_arrays(file: h5py.File) -> dict[str, StoredArray]:
    """Every dataset, by its path. Links to other files are not followed."""
    arrays: dict[str, StoredArray] = {}

    def add(name: str, item: object) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if item.external or item.is_virtual:
            raise InputError(f"the dataset {name!r} keeps its data in other files: copy it into one")
        if item.attrs.get("MATLAB_class") not in _MATLAB_TEXT_AND_FLAGS:
            arrays[name] = Hdf5Array(item)

    with damage_named():
        file.visititems(add)
    return arrays


def _complex_fields(dtype: np.dtype[np.void]) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in _COMPLEX_FIELDS:
        if set(names) == {real, imaginary} and dtype[names[real]].kind in "iuf":
            return names[real], names[imaginary]
    return None
