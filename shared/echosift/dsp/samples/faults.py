"""What is wrong with a dwell's samples. The grid no longer shows it, so its radio carries it to the report."""

import numpy as np

from echosift.arrays import Complex
from echosift.dsp import tuning
from echosift.dsp.condition.clipping import clipped
from echosift.dsp.samples.canceller import FIRST_TAPS
from echosift.dsp.samples.dwell import Dwell
from echosift.dsp.samples.interleaving import channels_take_turns
from echosift.dsp.samples.matching import Path, is_noise
from echosift.dsp.samples.peaks import Peak
from echosift.schemas.radio import Radio
from echosift.schemas.samples import Fault

_PIECES = 64  # of a channel. Clipping shows in many of them
_SURE_PEAK = 30.0  # times the noise of all antennas, which a signal that they share reaches by chance to about 20
_SAMPLES_SEEN = 4096

NO_MATCH = (
    "the reference does not match the echo, which holds no copy of it: check that the two belong together and share a "
    "clock, that both have I before Q, any reference_channel, and any count of channels"
)


def of_the_converter(dwell: Dwell, radio: Radio) -> list[Fault]:
    """Samples as they were sent may well be real, or have a few levels."""
    measured = [*dwell.echo, *[dwell.reference] * (radio.reference_channel is not None)]
    faults: list[Fault] = []
    if any(_is_clipped(channel) for channel in measured):
        faults.append("clipped")
    seen = dwell.echo[:, :: max(dwell.echo.shape[1] // _SAMPLES_SEEN, 1)]
    if seen.real.any() != seen.imag.any():
        faults.append("real_only")
    if radio.reference_channel is not None and channels_take_turns(dwell):
        faults.append("mixed_channels")
    return faults


def _is_clipped(channel: Complex) -> bool:
    """A waveform that repeats also piles up near its peak, but the noise keeps those samples apart."""
    whole = len(channel) // _PIECES * _PIECES
    if clipped(channel[:whole].reshape(1, 1, _PIECES, -1)) is None:
        return False
    sizes = np.abs([channel.real, channel.imag])
    return bool(np.count_nonzero(sizes == sizes.max()) >= tuning.CLIPPED_CHANNELS // 2)  # one sign may reach further


def of_the_clutter(path: Path | None, far_share: float, peak: Peak, width: float) -> list[Fault]:
    """`far_share` of what the canceller leaves is one static path, and `peak` is the highest of what moves."""
    faults: list[Fault] = []
    if path and path.lead > tuning.FAR_PATH:
        faults.append("late_echo")
    if far_share > tuning.FAR_CLUTTER:
        faults.append("far_clutter")
    if path and abs(peak.lag - path.lag) * width < 1 and peak.level > path.level:  # the path itself moves
        faults.append("frequency_offset")
    return faults


def of_the_waveform(width: float, period: int | None, reach: int, direct: float, radio: Radio) -> list[Fault]:
    """Without a range interval, the search ends with the period."""
    faults: list[Fault] = []
    if period and period <= reach + direct and radio.processing.range_interval_m:
        faults.append("repeating_waveform")
    if reach * width < 1:
        faults.append("narrow_band")
    return faults


def misalignment(path: Path | None, reach: int, rate_hz: float) -> str | None:
    """If the search holds next to no clutter, and the strongest path lies where none of a scene's could."""
    if path is None or path.lead <= tuning.FAR_PATH or 0 <= path.lag <= max(reach, FIRST_TAPS):
        return None
    return misaligned(path.lag / rate_hz)


def misaligned(late_s: float) -> str:
    return (
        f"the reference matches the echo only {abs(late_s):.3g} s {'later' if late_s > 0 else 'earlier'} "
        'than the description says: set reference_delay_s to "auto", or to the latency in seconds'
    )


def without_a_path(dwell: Dwell, peak: Peak) -> str | None:
    """Why a dwell has no static path, if that is the reference's fault. A simulation may have only movers, or noise."""
    reference = dwell.reference[dwell.valid]
    if (reference == reference[0]).all():
        return "the reference is zero or constant: check that it was recorded, and any reference_channel"
    has_mover = peak.snr > _SURE_PEAK * len(dwell.echo)
    return None if has_mover or is_noise(dwell.echo[:, dwell.valid]) else NO_MATCH
