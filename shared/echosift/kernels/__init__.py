"""Compiled loops for large sweeps. Loading Numba takes half a second and 100 MB, so import these only for such sweeps.

Arrays are contiguous and in single precision, and no index is checked. The tests compare each loop with plain NumPy.
Numba compiles a kernel again when its own file changes: delete `__pycache__` after changing one that it calls.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiled at its first call, and kept on disk if some folder can be written."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    options |= {"forceinline": True, "_nrt": False}  # so one kernel calls another at no cost, but none makes an array
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
