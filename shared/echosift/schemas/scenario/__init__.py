"""A scene for the simulator. Each of its tables has a module here, and `checks` refuses what does not fit together."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ModelWrapValidatorHandler, model_validator

from echosift.schemas.base import (
    ORDERED,
    Angle,
    Count,
    Description,
    Listed,
    NonNegative,
    Number,
    Positive,
    SensorId,
    VersionOne,
    Whole,
)
from echosift.schemas.panel import MAX_SPACING_WAVELENGTHS, Place, check_port_positions
from echosift.schemas.radio import Radio
from echosift.schemas.radio.keys import Coordinate
from echosift.schemas.report import Record, Time
from echosift.schemas.samples import Sampling, has_sample_axis
from echosift.schemas.scenario.bodies import BladeCount, Body, BodyKind, RotorRate, Share
from echosift.schemas.scenario.checks import check_scenario
from echosift.schemas.scenario.impairments import Impairments
from echosift.schemas.scenario.link_budget import RCS_DBSM, CrossSection, LinkBudget
from echosift.schemas.scenario.precoding import Precoding
from echosift.schemas.scenario.quantities import ALWAYS_S, Amplitude, Decibels, Distance, Extent, Period, Speed, Vector
from echosift.schemas.scenario.reflectors import Fan, Mover, Scatterer, Tree, Turbine
from echosift.schemas.scenario.schedule import Modulation, Schedule
from echosift.schemas.scenario.site import Drops, Mast
from echosift.schemas.scenario.surroundings import Clutter, Plane, Rain, Wind
from echosift.schemas.scenario.truth import MoverTruth, SweepTruth
from echosift.schemas.scenario.waveform import Waveform

__all__ = [
    "ALWAYS_S",
    "MAX_SPACING_WAVELENGTHS",
    "ORDERED",
    "RCS_DBSM",
    "Angle",
    "BladeCount",
    "Body",
    "BodyKind",
    "Coordinate",
    "CrossSection",
    "Decibels",
    "Distance",
    "Drops",
    "Extent",
    "Fan",
    "Impairments",
    "Modulation",
    "Mover",
    "MoverTruth",
    "NonNegative",
    "Number",
    "Period",
    "Rain",
    "Record",
    "RotorRate",
    "Scatterer",
    "Scenario",
    "Schedule",
    "SensorId",
    "Share",
    "Speed",
    "SweepTruth",
    "Time",
    "Tree",
    "Vector",
    "Wind",
    "check_port_positions",
]


class _SampleKeys(BaseModel):
    """Those of a scenario for samples in time that are read ahead of the others."""

    radio: Radio
    waveform: Waveform | None = None

    @property
    def counts(self) -> dict[str, int]:
        sampling = Sampling.model_validate(self.radio)
        band_hz = (self.waveform or Waveform()).band_share * sampling.sample_rate_hz
        return {
            "subcarrier_count": max(round(band_hz / self.radio.subcarrier_spacing_hz), 2),
            "symbol_count": round(sampling.dwell_s / sampling.block_s),
        }


class Scenario(Description):
    """A scenario describes a radio and what it looks at."""

    model_config = ConfigDict(json_schema_extra={"required": ["radio", "antenna_count"]})

    format_version: VersionOne = Field(1, description="The version of this format.")
    radio: Radio = Field(description="Any radio description, with any grid and any array.")
    antenna_count: Count = Field(description="The number of receive antennas.")
    subcarrier_count: Count = Field(
        description="The number of stored subcarriers. Absent: required, except for samples in time."
    )
    symbol_count: Annotated[Count, Field(ge=3)] = Field(
        description="The number of stored symbols in a dwell. Absent: required, except for samples in time."
    )
    waveform: Waveform | None = Field(
        None, description="What is sent to a radio that records samples in time. Absent: OFDM."
    )
    tx_rows: Annotated[Count, Field(le=65_536)] = Field(
        1,
        description="The number of rows of the transmit array, each with radio.tx_elements elements. They narrow "
        "the beams about radio.beam_elevations_deg.",
    )
    tx_row_spacing_m: Positive | None = Field(
        None, description="The distance between those rows. Absent: half a wavelength."
    )
    snr_db: Decibels | None = Field(
        None,
        description="The SNR of a unit echo in one sample of one antenna, 1/σ², before any gain. Absent: no noise.",
    )
    link_budget: LinkBudget | None = Field(
        None, description="It replaces snr_db, and makes echoes follow the radar equation. The table may be empty."
    )
    modulation: Modulation = Field("qpsk", description="The modulation of the data symbols, which the receiver knows.")
    schedule: Schedule | None = Field(
        None, description="User traffic that leaves gaps in the grid. Absent: every resource element carries a symbol."
    )
    precoding: Precoding | None = Field(
        None,
        description="Beams to handsets. Absent: each port of radio.tx_positions_m sends data of its own, at an "
        "equal power.",
    )
    frozen: bool = Field(
        False, description="Movers keep their place, as in the paper, and show only their Doppler shift."
    )
    exact_delays: bool | None = Field(
        None,
        description="False holds each mover's delay for a dwell, as many simulators do. Absent: true, unless the "
        "scene is frozen.",
    )
    seed: Whole = Field(0, description="The seed of all random numbers.")
    movers: Listed[Mover] = Field((), max_length=1000, description="The points and bodies that move.")
    scatterers: Listed[Scatterer] = Field((), max_length=100_000, description="Single static points.")
    direct_amplitude: Amplitude = Field(
        0.0,
        description="The amplitude of the direct path from the transmitter, on the scale of the reflection "
        "coefficients. With a link budget, 1 is a free path from transmitter_m, and at one mast 1e-4 is "
        "an isolation of 80 dB.",
    )
    clutter: Clutter = Field(Clutter(), description="Static points at random places.")
    trees: Listed[Tree] = Field(
        (), max_length=1000, description="Trees in the wind. Like fans, turbines and rain, they are not in the truth."
    )
    fans: Listed[Fan] = Field((), max_length=100, description="Small rotors.")
    turbines: Listed[Turbine] = Field((), max_length=100, description="Wind turbines.")
    rain: Rain | None = Field(None, description="A shower.")
    wind: Wind = Field(Wind(), description="The wind.")
    planes: Listed[Plane] = Field(
        (), max_length=16, description="Walls and the ground, which reflect the movers' echoes."
    )
    impairments: Impairments = Field(Impairments(), description="The faults of the radio.")
    masts: Listed[Mast] = Field(
        (),
        max_length=64,
        description="Several sensors. They need radio.site, and everything placed by site_m. Absent: one sensor, "
        "with the radio's own pose.",
    )
    drops: Drops | None = Field(None, description="With this table, `evaluate` measures the site over random courses.")

    @property
    def mast_count(self) -> int:
        return len(self.masts) or 1

    @property
    def unit_snr_db(self) -> float | None:
        """1/σ² of one sample, or None without noise. A link budget counts all levels from the noise."""
        return 0.0 if self.link_budget else self.snr_db

    def coefficient(self, reflector: Scatterer) -> complex:
        """With a link budget it is in metres: the root of the radar cross-section."""
        magnitude = reflector.amplitude
        if self.link_budget:
            magnitude *= 10 ** ((reflector.usual_rcs_dbsm if reflector.rcs_dbsm is None else reflector.rcs_dbsm) / 20)
        return cmath.rect(magnitude, math.radians(reflector.phase_deg))

    @property
    def reflectors(self) -> tuple[Scatterer, ...]:
        """All that are listed one by one."""
        return *self.movers, *self.scatterers, *self.trees, *self.fans, *self.turbines

    @property
    def port_places_m(self) -> Sequence[Place] | None:
        """Each transmit port's y and z, whether or not the receiver is told of them."""
        return self.radio.tx_positions_m or (self.precoding.tx_positions_m if self.precoding else None)

    @property
    def hides_beams(self) -> bool:
        return self.precoding is not None and self.precoding.hidden

    @model_validator(mode="wrap")
    @classmethod
    def _derive_from_samples(cls, given: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Samples in time get the counts of a grid with their resolution, which count as not set."""
        keys = given if isinstance(given, Mapping) else {}
        radio = keys.get("radio")
        if not has_sample_axis(radio if isinstance(radio, Mapping) else {"axes": getattr(radio, "axes", None)}):
            return validate(given)
        counts = _SampleKeys.model_validate(keys).counts
        scenario = validate({**keys, **counts})
        scenario.model_fields_set.difference_update(counts)
        return scenario

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        check_scenario(self)
        return self
