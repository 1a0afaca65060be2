"""A scene for the simulator, and the truth that it yields."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from echosift.schemas.base import ORDERED, Angle, Count, Description, NonNegative, Number, VersionOne, Whole
from echosift.schemas.radio import Radio
from echosift.schemas.report import Record, Time

Modulation = Literal["none", "qpsk", "16qam", "64qam", "256qam"]
Decibels = Annotated[Number, Field(ge=-200, le=200)]
Amplitude = Annotated[NonNegative, Field(le=1e9)]
Distance = Annotated[NonNegative, Field(le=1e7)]
Speed = Annotated[Number, Field(ge=-1e5, le=1e5)]
Share = Annotated[NonNegative, Field(le=1)]
_MAX_SAMPLES = 2**27


class Scatterer(Description):
    """A static point, as seen from the receiver."""

    angle_deg: Angle
    range_m: Distance = Field(description="From the receiver, wherever the transmitter is.")
    amplitude: Amplitude = Field(1.0, description="Magnitude of the reflection coefficient.")
    phase_deg: Number = Field(0.0, description="Phase of the reflection coefficient.")


class Mover(Scatterer):
    """A point on a straight path or a circle, described at time zero."""

    radial_velocity_mps: Speed = Field(description="Positive when approaching the receiver.")
    tangential_velocity_mps: Speed = Field(0.0, description="Positive towards larger angles.")
    turn_rate_dps: Annotated[Number, Field(ge=-1e4, le=1e4)] = Field(
        0.0, description="Degrees a second by which its heading turns, from x towards y. Not 0 makes a circle."
    )
    fluctuation: Literal["none", "sweep", "dwell"] = Field(
        "none", description="How often the reflection is drawn anew from a circular Gaussian (Swerling 1 and 2)."
    )


class Clutter(Description):
    """Static scatterers drawn once from the seed. The defaults are the paper's distributions."""

    count: Annotated[Whole, Field(le=100_000)] = 0
    angle_deg: Annotated[tuple[Angle, Angle], ORDERED] = (-60.0, 60.0)
    range_m: Annotated[tuple[Distance, Distance], ORDERED] = (1.0, 7.0)
    variance: Annotated[NonNegative, Field(le=1e18)] = Field(0.5, description="Of each reflection coefficient.")
    sway_mps: Annotated[NonNegative, Field(le=1e5)] = Field(
        0.0, description="RMS radial speed of the scatterers, drawn for each anew in every sweep."
    )


class Impairments(Description):
    """Faults of the radio. The channels' errors are drawn once from the seed; jitter anew for each symbol."""

    phase_jitter_deg: Annotated[NonNegative, Field(le=1e4)] = Field(0.0, description="RMS.")
    timing_jitter_s: Annotated[NonNegative, Field(le=1)] = Field(0.0, description="RMS.")
    channel_gain_db: Annotated[NonNegative, Field(le=20)] = Field(0.0, description="RMS gain error of the antennas.")
    channel_phase_deg: Annotated[NonNegative, Field(le=1e4)] = Field(
        0.0, description="RMS phase error of the antennas."
    )
    range_offset_m: Annotated[Number, Field(ge=-1e7, le=1e7)] = Field(0.0, description="Added to every range.")
    frequency_offset_hz: Annotated[Number, Field(ge=-1e7, le=1e7)] = Field(
        0.0, description="Of the transmitter's carrier. The sampling drifts by the same share, from each sweep's start."
    )
    gain_jitter_db: Annotated[NonNegative, Field(le=20)] = Field(0.0, description="RMS gain of each symbol.")
    group_phase_deg: Annotated[NonNegative, Field(le=1e4)] = Field(
        0.0, description="RMS phase of each of radio.rx_groups, drawn anew in every sweep."
    )


class Schedule(Description):
    """User data, drawn anew for each dwell: one run of resource blocks in each symbol, or with `nr` in each slot."""

    band_share: Annotated[tuple[Share, Share], ORDERED] = Field(
        (0.3, 0.9), description="The narrowest and the widest run, as shares of the band."
    )
    idle_share: Annotated[Share, Field(lt=1)] = Field(0.1, description="The chance that nothing is sent.")
    block_subcarriers: Count = Field(12, description="Stored subcarriers in a resource block.")


class Scenario(Description):
    """A radio and what it looks at."""

    format_version: VersionOne = Field(1, description="The version of this format.")
    radio: Radio
    antenna_count: Count
    subcarrier_count: Count
    symbol_count: Annotated[Count, Field(ge=3)]
    snr_db: Decibels | None = Field(None, description="1/σ² of one sample, before any gain. Absent: no noise.")
    modulation: Modulation = Field("qpsk", description="The data symbols, which the receiver knows.")
    schedule: Schedule | None = Field(None, description="Absent: every resource element carries a symbol.")
    frozen: bool = Field(False, description="Movers keep their place, as in the paper, and show only Doppler.")
    exact_delays: bool | None = Field(
        None, description="False holds each mover's delay for a dwell, as many simulators do. Absent: unless frozen."
    )
    seed: Whole = 0
    movers: tuple[Mover, ...] = Field((), max_length=1000)
    scatterers: tuple[Scatterer, ...] = Field((), max_length=100_000)
    direct_amplitude: Amplitude = Field(
        0.0, description="Of the direct path from the transmitter, on the scale of the reflection coefficients."
    )
    clutter: Clutter = Clutter()
    impairments: Impairments = Impairments()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        radio = self.radio
        if radio.beam_count * self.antenna_count * self.subcarrier_count * self.symbol_count > _MAX_SAMPLES:
            raise ValueError(f"a sweep of this size has more than {_MAX_SAMPLES} samples")
        try:
            radio.check_antenna_count(self.antenna_count)
        except ValueError as error:
            raise ValueError(f"radio.{error}, but antenna_count is {self.antenna_count}") from None
        if any(index >= self.subcarrier_count for index in radio.null_subcarriers):
            raise ValueError("radio.null_subcarriers has an index past subcarrier_count")
        radio.check_counts(self.subcarrier_count, self.symbol_count)
        if self.frozen and self.exact_delays:
            raise ValueError("a frozen scene has no exact_delays: its movers keep their place")
        if self.schedule and self.schedule.band_share[1] * self.subcarrier_count < self.schedule.block_subcarriers:
            raise ValueError("schedule sends nothing: its widest band_share is less than block_subcarriers")
        return self


class MoverTruth(Record):
    """A simulated mover at the middle of the dwell that lights it best, as a report would give it."""

    angle_deg: float
    range_m: float
    radial_velocity_mps: float
    x_m: float
    y_m: float
    amplitude: float
    beam_index: int
    time_s: float = Field(0.0, description="That moment, from the start of the sweep.")


class SweepTruth(Record):
    """The movers of one sweep that the simulator service sent."""

    sensor_id: str
    sweep_id: str
    time: Time
    movers: list[MoverTruth]
