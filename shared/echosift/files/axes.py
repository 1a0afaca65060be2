"""Names a stored array's axes, and checks from its shape and type alone that it fits the radio."""

import numpy as np

from echosift.errors import InputError
from echosift.schemas.panel import MAX_ANTENNAS
from echosift.schemas.radio import DEFAULT_AXES, Axis, Radio

_MIN_CHANNEL_SYMBOLS = 8


def stored_axes(radio: Radio, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> tuple[Axis, ...]:
    """The name of each axis of an array, once its shape and type are known to fit the radio."""
    if dtype.kind not in "iufc":
        raise InputError(f"the echo has the type {dtype}, which is not numbers")
    if dtype.kind != "c" and "iq" not in (radio.axes or ()):
        raise InputError("the echo is real, not complex. If one axis holds I and Q, name it 'iq' in axes")
    axes = radio.named_axes(shape)
    sizes = dict(zip(axes, shape, strict=True))
    found = f"the array is {' × '.join(f'{size} {axis}' for axis, size in sizes.items())}"
    if 0 in shape:
        raise InputError(f"the echo is empty: {found}")
    if "iq" in sizes and (sizes["iq"] != 2 or dtype.kind == "c"):
        raise InputError(f"the iq axis should hold two real values, I then Q: {found} of {dtype}")
    if sizes.get("beam", 1) != radio.beam_count:
        listed = f"lists {radio.beam_count} beams" if radio.beam_angles_deg else "is absent, which means one beam"
        raise InputError(f"the beam axis does not fit: {found}, but beam_angles_deg {listed}. Check it and axes")
    antennas, subcarriers, symbols = (sizes.get(axis, 1) for axis in DEFAULT_AXES[2:])
    try:
        radio.check_antenna_count(antennas)
    except InputError as error:
        raise InputError(f"{error}, but {found}") from None
    if radio.calibration and radio.calibration.antenna_count not in (None, antennas):
        raise InputError(f"the calibration is for {radio.calibration.antenna_count} antennas, but {found}")
    if max(radio.null_subcarriers, default=0) >= subcarriers:
        raise InputError(f"null_subcarriers has the index {max(radio.null_subcarriers)}, but {found}")
    try:
        radio.check_counts(subcarriers, symbols)
    except InputError as error:
        raise InputError(f"{error}: {found}") from None
    if antennas > MAX_ANTENNAS:
        raise InputError(f"the antenna axis is longer than {MAX_ANTENNAS}: {found}. Check axes")
    used = subcarriers - len(set(radio.null_subcarriers))
    if used < 2 or symbols < 3 or antennas * used * (symbols - 1) < _MIN_CHANNEL_SYMBOLS:
        raise InputError(f"a dwell needs 2 subcarriers in use, 3 symbols and some samples to spare: {found}")
    return axes


def symbol_axes(
    axes: tuple[Axis, ...], echo_shape: tuple[int, ...], symbols_shape: tuple[int, ...]
) -> tuple[Axis, ...]:
    """The axes of the data symbols: the echo's less `antenna`. They may be complex where the echo has an `iq` axis."""
    for left_out in ({"antenna", "iq"}, {"antenna"}):
        wanted = {axis: size for axis, size in zip(axes, echo_shape, strict=True) if axis not in left_out}
        if tuple(wanted.values()) == symbols_shape:
            return tuple(wanted)
    raise InputError(
        f"symbols has the shape {symbols_shape}, but should have the echo's axes less antenna: {tuple(wanted.values())}"
    )
