"""How a simulated cell shares its transmit ports among its handsets."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from echosift.schemas.base import Angle, Count, Description, Listed
from echosift.schemas.panel import MAX_PORTS, PortPositions


class Handset(Description):
    """A direction to which the cell steers a beam. The handset itself gives no echo."""

    angle_deg: Angle = Field(description="The azimuth.")
    elevation_deg: Angle = Field(0.0, description="The elevation.")


class Precoding(Description):
    """Each slot and block goes to one handset, on that handset's beam. The ports' mean powers add up to 1, so a beam
    of P ports lights its direction with the power P.
    """

    handsets: Listed[Handset] = Field(min_length=1, max_length=1024, description="The directions of the handsets.")
    order: Literal["random", "turns"] = Field(
        "random",
        description="How each slot and block finds its handset. With `turns`, the next handset gets the next block, "
        "and this block in the next slot.",
    )
    layers: Annotated[Count, Field(le=MAX_PORTS)] = Field(
        1,
        description="The streams of data to a handset at once, up to one for each port. The first takes the "
        "handset's beam, and the others take orthogonal DFT beams.",
    )
    block_subcarriers: Count | None = Field(
        None, description="The number of stored subcarriers that share a precoder. Absent: the schedule's block, or 12."
    )
    slot_symbols: Count | None = Field(
        None,
        description="The number of stored symbols that share a precoder. Absent: those of a slot of radio.nr, or 1.",
    )
    hidden: bool = Field(
        False,
        description="The receiver is told neither the ports nor the beams. One beam serves a slot's whole band, "
        "with one layer. The simulator's radio then has no tx_positions_m, the echo is channel "
        "estimates, and `symbols` is only the data.",
    )
    tx_positions_m: PortPositions | None = Field(
        None,
        description="The ports of hidden beams, in place of the radio's key, which a link or a free clock does not "
        "take. Absent: the radio's.",
    )

    @model_validator(mode="after")
    def _suits_what_the_receiver_knows(self) -> Self:
        if self.hidden and self.layers > 1:
            raise ValueError("hidden beams have one layer, because several leave no channel estimate")
        if self.hidden and self.block_subcarriers:
            raise ValueError("a hidden beam serves the whole band: leave out block_subcarriers")
        if self.tx_positions_m and not self.hidden:
            raise ValueError("tx_positions_m stands here only for hidden beams: give it as radio.tx_positions_m")
        return self
