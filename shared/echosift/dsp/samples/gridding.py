"""From one dwell of samples to a sweep.

The clutter is put back as the grid has it, so that the stages can judge the antennas, the jitter and slow movers.
"""

import math
from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Real, phasor
from echosift.compute import Filters
from echosift.dsp.samples import faults, matching
from echosift.dsp.samples.band import gated
from echosift.dsp.samples.blocks import Blocks, window_of_lags
from echosift.dsp.samples.canceller import for_the_search, grown
from echosift.dsp.samples.description import grid_radio
from echosift.dsp.samples.drift import steadied
from echosift.dsp.samples.dwell import Dwell
from echosift.dsp.samples.ends import trimmed
from echosift.dsp.samples.peaks import highest_peak
from echosift.dsp.samples.point_echoes import Chain
from echosift.dsp.samples.reference_noise import without_ghost
from echosift.dsp.samples.strong import made_exact
from echosift.schemas.radio import Radio
from echosift.schemas.samples import Sampling


@dataclass(frozen=True)
class Gridded:
    """A sweep, and the radio that describes it."""

    echo: Complex  # (antenna, subcarrier, symbol)
    symbols: Real  # (subcarrier, symbol)
    radio: Radio
    mismatch: str | None  # why the reference is not what the echo holds
    has_direct_path: bool  # no static path is much stronger than that at the lag 0


def on_grid(dwell: Dwell, radio: Radio, filters: Filters, *, may_trim: bool = True) -> Gridded:
    """Raises `InputError` for samples that are not finite."""
    dwell = dwell.in_safe_scale()
    sampling = Sampling.model_validate(radio)
    narrow = gated(dwell, filters)
    rate_hz = sampling.sample_rate_hz * narrow.ratio
    reach = math.ceil(sampling.reach_s * rate_hz)
    direct = sampling.direct_s * rate_hz

    lags = window_of_lags(reach, math.ceil(direct), narrow.width)
    period = matching.period(narrow, len(lags))
    if period:
        lags = window_of_lags(reach, 0, narrow.width, period)

    canceller = for_the_search(narrow, reach)
    residual = canceller.residual(narrow.echo, narrow.dc_tones)
    near = filters.correlate(narrow.echo, narrow.reference, lags)
    path = matching.strongest_path(narrow, reach, near, lags, residual)
    mismatch = faults.misalignment(path, reach, rate_hz)

    far_share = 0.0
    if path and not mismatch:
        shorter = trimmed(dwell, narrow, canceller.fitted, residual) if may_trim else None
        if shorter:
            return on_grid(shorter, radio, filters, may_trim=False)
        narrow, residual = steadied(narrow, canceller, residual)
        canceller, residual, far_share = grown(narrow, canceller, residual, path.antenna)
    if narrow.turn:
        near = filters.correlate(narrow.echo, narrow.reference, lags)

    used = np.zeros_like(narrow.reference)
    used[canceller.fitted] = narrow.reference[canceller.fitted]
    blocks = Blocks(used, max(round(sampling.block_s * rate_hz), 1), lags, narrow.width, filters)
    static = blocks.static(near) * (path is not None)  # or else noise would pass for clutter
    moving = without_ghost(blocks.moving(blocks.on_grid(residual)), static, blocks)
    peak = highest_peak(moving, blocks)

    found = faults.of_the_converter(dwell, radio)
    mismatch = mismatch if path else faults.without_a_path(dwell, peak)
    if mismatch:
        found.append("unmatched_reference")
    else:
        found += faults.of_the_clutter(path, far_share, peak, narrow.width)
        found += faults.of_the_waveform(narrow.width, period, reach, direct, radio)
        moving = made_exact(moving, peak, Chain(narrow, canceller, blocks, residual))

    from_transmitter = phasor(-2 * np.pi * direct * blocks.frequencies)  # the lag 0 is the direct path
    echo = (moving + static[..., None] * blocks.gains) * from_transmitter[:, None]
    return Gridded(
        echo=echo.astype(np.complex64),
        symbols=blocks.gains if blocks.gains.any() else np.ones_like(blocks.gains),
        radio=grid_radio(radio, blocks, rate_hz, narrow.centre, found),
        mismatch=mismatch,
        has_direct_path=bool(path and path.is_direct),
    )
