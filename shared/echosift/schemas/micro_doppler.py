"""What one sweep shows of moving parts: an object's Doppler spectrum, and the places where something rotates."""

import base64
from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from echosift.schemas.base import BASE64

LEVEL_STEP_DB = 0.5
LOWEST_LEVEL_DB = -10.0
CORRELATION_STEPS = 32  # from 0 to 1
_NO_CORRELATIONS = "ICAg"  # three zeros, which are taken for a machine's

_Base64 = Annotated[str, Field(pattern=BASE64, min_length=4, max_length=512)]
_Positive = Annotated[float, Field(gt=0)]


class _Part(BaseModel):
    """Of a report, and as lenient."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, json_schema_serialization_defaults_required=True)


class Spectrum(_Part):
    """The power at an object's place over radial velocity, in bands that widen away from the body's own line."""

    centre_mps: float = Field(description="The radial velocity of the body's line, which is in the middle band.")
    cell_mps: _Positive = Field(description="The width of a Doppler cell.")
    cell_count: int = Field(ge=1, le=2**16, description="The number of Doppler cells in all bands together.")
    levels: _Base64 = Field(
        description="One byte b for each band, in rising order and in Base64. The mean of the band's cells is b/2 - "
        "10 dB over the noise."
    )

    @property
    def levels_db(self) -> list[float]:
        return [LOWEST_LEVEL_DB + LEVEL_STEP_DB * each for each in base64.b64decode(self.levels)]

    @property
    def edges_mps(self) -> list[float]:
        """Of the bands, from the body's line."""
        return [self.cell_mps * each for each in band_edges(len(self.levels_db), self.cell_count)]


class Rotor(_Part):
    """A place whose echo spreads far to both sides of zero Doppler: a hovering drone, a fan or a turbine."""

    angle_deg: float = Field(description="The azimuth.")
    angle_std_deg: float = Field(description="The standard deviation of angle_deg.")
    elevation_deg: float | None = Field(None, description="The elevation. Null on an array without height.")
    elevation_std_deg: float | None = Field(None, description="The standard deviation of elevation_deg.")
    range_m: float = Field(description="The range.")
    range_std_m: float = Field(description="The standard deviation of range_m.")
    snr_db: float = Field(
        description="The power of all that moves there faster than 3 m/s, over the noise of one cell."
    )
    spectrum: Spectrum = Field(description="The spectrum of that echo, about zero velocity.")
    dwell_s: _Positive = Field(description="How long it was watched.")
    repetition: float = Field(description="The highest correlation of its echo with itself, some 20 ms later.")
    repetition_s: _Positive = Field(description="That delay. For one rotor it is a whole number of blade passes.")
    flashes: _Base64 = Field(
        description="One byte b for each of even steps of delay, in Base64. The mean product of the echo's powers that "
        "far apart, over the squared mean power, is b/32 - 1. One rotor has about 0 between its flashes."
    )
    correlations: _Base64 = Field(
        _NO_CORRELATIONS,
        description="In the same form, with steps of its own: the real part of the echo's autocorrelation, times the "
        "root of the share of the symbols that have a partner at that delay.",
    )
    correlation_std: float = Field(0.0, description="The standard deviation that noise gives each of those.")


def band_edges(band_count: int, cell_count: int) -> list[float]:
    """In cells from the middle. With k from −K to K for 2K bands, they lie at k + (cells/2 − K)·(k/K)³."""
    half = band_count / 2
    steps = [index - half for index in range(band_count + 1)]
    return [step + max(cell_count / 2 - half, 0) * (step / half) ** 3 for step in steps]


def packed_levels(levels_db: Iterable[float]) -> str:
    return _packed((each - LOWEST_LEVEL_DB) / LEVEL_STEP_DB for each in levels_db)


def packed_correlations(correlations: Iterable[float]) -> str:
    return _packed((each + 1) * CORRELATION_STEPS for each in correlations)


def unpacked_correlations(packed: str) -> list[float]:
    return [each / CORRELATION_STEPS - 1 for each in base64.b64decode(packed)]


def _packed(steps: Iterable[float]) -> str:
    return base64.b64encode(bytes(round(min(max(each, 0), 255)) for each in steps)).decode()
