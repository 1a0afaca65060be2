"""The kinds of value that several of a scenario's tables take."""

from typing import Annotated

from pydantic import Field

from echosift.schemas.base import (
    ORDERED,
    NonNegative,
    Number,
)
from echosift.schemas.radio.keys import Coordinate

Decibels = Annotated[Number, Field(ge=-200, le=200)]
Amplitude = Annotated[NonNegative, Field(le=1e9)]
Distance = Annotated[NonNegative, Field(le=1e7)]
Speed = Annotated[Number, Field(ge=-1e5, le=1e5)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
Extent = Annotated[tuple[Coordinate, Coordinate], ORDERED]
Period = Annotated[tuple[NonNegative, NonNegative], ORDERED]
ALWAYS_S = 0.0, 1e12
