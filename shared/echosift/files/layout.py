"""From an array as it is stored to a sweep in the library's layout."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from echosift.arrays import Array, Complex, Mask, Real
from echosift.dsp.sweep import Sweep, energy
from echosift.errors import InputError
from echosift.files.axes import stored_axes, symbol_axes
from echosift.model.aperture import Aperture, shared_aperture
from echosift.schemas.radio import DEFAULT_AXES, Axis, Radio

_SAFE_POWERS = 1e-6, 1e10


@dataclass(frozen=True)
class StoredSweep:
    """One sweep's echo, and any data symbols and symbol times, as the radio description says that they are stored."""

    echo: Array
    symbols: Array | None = None
    symbol_times: Array | None = None


@dataclass(frozen=True)
class LabelledSweep:
    stored: StoredSweep
    sweep_id: str
    time: datetime
    radio: Radio


def check(stored: StoredSweep, radio: Radio) -> None:
    """Refuse what `arrange` would refuse. A finite echo without data symbols need not be arranged for that."""
    _one_sweep_sizes(stored.echo, stored_axes(radio, stored.echo.shape, stored.echo.dtype))
    finite = stored.echo.dtype.kind in "iu" or np.isfinite(_mean_square(stored.echo))
    if stored.symbols is not None or not finite:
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
        symbols, _ = _in_safe_scale(np.where(nulls[:, None], 1, symbols), "symbols")
        if (~nulls).sum() < 2:
            raise InputError("symbols is zero on all subcarriers, or all but one")
    if np.count_nonzero(nulls):
        samples = np.where(nulls[:, None], 0, samples)
    samples, energies = _in_safe_scale(samples, "the echo")
    if symbols is not None:
        samples = _divide_out(samples, symbols)
        energies = energy(samples, kept=2)
    if radio.conjugate:
        samples = samples.conj()
    if radio.subcarrier_order == "fft":
        samples, nulls = np.fft.fftshift(samples, axes=2), np.fft.fftshift(nulls)
    _, antennas, subcarriers, count = samples.shape
    aperture = Aperture(radio, antennas, subcarriers, count, (), tuple(nulls.nonzero()[0].tolist()))
    return Sweep(np.ascontiguousarray(samples), energies, shared_aperture(aperture))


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
    dwells = np.array(ordered, dtype, order="C", copy=None if ordered.flags.aligned else True)
    return dwells.reshape([sizes.get(axis, 1) for axis in DEFAULT_AXES[1:]])


def _mean_square(array: Array) -> float:
    """Not finite if any value is not, or if the squares overflow."""
    parts = array.ravel("K").view(array.real.dtype)
    with np.errstate(all="ignore"):
        return float(np.vdot(parts, parts)) / parts.size


def _in_safe_scale(dwells: Complex, name: str) -> tuple[Complex, Real]:
    """Also their energies (beam, antenna). Refuses values that are not finite. One pass does all for most sweeps."""
    with np.errstate(all="ignore"):
        energies = energy(dwells, kept=2)
        if _SAFE_POWERS[0] < energies.sum() / (2 * dwells.size) < _SAFE_POWERS[1]:
            return dwells, energies
    parts = dwells.view(dwells.real.dtype)
    if not np.isfinite(largest := max(parts.max(), -parts.min())):
        bad = ~np.isfinite(dwells)
        first = np.unravel_index(bad.argmax(), bad.shape)
        place = ", ".join(f"{axis} {index}" for axis, index in zip(DEFAULT_AXES[1:], first, strict=True))
        raise InputError(f"{name} has {bad.sum()} NaN or infinite values, the first at {place}")
    scaled = np.ldexp(parts, -np.frexp(largest)[1]).view(dwells.dtype)  # a power of two does not round
    return scaled, energy(scaled, kept=2)


def _divide_out(samples: Complex, symbols: Complex) -> Complex:
    """Where nothing was sent the channel's mean stands in, which clutter removal then turns into zero."""
    sent: Mask = symbols != 0
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = symbols / np.abs(symbols).max()
        divided = samples * (sent / np.where(sent, scaled, 1)).astype(samples.dtype)
    divided, _ = _in_safe_scale(divided, "the echo divided by symbols")
    if not sent.all():
        counts = np.maximum(sent.sum(axis=-1, keepdims=True), 1).astype(samples.real.dtype)
        divided = np.where(sent, divided, divided.sum(axis=-1, keepdims=True) / counts)
    return np.asarray(divided)
