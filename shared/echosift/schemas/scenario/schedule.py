"""What a simulated cell sends, and on which resource elements."""

from typing import Annotated, Literal

from pydantic import Field

from echosift.schemas.base import (
    ORDERED,
    Count,
    Description,
)
from echosift.schemas.scenario.bodies import Share

Modulation = Literal["none", "qpsk", "16qam", "64qam", "256qam"]


class Schedule(Description):
    """User data, drawn anew for each dwell: one run of resource blocks in each symbol, or with `nr` in each slot."""

    band_share: Annotated[tuple[Share, Share], ORDERED] = Field(
        (0.3, 0.9), description="The narrowest and the widest run, as shares of the band."
    )
    idle_share: Annotated[Share, Field(lt=1)] = Field(0.1, description="The chance that nothing is sent.")
    block_subcarriers: Count = Field(12, description="The number of stored subcarriers in a resource block.")
