"""A scenario's powers, gains and noise. The defaults are those of 3GPP TR 38.901, version 19."""

from typing import Annotated, Literal

from pydantic import Field

from echosift.schemas.base import Description, NonNegative, Number
from echosift.schemas.scenario.bodies import BodyKind

Gain = Annotated[Number, Field(ge=-60, le=60)]
CrossSection = Annotated[Number, Field(ge=-80, le=80)]

# Tables 7.9.2.1-1 and 7.9.2.1-4: a small drone, a human and a car. The report has no bird: this is a usual gull's.
RCS_DBSM: dict[BodyKind, float] = {"drone": -12.81, "bird": -20.0, "person": -1.37, "vehicle": 11.25}


class LinkBudget(Description):
    """With a link budget, echoes follow the radar equation. The noise of one sample then has the variance 1, and the
    truth's amplitudes and the impairments' levels count from it.
    """

    tx_power_dbm: Annotated[Number, Field(ge=-100, le=100)] | None = Field(
        None, description="The power of all transmit elements together. Absent: 56, and 41 from 24 GHz on."
    )
    bandwidth_hz: Annotated[Number, Field(ge=100, le=1e12)] | None = Field(
        None,
        description="The band over which that power is spread. Give it if only a part of the carrier is stored. A "
        "schedule's gaps leave their power unused. For samples in time it is always the sample rate. "
        "Absent: the span of the stored subcarriers.",
    )
    noise_figure_db: Annotated[NonNegative, Field(le=100)] | None = Field(
        None, description="The receiver's noise figure. Absent: 5, and 7 from 24 GHz on."
    )
    tx_gain_dbi: Gain = Field(
        8.0, description="The peak gain of one transmit element. Beams and ports add their own gain."
    )
    rx_gain_dbi: Gain = Field(8.0, description="The peak gain of one receive antenna. The array adds its own gain.")
    element: Literal["sector", "omni"] = Field(
        "sector",
        description="The pattern of an element. `sector` is 65° wide in azimuth and elevation, and at most 30 dB "
        "down. `omni` has its gain all round, and so has any transmitter at transmitter_m.",
    )
    loss_db: Annotated[NonNegative, Field(le=200)] = Field(
        0.0, description="Any further loss on the whole path: cables, weather, or a margin."
    )
