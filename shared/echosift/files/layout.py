"""From an array as it is stored to a sweep in the library's layout."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

import numpy as np
import scipy.fft

from echosift.arrays import Array, Complex, Index, Mask, Real, power, summed_power
from echosift.dsp import tuning
from echosift.dsp.condition.clipping import clipped
from echosift.dsp.diagnostics import converter
from echosift.dsp.paper.inputs import as_paper_sweep
from echosift.dsp.plan import Plan, Planner
from echosift.dsp.sweep import Sweep
from echosift.errors import InputError
from echosift.files.axes import Layout, echo_layout, symbol_layout
from echosift.files.limits import check_search
from echosift.files.reversal import reversed_in_time
from echosift.files.sionna import about_panel
from echosift.files.times import dwell_times
from echosift.files.wrapped import unwrapped
from echosift.iq import IQ16, as_complex, as_scalars, masked
from echosift.schemas.radio import Radio

_LEAST_GAIN = 1e-6  # of the largest. A smaller symbol is a rounded zero
_MOST_OUTLIERS = 32  # symbols that are passed over in finding a dwell's largest
_ONE_MAGNITUDE = 0.01  # symbols that differ by less weigh the same, which costs under 0.001 dB
_ROUNDING = 16  # times the precision: what a transform there and back leaves of a zero is some 3 times it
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
    sensor_suffix: str = ""  # follows the sensor's id, where a file holds several sensors


def check(stored: StoredSweep, radio: Radio, planner: Planner | None = None) -> None:
    """Refuse what `arrange` would refuse. A finite echo by itself need not be arranged for that."""
    layout = _of_one_sweep(echo_layout(radio, stored.echo.shape, stored.echo.dtype))
    is_finite = stored.echo.dtype.kind in "iu" or np.isfinite(_mean_square(stored.echo))
    is_alone = stored.symbols is None and stored.symbol_times is None
    if is_finite and is_alone and radio.processing.method != "paper":
        check_search((planner or Planner()).described(radio, layout.dwell_shape))
    else:
        arrange(stored, radio, planner)


def arrange(stored: StoredSweep, radio: Radio, planner: Planner | None = None) -> Sweep:
    """Check one sweep, and put it in the model's convention with its plan. The input is not changed.

    Give all sweeps of a run one `planner`, or else each is planned anew.
    """
    layout = _of_one_sweep(echo_layout(radio, stored.echo.shape, stored.echo.dtype))
    is_paper = radio.processing.method == "paper"
    samples = unwrapped(_as_dwells(stored.echo, layout))
    exponent = 0
    if "delay" in layout.axes:
        taps, exponent = _in_safe_scale(as_complex(samples), "the echo", across="delay")
        samples = _from_delays(taps, radio)
    samples = _without_nulls(samples, radio)
    stopped = clipped(samples)
    notices = *converter.about(samples, are_clipped=stopped is not None), *about_panel(stored.echo.shape, radio)

    gains: Real = np.ones((1, 1, samples.shape[2], 1), np.float32)
    precoders = None
    more = 0
    if stored.symbols is not None:
        symbols, precoders = _without_precoders(_symbols_of(stored.symbols, layout, radio))
        samples, gains, more = _strip_symbols(as_complex(samples), symbols)
    elif samples.dtype != IQ16:
        samples, more = _in_safe_scale(samples, "the echo")
    if stopped is not None and stopped.mean() < tuning.MOST_CLIPPED and not is_paper:
        samples = masked(samples, ~stopped)
    if radio.conjugate:
        samples = as_complex(samples).conj()
        precoders = None if precoders is None else precoders.conj()
    order = _rising_order(radio, samples.shape[2])
    if order is not None:
        samples = as_scalars(samples)[:, :, order].view(samples.dtype)
        gains = gains[:, :, order]
        precoders = None if precoders is None else precoders[:, :, order]

    times = None if stored.symbol_times is None else dwell_times(stored.symbol_times, layout, radio)
    described = (planner or Planner()).described(radio, samples.shape[1:])
    sweep = Sweep(samples, check_search(_plan(described, gains, precoders, times)), notices, exponent + more)
    if not len(sweep.aperture.usable):
        raise InputError(
            "the grid has nothing in it to sense with: where symbols is not zero, no dwell has 2 subcarriers that are "
            "each sent more than once, and some samples to spare"
        )
    sweep = _without_zeros(sweep, described, gains, precoders, times)
    if radio.reverse_doppler:
        sweep = reversed_in_time(sweep)
    return as_paper_sweep(sweep) if is_paper else sweep


def _symbols_of(stored: Array, layout: Layout, radio: Radio) -> Complex:
    if stored.dtype.kind not in "iufc":
        raise InputError(f"symbols has the type {stored.dtype}, which is not numbers")
    symbols = as_complex(_as_dwells(stored, symbol_layout(layout, stored.shape, radio)))
    return _in_safe_scale(_without_nulls(symbols, radio), "symbols")[0]


def _without_zeros(sweep: Sweep, described: Plan, gains: Real, precoders: Complex | None, times: Real | None) -> Sweep:
    """An element that is zero on all antennas was not measured. On one or two it may be zero by chance."""
    values = as_scalars(sweep.samples)
    sent = sweep.aperture.sample_count // sweep.aperture.antennas.count
    if any(np.count_nonzero((values[:, :first] != 0).any(axis=1)) == sent for first in (1, 2)):
        return sweep
    measured = _plan(described, gains * values.any(axis=1, keepdims=True), precoders, times).aperture
    if not len(measured.usable):  # a receiver that has gone quiet gets an empty report, with a warning
        return replace(sweep, samples=np.zeros_like(sweep.samples))
    fewer = sweep.plan.on(sweep.aperture.with_fewer(measured.antennas, measured.dwell_grids))
    return replace(sweep, plan=check_search(fewer))


@lru_cache(maxsize=16)
def _rising_order(radio: Radio, count: int) -> Index | None:
    """Of the stored subcarriers. None if they rise as they are."""
    order = np.argsort(radio.subcarrier_places(count))
    return order if (np.diff(order) < 0).any() else None


def _plan(described: Plan, gains: Real, precoders: Complex | None, times: Real | None) -> Plan:
    """For gains (beam or 1, 1, subcarrier, symbol or 1), precoders (beam, port, subcarrier, symbol) and times (beam or
    1, symbol)."""
    if times is None and precoders is None and (gains == 1).all():
        return described
    radio = described.aperture.radio
    grid = described.aperture.grids[0]
    starts_s = described.aperture.starts_s
    if times is None:
        times = grid.starts_s[None]
    elif radio.dwell_interval_s != 0 and np.ptp(times[:, 0]):
        starts_s = times[:, 0]
    elif radio.dwell_interval_s is None:  # each dwell's times count from its own start
        starts_s = np.arange(len(starts_s)) * (times.max() + radio.symbol_interval_s)
    gains = (gains[:1] if (gains == gains[0]).all() else gains)[:, 0] * grid.gains
    own_times = (times - times[:, :1]).round(12)  # so that dwells with the same steps share a grid
    count = max(len(gains), len(times)) if precoders is None else len(precoders)
    grids = [
        replace(grid, starts_s=own_times[beam % len(times)], gains=gains[beam % len(gains)]) for beam in range(count)
    ]
    aperture = described.aperture
    if precoders is not None:
        grids = [replace(each, precoders=own) for each, own in zip(grids, precoders, strict=True)]
        aperture = replace(aperture, antennas=replace(aperture.antennas, has_ports=True))
    return described.on(aperture.with_grids(grids, starts_s))


def _from_delays(taps: Complex, radio: Radio) -> Complex:
    """The subcarriers of which the taps are the transform. Delay rises along the taps in either sign convention.

    What only rounding keeps from being zero on all antennas is made zero, and so counts as not measured.
    """
    samples = np.ascontiguousarray((scipy.fft.ifft if radio.conjugate else scipy.fft.fft)(taps, axis=2, norm="ortho"))
    powers = power(samples).sum(axis=1, keepdims=True)
    samples *= powers > (_ROUNDING * np.finfo(powers.dtype).eps) ** 2 * powers.mean(axis=2, keepdims=True)
    return samples


def _without_nulls(dwells: Array, radio: Radio) -> Array:
    if not radio.null_subcarriers:
        return dwells
    return masked(dwells, ~np.isin(np.arange(dwells.shape[2]), radio.null_subcarriers)[:, None])


def _without_precoders(symbols: Complex) -> tuple[Complex, Complex | None]:
    """What several ports sent, x, as one symbol ‖x‖ and the precoders x/‖x‖. One port has none."""
    if symbols.shape[1] == 1:
        return symbols, None
    lengths = np.sqrt(summed_power(symbols))[:, None]
    precoders = symbols * (1 / np.where(lengths > 0, lengths, 1))
    return lengths.astype(symbols.dtype), precoders.astype(np.complex64, copy=False)


def _strip_symbols(samples: Complex, symbols: Complex) -> tuple[Complex, Real, int]:
    """y·conj(x)/|x| and the gains |x|, of which the largest is 1, in a safe scale with its exponent.

    Where x is zero, y may be anything.
    """
    magnitudes = np.abs(symbols)
    largest = magnitudes.max() or 1
    gains = (magnitudes / largest).astype(np.float32, copy=False)
    sent = _carrying(gains)
    gains = sent.astype(np.float32) if _all_exceed(gains, sent, 1 - _ONE_MAGNITUDE) else gains * sent
    # Dividing by x and multiplying by the gain as it is stored keeps the clutter exactly in its subspace.
    factors = gains / np.where(sent, symbols, 1).astype(samples.dtype, copy=False)
    factors *= largest
    with np.errstate(all="ignore"):
        stripped = samples * factors
    if _SAFE_POWERS[0] < _mean_square(stripped) < _SAFE_POWERS[1]:  # as most are, which spares them a pass
        return stripped, gains, 0
    del stripped
    samples, exponent = _in_safe_scale(samples if sent.all() else np.where(sent, samples, 0), "the echo")
    return samples * factors, gains, exponent


def _all_exceed(gains: Real, sent: Mask, level: float) -> bool:
    return not (sent & (gains <= level)).any()


def _carrying(gains: Real) -> Mask:
    """The elements of gains (beam, 1, subcarrier, symbol) in which something was sent.

    Symbols that were measured hold noise where nothing was. A symbol of such elements says nothing about the channel,
    and its phase would pass for jitter. So faint elements are idle where they are most of their symbol, as the inner
    points of a QAM never are, if that costs their dwell next to nothing.
    """
    sent = gains > _LEAST_GAIN
    if _all_exceed(gains, sent, tuning.FAINT_SYMBOL):
        return sent
    for own, kept in zip(gains[:, 0], sent[:, 0], strict=True):
        outliers = min(_MOST_OUTLIERS, own.size // 100)
        faint = kept & (own < tuning.FAINT_SYMBOL * np.partition(own, -1 - outliers, axis=None)[-1 - outliers])
        idle = faint & _are_most_of_their_symbol(faint, kept)
        weights = np.square(own)
        if weights.sum(where=idle) < tuning.IDLE_SHARE * weights.sum():
            kept &= ~idle
    return sent


def _are_most_of_their_symbol(faint: Mask, sent: Mask) -> Mask:
    """(symbol,) for masks (subcarrier, symbol)."""
    return np.asarray(2 * faint.sum(axis=0) > sent.sum(axis=0))


def _of_one_sweep(layout: Layout) -> Layout:
    if layout.size("sweep") != 1:
        raise InputError(f"one sweep was expected, but the sweep axis has length {layout.size('sweep')}")
    return layout


def _as_dwells(array: Array, layout: Layout) -> Array:
    """A contiguous array (beam, antenna, subcarrier, symbol): complex, in single precision unless it holds more.

    Pairs of 16-bit integers stay as they are.
    """
    ordered = layout.ordered(array, ("beam", "antenna", "subcarrier", "delay", "symbol", "iq"))
    single = np.can_cast(array.dtype, np.complex64)
    dtype = np.dtype(np.complex64 if single else np.complex128)
    if "iq" in layout.axes:
        if array.dtype.kind == "c":
            raise InputError("an array with an iq axis should be real, not complex")
        parts = np.int16 if array.dtype == np.int16 else np.float32 if single else np.float64
        dtype = IQ16 if parts is np.int16 else dtype
        ordered = np.ascontiguousarray(ordered, parts).view(dtype)
    dwells = np.array(ordered, dtype, order="C", copy=None if ordered.flags.aligned else True)
    return dwells.reshape(layout.size("beam"), *layout.dwell_shape)


def _mean_square(array: Array) -> float:
    """Not finite if any value is not, or if the squares overflow."""
    parts = array.ravel("K").view(array.real.dtype)
    with np.errstate(all="ignore"):
        return float(np.vdot(parts, parts)) / parts.size


def _in_safe_scale(dwells: Complex, name: str, across: str = "subcarrier") -> tuple[Complex, int]:
    """Divided by 2 to an exponent, which does not round, so that single precision holds their squares.

    Refuses values that are not finite. One pass does all for most sweeps.
    """
    if _SAFE_POWERS[0] < _mean_square(dwells) < _SAFE_POWERS[1]:
        return dwells, 0
    parts = dwells.view(dwells.real.dtype)
    largest = max(parts.max(), -parts.min())
    if not np.isfinite(largest):
        bad = ~np.isfinite(dwells)
        first = np.unravel_index(bad.argmax(), bad.shape)
        axes = "beam", "antenna", across, "symbol"
        place = ", ".join(f"{axis} {index}" for axis, index in zip(axes, first, strict=True))
        raise InputError(f"{name} has {bad.sum()} NaN or infinite values, the first at {place}")
    exponent = int(np.frexp(largest)[1])
    return np.asarray(np.ldexp(parts, -exponent).view(dwells.dtype)), exponent
