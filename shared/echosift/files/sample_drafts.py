"""Tells samples in time from channel estimates, and drafts their radio description."""

import json
from collections.abc import Mapping

from echosift.files.flat import StoredArray
from echosift.schemas.base import TO_FILL_IN
from echosift.schemas.samples import DWELL_SAMPLES

_LONG_RUN = 8 * DWELL_SAMPLES[0]  # few grids have so many subcarriers or symbols
_MOST_CHANNELS = 16  # and those have more of the other

_REQUIRED = {
    "carrier_hz": "The frequency that the receiver was tuned to, such as 626e6",
    "sample_rate_hz": "Of each channel, such as 2.4e6",
    "dwell_s": "So long a piece gives one report, such as 0.02 at 3.5 GHz or 0.5 for FM. Longer hears weaker movers",
}
_OPTIONAL = """\
# These hold as the comments say unless you set them. docs/guides/software-radio.md explains them.
# reference_delay_s = "auto"      # if the echo is late against the reference by an unknown time. Absent: 0
# transmitter_m = [500, 2000, 0]  # x along broadside, y along the row. With it, a passive radar gives positions
# rx_spacing_m = 0.24             # absent: a row, half a wavelength apart
# conjugate = true                # if I and Q are swapped, so that angle and velocity come out mirrored

# [processing]
# range_interval_m = [0, 3000]    # absent: up to 512 samples of delay
# speed_interval_mps = [0, 60]    # absent: 50 m/s in full, and faster movers at a loss
"""


def sample_axes(array: StoredArray) -> list[str] | None:
    """The names of an array's axes, if it has the shape of samples: one long run for each of a few channels."""
    shape = array.shape
    if array.dtype.kind not in "iufc" or not shape:
        return None
    names = ["antenna"] * len(shape)
    names[shape.index(max(shape))] = "sample"
    pairs = [axis for axis, length in enumerate(shape) if length == 2 and names[axis] != "sample"]
    if array.dtype.kind != "c" and pairs:
        names[pairs[-1]] = "iq"
    counts = [length for name, length in zip(names, shape, strict=True) if name == "antenna" and length > 1]
    return names if len(counts) <= 1 else None


def look_like_samples(echo: StoredArray, *, has_reference: bool) -> bool:
    axes = sample_axes(echo)
    if axes is None:
        return False
    channels = max((length for name, length in zip(axes, echo.shape, strict=True) if name == "antenna"), default=1)
    return has_reference or (max(echo.shape) >= _LONG_RUN and channels <= _MOST_CHANNELS)


def draft_samples(axes: list[str], stated: Mapping[str, object], *, has_reference: bool) -> str:
    mark = json.dumps(TO_FILL_IN)
    lines = [f"# A draft for samples in time. Replace each {mark}. Units are hertz, seconds, metres and degrees.", ""]
    for key, meaning in _REQUIRED.items():
        lines += [f"# {meaning}", f"{key} = {stated[key]!r}  # from the file" if key in stated else f"{key} = {mark}"]
    lines += ["", f"axes = {json.dumps(axes)}", ""]
    if not has_reference:
        lines += [
            "# The channel that points at the transmitter, counted from 0. If you have the samples as they were sent,",
            "# leave this key out, and put them beside the echo, as an array or a file named reference.",
            f"reference_channel = {mark}",
            "",
        ]
    return "\n".join([*lines, _OPTIONAL])
