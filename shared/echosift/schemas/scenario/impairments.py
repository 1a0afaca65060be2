"""The faults that a simulated radio can have."""

from typing import Annotated, Literal

from pydantic import Field

from echosift.schemas.base import (
    Description,
    Listed,
    NonNegative,
    Number,
    Whole,
)
from echosift.schemas.scenario.bodies import Share
from echosift.schemas.scenario.quantities import Decibels, Speed


class Impairments(Description):
    """The faults of the radio. The channels' errors are drawn once from the seed, and jitter is drawn anew for each
    symbol.
    """

    phase_jitter_deg: Annotated[NonNegative, Field(le=1e4)] = Field(0.0, description="The RMS phase of each symbol.")
    timing_jitter_s: Annotated[NonNegative, Field(le=1)] = Field(0.0, description="The RMS delay of each symbol.")
    channel_gain_db: Annotated[NonNegative, Field(le=20)] = Field(
        0.0, description="The RMS gain error of the antennas."
    )
    channel_phase_deg: Annotated[NonNegative, Field(le=1e4)] = Field(
        0.0, description="The RMS phase error of the antennas."
    )
    range_offset_m: Annotated[Number, Field(ge=-1e7, le=1e7)] = Field(0.0, description="It is added to every range.")
    frequency_offset_hz: Annotated[Number, Field(ge=-1e7, le=1e7)] = Field(
        0.0,
        description="The offset of the transmitter's carrier (CFO). The sampling drifts by the same share, from the "
        "start of each sweep.",
    )
    gain_jitter_db: Annotated[NonNegative, Field(le=20)] = Field(0.0, description="The RMS gain of each symbol.")
    group_phase_deg: Annotated[NonNegative, Field(le=1e4)] = Field(
        0.0, description="The RMS phase of each of radio.rx_groups, drawn anew in every sweep."
    )
    group_jitter_deg: Annotated[NonNegative, Field(le=1e4)] = Field(
        0.0, description="The RMS phase of each of radio.rx_groups, drawn anew for each symbol."
    )
    nr_symbol_phase: bool = Field(
        False,
        description="Leave on the phase −2πft that NR's upconversion gives each symbol (TS 38.211, 5.4). f is "
        "carrier_hz, and t is the end of the symbol's cyclic prefix within its subframe. It needs "
        "radio.nr.",
    )
    sensor_velocity_mps: tuple[Speed, Speed, Speed] | None = Field(
        None,
        description="The sensor's own [x, y, z] velocity in its frame, or with sway_hz its peak. It changes the "
        "length of each path from the start of the sweep on, but no direction and not the truth. A "
        "transmitter at transmitter_m stands still, and any other moves along.",
    )
    sway_hz: Annotated[NonNegative, Field(le=1e6)] = Field(
        0.0,
        description="That velocity is multiplied by cos(2π sway_hz t), as on a mast that sways. 0 is a sensor that "
        "drives.",
    )
    constant_db: Decibels | None = Field(
        None,
        description="The power of a constant in each antenna's channel estimates, over that of a unit echo. It "
        "keeps to the receiver's clock, so no jitter or frequency offset turns it.",
    )
    gain_step_db: Annotated[Number, Field(ge=-60, le=60)] = Field(
        0.0, description="A gain control toggles by this much, about every eighth symbol."
    )
    shifted_antennas: Listed[Whole] = Field((), max_length=4096, description="These antennas have an extra phase.")
    shift_deg: Number = Field(90.0, description="That extra phase.")
    shift_symbol: Whole = Field(
        0, description="The symbol of each dwell from which they have it. 0 is a board that starts so."
    )
    negated_band_share: Share = Field(0.0, description="This share of the band, from its top, has the other sign.")
    spur_subcarriers: Listed[Whole] = Field(
        (), max_length=65_536, description="Each of these subcarriers holds a tone."
    )
    spur_db: Decibels = Field(40.0, description="The power of such a tone, over that of a unit echo.")
    burst_share: Share = Field(
        0.0, description="The share of the symbols in which a burst of noise hits a third of the band."
    )
    burst_db: Decibels = Field(40.0, description="The power of such a burst, over that of a unit echo.")
    lost_symbol_share: Share = Field(0.0, description="The share of the symbols that are lost, and filled with zeros.")
    iq_image_db: Decibels | None = Field(None, description="The level at which each sample's conjugate is added to it.")
    clipped_share: Annotated[Share, Field(lt=1)] = Field(
        0.0, description="The share of the I and Q values that are clipped."
    )
    storage: Listed[Literal["real_only", "fft_order", "symbols_reversed", "axes_swapped"]] = Field(
        (), max_length=4, description="How the echo is stored without the radio description saying so."
    )
