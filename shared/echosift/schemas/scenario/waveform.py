"""What a simulated transmitter sends to a radio that records samples in time."""

from typing import Annotated, Literal

from pydantic import Field

from echosift.schemas.base import Description, NonNegative, Number, Positive


class Waveform(Description):
    """What is sent to a radio that records samples in time. It has unit power while it is on."""

    kind: Literal["ofdm", "noise", "fm", "chirp", "sequence"] = Field(
        "ofdm",
        description="`ofdm` is random 64-QAM with a prefix, and `fm` is noise in frequency modulation. A `chirp` "
        "and a random `sequence` repeat.",
    )
    band_share: Annotated[Number, Field(ge=0.001, le=1)] = Field(
        0.75, description="Its bandwidth, as a share of the sample rate."
    )
    period_s: Positive = Field(
        100e-6, description="The length of a chirp, of a sequence, or of an OFDM symbol without its prefix."
    )
    on_share: Annotated[Number, Field(ge=0.01, le=1)] = Field(
        1.0, description="The share of each burst period for which it is sent."
    )
    burst_period_s: Positive = Field(2.5e-3, description="The time from one burst to the next.")
    reference_snr_db: Annotated[Number, Field(ge=-60, le=200)] | None = Field(
        None, description="The SNR of the reference's samples. Absent: no noise."
    )
    latency_s: NonNegative = Field(0.0, description="Every echo is late by this much. It is at most half a dwell.")
