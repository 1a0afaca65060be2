"""The radio file of an OpenAirInterface gNB: its cell, and where the handsets stand. The trace tells the rest."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from echosift.schemas.base import Description, Listed, SensorId, Whole
from echosift.schemas.radio import Radio
from echosift.schemas.radio.keys import Coordinate

MAX_HANDSETS = 256

# How an echo is stored and timed, which a trace says for itself.
_OF_THE_TRACE = (
    "axes",
    "symbol_interval_s",
    "symbol_times_s",
    "subcarrier_indices",
    "subcarrier_order",
    "null_subcarriers",
    "beam_angles_deg",
    "tx_positions_m",
    "antenna_time_offsets_s",
    "dwell_interval_s",
    "sweep_interval_s",
)


def _from_hexadecimal(value: object) -> object:
    """A text is read as the gNB's log prints it, so "5359" is not the number 5359."""
    if not isinstance(value, str):
        return value
    if not re.fullmatch(r"(0x)?[0-9a-f]{1,4}", value.strip(), re.IGNORECASE):
        raise ValueError('should be up to four hexadecimal digits, as the gNB prints it, such as "c8c4"')
    return int(value, 16)


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


_Rnti = Annotated[Whole, Field(le=0xFFFF), BeforeValidator(_from_hexadecimal)]
_TypedRntis = str | int | list[str | int]


class Handset(Description):
    """A handset that stands still."""

    transmitter_m: tuple[Coordinate, Coordinate, Coordinate] = Field(description="Its [x, y, z] in the sensor's frame.")
    rnti: Annotated[Listed[_Rnti], BeforeValidator(_as_list, json_schema_input_type=_TypedRntis)] = Field(
        (),
        description="Its RNTI, or a list with those of several attaches. A text is read as hexadecimal, as the gNB "
        "prints it. One handset may go without.",
    )
    name: SensorId | None = Field(
        None, description="This name ends the handset's sensor id, which then outlasts a new RNTI."
    )


class Cell(Radio):
    """The radio file of an OpenAirInterface cell. carrier_hz is the cell's centre, and `nr` has its numerology and
    resource_blocks. The trace tells how the echo is stored and timed, so the radio's keys for that are errors here.
    """

    model_config = ConfigDict(json_schema_extra={"required": ["carrier_hz", "nr"]})

    handsets: Listed[Handset] = Field(
        (),
        max_length=MAX_HANDSETS,
        description="Where each handset stands. For a lone handset, transmitter_m is enough.",
    )

    @model_validator(mode="after")
    def _leaves_the_grid_to_the_trace(self) -> Self:
        for key in _OF_THE_TRACE:
            if key in self.model_fields_set and getattr(self, key) != Radio.model_fields[key].default:
                raise ValueError(
                    f"{key} does not apply to OpenAirInterface's tracer, which tells the grid: leave it out"
                )
        if "clock" in self.model_fields_set and self.clock != "free":
            raise ValueError("a handset has a free clock: leave out clock")
        return self

    @model_validator(mode="after")
    def _handsets_can_be_told_apart(self) -> Self:
        if self.handsets and self.transmitter_m:
            raise ValueError("transmitter_m and handsets both place the handsets: move transmitter_m into handsets")
        if sum(not each.rnti for each in self.handsets) > 1:
            raise ValueError("give the rnti of each of the handsets, or of all but one")
        rntis = [rnti for each in self.handsets for rnti in set(each.rnti)]
        names = [each.name for each in self.handsets if each.name]
        for key, values in ("rnti", rntis), ("name", names):
            if len(set(values)) < len(values):
                raise ValueError(f"two of the handsets have the same {key}")
        return self

    @property
    def places(self) -> tuple[Handset, ...]:
        """All handsets whose place is given."""
        return (Handset(transmitter_m=self.transmitter_m),) if self.transmitter_m else self.handsets
