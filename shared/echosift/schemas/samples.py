"""The keys of a radio that records samples in time, and the size of the grid that follows from them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidatorFunctionWrapHandler, WrapValidator

from echosift.schemas.base import LIGHT_SPEED_MPS, TO_FILL_IN, Description, Listed, Number, Positive
from echosift.schemas.processing import Processing

SAMPLE_KEYS = "sample_rate_hz", "dwell_s", "reference_channel", "reference_delay_s"
DWELL_SAMPLES = 2**11, 2**25  # the fewest and the most, of one channel

_BLOCKS_A_CYCLE = 8  # of the fastest Doppler, which then loses 0.22 dB within a block
_BLOCKS = 32, 2**14  # the fewest and the most in a dwell
_FEWEST_BLOCK_SAMPLES = 16
_FARTHEST_SHARE = 1 / 8  # of a dwell. So much of it lacks the start of the farthest echo
_MOST_SPREAD = 0.5  # delay × Doppler. The sweep then has eight times as many values as the samples
_USUAL_REACH_SAMPLES = 512  # without range_interval_m
_USUAL_SPEED_MPS = 50.0  # without speed_interval_mps. Four times as much is searched, at a loss
_USUAL_BLOCK_SAMPLES = 4096  # likewise, at most: on a low carrier the movers are aircraft

_OF_A_GRID = (
    "nr",
    "symbol_times_s",
    "subcarrier_indices",
    "null_subcarriers",
    "tx_positions_m",
    "antenna_time_offsets_s",
    "dwell_interval_s",
    "from_samples",
)

Fault = Literal[
    "clipped",
    "real_only",
    "mixed_channels",
    "unmatched_reference",
    "late_echo",
    "far_clutter",
    "frequency_offset",
    "narrow_band",
    "repeating_waveform",
]


def _seconds_or_auto(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValueError:
        raise ValueError('should be seconds, such as 12e-6, of at most 60, or "auto"') from None


ReferenceDelay = Annotated[Annotated[Number, Field(ge=-60, le=60)] | Literal["auto"], WrapValidator(_seconds_or_auto)]


class FromSamples(Description):
    """What a sweep's grid no longer shows of the samples that it was made from."""

    range_is_excess: bool = Field(False, description="Delays count from a direct path of unknown length.")
    faults: Listed[Fault] = Field(
        (), max_length=16, description="What was wrong with the samples. Each fault becomes a warning of the report."
    )


