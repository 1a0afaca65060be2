"""Warnings for a sweep that was made from samples in time.

The front end names the faults that only the samples show. And the other warnings' causes and remedies are not a grid's:
the user has no subcarriers to leave out, and no symbols to check.
"""

from collections.abc import Sequence

from echosift.schemas.notices import Code, Notice
from echosift.schemas.radio import Radio
from echosift.schemas.samples import Fault

_FAULTS: dict[Fault, Notice] = {
    "clipped": Notice(
        Code.CLIPPED, "the samples are clipped, so the clutter does not cancel and weak movers are lost: lower the gain"
    ),
    "real_only": Notice(
        Code.REAL_ONLY, "the samples lack I or Q, so movers may have mirror images: store both, and check axes"
    ),
    "mixed_channels": Notice(
        Code.MIXED_CHANNELS,
        "the channels seem to change places from sample to sample, so nothing can be found: check their count in "
        "--shape or --channels, and --dtype",
    ),
    "unmatched_reference": Notice(
        Code.UNMATCHED_REFERENCE,
        "this dwell's echo does not hold its reference, so nothing can be found in it: the transmitter was off, the "
        "reference has not begun, or one channel has lost samples",
    ),
    "late_echo": Notice(
        Code.LATE_ECHO,
        "nearly all of the clutter lies past the ranges searched: if the echo is late against the reference, all "
        'ranges are too long, and reference_delay_s should be set, or "auto"',
    ),
    "far_clutter": Notice(
        Code.FAR_CLUTTER,
        "a strong static echo lies further out than the canceller reaches, and hides weak movers as noise would: it "
        "may be a second transmitter. Point the antennas away from it, or take a narrower band or a longer dwell_s",
    ),
    "frequency_offset": Notice(
        Code.FREQUENCY_OFFSET,
        "the strongest static path turns against the reference, so the clutter does not cancel, and targets at its "
        "velocity are false: give the transmitter or the reference channel and all antennas one oscillator",
    ),
    "narrow_band": Notice(
        Code.NARROW_BAND,
        "the reference's band is so narrow that one range cell is wider than the search, so ranges mean little and "
        "movers may fall outside it: widen range_interval_m, or use a wider signal",
    ),
    "repeating_waveform": Notice(
        Code.AMBIGUOUS_GRID,
        "the waveform repeats within range_interval_m, so a mover past its period shows that much nearer: send a "
        "longer one, or narrow the interval",
    ),
}

_NOT_CANCELLED = (
    "the clutter does not cancel down to the noise, which hides weak movers: the reference is noisy or holds "
    "echoes of its own, the receiver distorts, another transmitter is in the band, or the echo and the reference "
    "have two oscillators. Give the reference a cleaner view, lower the gain, or join the clocks"
)
_TWO_CLOCKS = (
    "the clutter's phase or delay changes within a dwell: give the transmitter or the reference channel and all "
    "antennas one oscillator and one sample clock, and hold the gain control"
)
_INTERFERENCE = "the noise is uneven, as when another transmitter or the receiver's own spurs are in the band"
_OF_UNEVEN_NOISE = {Code.UNEVEN_BAND, Code.UNEVEN_SYMBOLS}
_OF_UNCANCELLED_CLUTTER = {Code.DISTORTED_CLUTTER, Code.DIRECTIONAL_INTERFERENCE, Code.UNKNOWN_SYMBOLS}
_OF_CLOCKS = {Code.SMEARED_CLUTTER, Code.FREE_CLOCK, Code.FREQUENCY_OFFSET}
_TEXTS = {
    Code.ZERO_ECHO: "nothing was measured: the echo or the reference is zero in this dwell. Check the receiver",
    Code.NOISE_ONLY: "only noise was received, without even a static copy of the reference: check that the transmitter "
    "is on, that the antennas are connected, and that the reference belongs to this echo",
    Code.SPUR: "a tone that the reference lacks lies in the band, and its frequency is left out",
    Code.MANY_OUTLIERS: "much of the dwell is unlike the rest, and is left out: look for interference or lost samples",
    Code.BENT_ACROSS_BAND: "a strong echo's phase bends across the band, so ranges may be wrong or doubled: the "
    "receiver's filters differ from the reference's, or the reference holds echoes of its own",
    Code.BENT_ACROSS_SYMBOLS: "a strong echo's phase is uneven in time, which copies it to other velocities: unless "
    "the body vibrates, look for lost samples",
    Code.TOO_MANY_STATES: "the clutter changes within a dwell, as it does when the transmitter steers its beam, so "
    "movers are lost and targets may be false: give a shorter dwell_s",
    **dict.fromkeys(_OF_UNEVEN_NOISE, _INTERFERENCE),
    **dict.fromkeys(_OF_UNCANCELLED_CLUTTER, _NOT_CANCELLED),
    **dict.fromkeys(_OF_CLOCKS, _TWO_CLOCKS),
}
_EXPLAIN_ALL = {"mixed_channels", "unmatched_reference"}  # the other warnings are their symptoms
_RAISE_THE_NOISE = {"clipped", "real_only", "far_clutter", "frequency_offset"}
_OF_THE_NOISE = {Code.SPUR, Code.MANY_OUTLIERS, *_OF_UNEVEN_NOISE}  # what a known cause also looks like
_OF_KEYS_NOT_TYPED = {Code.SYMBOL_INTERVAL_UNIT, Code.BAND_UNIT, Code.SWAPPED_AXES, Code.MIRRORED_RANGES}


def reworded(radio: Radio, notices: Sequence[Notice]) -> list[Notice]:
    """All of a sweep's warnings. Those of a grid that was stored as one stay as they are."""
    if radio.from_samples is None:
        return list(notices)
    faults = radio.from_samples.faults
    own = [_FAULTS[fault] for fault in faults]
    if _EXPLAIN_ALL.intersection(faults):
        return own

    misleading = set(_OF_KEYS_NOT_TYPED)
    if _RAISE_THE_NOISE.intersection(faults):
        misleading |= _OF_UNCANCELLED_CLUTTER | _OF_CLOCKS | _OF_THE_NOISE
    elif any(notice.code in _OF_UNCANCELLED_CLUTTER for notice in notices):
        misleading |= _OF_THE_NOISE
    others = (_for_samples(notice) for notice in notices if notice.code not in misleading)
    return [*own, *{notice.text: notice for notice in others}.values()]  # several codes share a text


def _for_samples(notice: Notice) -> Notice:
    text = _TEXTS.get(Code(notice.code))
    return Notice(notice.code, text) if text else notice
