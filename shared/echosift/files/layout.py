"""From an array as it is stored to a sweep in the library's layout."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from echosift.arrays import Array, Complex, Mask
from echosift.dsp.sweep import Sweep
from echosift.errors import InputError
from echosift.model.aperture import Aperture, shared_aperture
from echosift.schemas.radio import DEFAULT_AXES, Axis, Radio

MAX_ANTENNAS = 4096
_MIN_CHANNEL_SYMBOLS = 8


@dataclass(frozen=True)
class StoredSweep:
    """One sweep's echo, and any data symbols, as the radio description says that they are stored."""

    echo: Array
    symbols: Array | None = None


@dataclass(frozen=True)
class LabelledSweep:
    stored: StoredSweep
    sweep_id: str
    time: datetime
    radio: Radio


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
    if radio.antenna_time_offsets_s is not None and len(radio.antenna_time_offsets_s) != antennas:
        raise InputError(f"antenna_time_offsets_s has {len(radio.antenna_time_offsets_s)} values, but {found}")
    if radio.calibration and radio.calibration.antenna_count not in (None, antennas):
        raise InputError(f"the calibration is for {radio.calibration.antenna_count} antennas, but {found}")
    if max(radio.null_subcarriers, default=0) >= subcarriers:
        raise InputError(f"null_subcarriers has the index {max(radio.null_subcarriers)}, but {found}")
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


def check(stored: StoredSweep, radio: Radio) -> None:
    """Refuse what `arrange` would refuse. That takes no copy of a finite echo without data symbols."""
    _one_sweep_sizes(stored.echo, stored_axes(radio, stored.echo.shape, stored.echo.dtype))
    if stored.symbols is not None or not _is_plainly_finite(stored.echo):
        arrange(stored, radio)


def arrange(stored: StoredSweep, radio: Radio) -> Sweep:
    """Check one sweep, divide out its data symbols and put it in the model's convention. The input is not changed."""
    axes = stored_axes(radio, stored.echo.shape, stored.echo.dtype)
    samples = _as_dwells(stored.echo, axes)
    nulls = np.zeros(samples.shape[2], bool)
    nulls[list(radio.null_subcarriers)] = True
    symbols = None
    if stored.symbols is not None:
        if stored.symbols.dtype.kind not in "iufc":
            raise InputError(f"symbols has the type {stored.symbols.dtype}, which is not numbers")
        symbols = _as_dwells(stored.symbols, symbol_axes(axes, stored.echo.shape, stored.symbols.shape))
        nulls |= ~symbols.any(axis=(0, 1, 3))
        symbols = np.where(nulls[:, None], 1, symbols)
        _require_finite(symbols, "symbols")
        if (~nulls).sum() < 2:
            raise InputError("symbols is zero on all subcarriers, or all but one")
    if nulls.any():
        samples = np.where(nulls[:, None], 0, samples)
    _require_finite(samples, "the echo")
    if symbols is not None:
        samples = _divide_out(samples, symbols)
    if radio.conjugate:
        samples = samples.conj()
    if radio.subcarrier_order == "fft":
        samples, nulls = np.fft.fftshift(samples, axes=2), np.fft.fftshift(nulls)
    _, antennas, subcarriers, count = samples.shape
    aperture = Aperture(radio, antennas, subcarriers, count, (), tuple(np.flatnonzero(nulls).tolist()))
    return Sweep(np.ascontiguousarray(samples), shared_aperture(aperture))


def _one_sweep_sizes(array: Array, axes: tuple[Axis, ...]) -> dict[Axis, int]:
    sizes = dict(zip(axes, array.shape, strict=True))
    if sizes.get("sweep", 1) != 1:
        raise InputError(f"one sweep was expected, but the sweep axis has length {sizes['sweep']}")
    return sizes


def _as_dwells(array: Array, axes: tuple[Axis, ...]) -> Complex:
    """A contiguous complex array (beam, antenna, subcarrier, symbol), in single precision unless it holds more."""
    sizes = _one_sweep_sizes(array, axes)
    ordered = array.transpose([axes.index(axis) for axis in (*DEFAULT_AXES, "iq") if axis in axes])
    single = np.can_cast(array.dtype, np.complex64)
    dtype = np.dtype(np.complex64 if single else np.complex128)
    if "iq" in axes:
        if array.dtype.kind == "c":
            raise InputError("an array with an iq axis should be real, not complex")
        ordered = np.ascontiguousarray(ordered, np.float32 if single else np.float64).view(dtype)
    return np.require(ordered, dtype, ["C", "A"]).reshape([sizes.get(axis, 1) for axis in DEFAULT_AXES[1:]])


def _is_plainly_finite(array: Array) -> bool:
    """A quick test, which also fails for finite values whose squares overflow."""
    parts = array.ravel("K").view(array.real.dtype)
    with np.errstate(all="ignore"):
        return array.dtype.kind in "iu" or bool(np.isfinite(np.vdot(parts, parts)))


def _require_finite(dwells: Complex, name: str) -> None:
    if not _is_plainly_finite(dwells) and not np.isfinite(dwells).all():
        bad = ~np.isfinite(dwells)
        first = np.unravel_index(bad.argmax(), bad.shape)
        place = ", ".join(f"{axis} {index}" for axis, index in zip(DEFAULT_AXES[1:], first, strict=True))
        raise InputError(f"{name} has {bad.sum()} NaN or infinite values, the first at {place}")


def _divide_out(samples: Complex, symbols: Complex) -> Complex:
    """Where nothing was sent the channel's mean stands in, which clutter removal then turns into zero."""
    sent: Mask = symbols != 0
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = symbols / np.abs(symbols).max()
        divided = samples * (sent / np.where(sent, scaled, 1)).astype(samples.dtype)
    _require_finite(divided, "the echo divided by symbols")
    if not sent.all():
        counts = np.maximum(sent.sum(axis=-1, keepdims=True), 1).astype(samples.real.dtype)
        divided = np.where(sent, divided, divided.sum(axis=-1, keepdims=True) / counts)
    return np.asarray(divided)