class Sampling(BaseModel):
    """Those keys of a radio that size the blocks. They are read ahead of the others."""

    model_config = ConfigDict(allow_inf_nan=False, from_attributes=True)

    carrier_hz: Positive
    sample_rate_hz: Positive
    dwell_s: Positive
    transmitter_m: tuple[Number, Number, Number] | None = None
    processing: Processing = Processing()

    @property
    def dwell_samples(self) -> int:
        return round(self.dwell_s * self.sample_rate_hz)

    @property
    def direct_s(self) -> float:
        """How long the direct path takes."""
        return math.hypot(*self.transmitter_m or ()) / LIGHT_SPEED_MPS

    @property
    def block_s(self) -> float:
        """Short against a cycle of the fastest Doppler."""
        longest_s = self.dwell_s / _BLOCKS[0]
        if self.processing.speed_interval_mps is None:
            longest_s = min(longest_s, _USUAL_BLOCK_SAMPLES / self.sample_rate_hz)
        return min(1 / max(_BLOCKS_A_CYCLE * self._doppler_hz, 1e-9), longest_s)

    @property
    def reach_s(self) -> float:
        """How much later than the direct path the farthest echo comes."""
        interval = self.processing.range_interval_m
        if interval:
            return 2 * interval[1] / LIGHT_SPEED_MPS - self.direct_s
        return min(_USUAL_REACH_SAMPLES / self.sample_rate_hz, self.block_s)

    @property
    def range_interval_m(self) -> tuple[float, float]:
        return self.processing.range_interval_m or (0.0, (self.direct_s + self.reach_s) * LIGHT_SPEED_MPS / 2)

    @property
    def steps(self) -> dict[str, float]:
        """The grid's, roughly. Each dwell's own depend on the band that its reference fills."""
        return {"subcarrier_spacing_hz": 1 / (2 * self.reach_s + self.direct_s), "symbol_interval_s": self.block_s}

    @property
    def _doppler_hz(self) -> float:
        fastest_mps = (self.processing.speed_interval_mps or (0, _USUAL_SPEED_MPS))[1]
        return 2 * fastest_mps * self.carrier_hz / LIGHT_SPEED_MPS

    def check(self) -> None:
        """Raise `ValueError` for a dwell or a search past the limits."""
        if not 1e3 <= self.sample_rate_hz <= 1e11:
            raise ValueError(
                f"sample_rate_hz = {self.sample_rate_hz:g} looks like a unit slip: the unit is hertz, as in 2.4e6"
            )
        if self.sample_rate_hz >= 2 * self.carrier_hz:
            raise ValueError("sample_rate_hz spans more than carrier_hz allows: both are in hertz")
        if not DWELL_SAMPLES[0] <= self.dwell_s * self.sample_rate_hz <= DWELL_SAMPLES[1]:
            raise ValueError(
                f"dwell_s = {self.dwell_s:g} is {self.dwell_s * self.sample_rate_hz:,.0f} samples, and a dwell takes "
                f"{DWELL_SAMPLES[0]:,} to {DWELL_SAMPLES[1]:,}: the unit is seconds (20 milliseconds is 0.02)"
            )
        if self.reach_s <= 0:
            raise ValueError(
                "processing.range_interval_m leaves nothing to search: a range is half the path, and with this "
                f"transmitter_m the direct one alone has {self.direct_s * LIGHT_SPEED_MPS / 2:.4g} m"
            )
        if self.direct_s + self.reach_s > _FARTHEST_SHARE * self.dwell_s:
            raise ValueError(
                f"a dwell of {self.dwell_s:g} s reaches {_FARTHEST_SHARE * self.dwell_s * LIGHT_SPEED_MPS / 2:.4g} m: "
                "give a longer dwell_s or a narrower processing.range_interval_m, and check any transmitter_m"
            )
        if self.block_s < max(self.dwell_s / _BLOCKS[1], _FEWEST_BLOCK_SAMPLES / self.sample_rate_hz):
            raise ValueError(
                f"a Doppler shift of {self._doppler_hz:.4g} Hz needs blocks that are too short or too many: give a "
                "narrower processing.speed_interval_mps, a shorter dwell_s or a higher sample_rate_hz"
            )
        if (self.reach_s + self.direct_s / 2) * self._doppler_hz > _MOST_SPREAD:
            raise ValueError(
                f"the farthest delay times the fastest Doppler shift is over {_MOST_SPREAD}: give a narrower "
                "processing.range_interval_m or speed_interval_mps"
            )


def has_sample_axis(keys: Mapping[str, Any]) -> bool:
    """Whether the keys of a radio, as they were typed, describe samples in time."""
    axes = keys.get("axes")
    return isinstance(axes, list | tuple) and any(str(axis).strip().casefold() == "sample" for axis in axes)


def sample_steps(keys: Mapping[str, Any]) -> dict[str, float]:
    """What stands for the grid's steps, if the keys describe samples. Raises `ValueError` if they mix the two kinds."""
    if not has_sample_axis(keys):
        given = [key for key in SAMPLE_KEYS if keys.get(key) is not None]
        if given and TO_FILL_IN not in str(keys.get("axes")):
            raise ValueError(
                f'{given[0]} is for samples in time, whose axes name one "sample": give axes, such as '
                '["sample", "antenna"], or leave the key out'
            )
        return {}

    sampling = Sampling.model_validate(dict(keys))
    sampling.check()
    steps = sampling.steps
    of_a_grid = [key for key in _OF_A_GRID if keys.get(key)]
    of_a_grid += [key for key, step in steps.items() if keys.get(key) not in (None, step)]
    if of_a_grid:
        raise ValueError(f"{of_a_grid[0]} describes a grid, and samples in time need none: leave it out")
    return steps
