"""The keys of a radio description, each with its meaning."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
)

from echosift.schemas.axes import Axes
from echosift.schemas.base import (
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
from echosift.schemas.calibration import Calibration
from echosift.schemas.nr import NrGrid
from echosift.schemas.panel import (
    MAX_ANTENNAS,
    Panel,
    PortPositions,
    Positions,
)
from echosift.schemas.processing import Processing
from echosift.schemas.samples import FromSamples, ReferenceDelay
from echosift.schemas.survey import CompassBearing, Height, Latitude, Longitude
from echosift.schemas.uneven import MAX_INDEX_SPAN, SubcarrierIndices, SymbolTimes

Coordinate = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Label = Annotated[Whole | Annotated[str, Field(max_length=64)], Field(union_mode="left_to_right")]
MAX_BEAMS = 4096


def _refuse_path(value: object) -> object:
    if isinstance(value, str):
        raise ValueError("only a radio file can name a calibration file; here, give the calibration's own keys")
    return value


class RadioKeys(Description):
    """Each key is checked alone here. `Radio` checks them against each other."""

    format_version: VersionOne = Field(1, description="The version of this format.")
    carrier_hz: Positive = Field(
        description="The frequency midway between the lowest and the highest stored subcarrier. For samples in time "
        "it is the frequency that the receiver is tuned to, and the signal may lie anywhere in the "
        "sampled band. It may be left out if SigMF metadata has it."
    )
    subcarrier_spacing_hz: Positive = Field(
        description="The frequency step between neighbouring stored subcarriers. Absent: required, except with `nr` "
        "or samples in time."
    )
    symbol_interval_s: Positive = Field(
        description="The time T between the symbols of a dwell. It sets the velocities that are searched by "
        "default, ±λ/4T, even if the symbols' times are uneven. Absent: required, except with `nr` or "
        "samples in time."
    )
    symbol_times_s: SymbolTimes | None = Field(
        None,
        description="When each stored symbol of a dwell was sent, counted from the first. The times must rise. "
        "Absent: even steps of symbol_interval_s.",
    )
    subcarrier_indices: SubcarrierIndices | None = Field(
        None,
        description="The place of each stored subcarrier, in steps of the spacing. The numbers are distinct, may "
        "have any sign and order, and lie at most 131,072 steps apart. Absent: 0, 1, 2, ...",
    )
    nr: NrGrid | None = Field(None, description="A 5G NR grid, which replaces the four keys above.")
    beam_angles_deg: Listed[Angle] | None = Field(
        None,
        min_length=1,
        max_length=MAX_BEAMS,
        description="The azimuth of the transmit beam in each dwell, in the order sent. Absent: one dwell lights "
        "the whole field.",
    )
    beam_elevations_deg: Listed[Angle] | None = Field(
        None,
        min_length=1,
        max_length=MAX_BEAMS,
        description="The elevation of each of those beams. They can differ only if the receive array has height. "
        "Absent: zeros.",
    )
    tx_elements: Annotated[Count, Field(le=65_536)] | None = Field(
        None,
        description="The number of elements along y of the transmit array, which is taken to be uniformly weighted. "
        "Absent: the beam pattern is unknown.",
    )
    tx_positions_m: PortPositions | None = Field(
        None,
        description="The [y, z] of each transmit port of a cell that precodes. The array `symbols` then has a port "
        "axis where the echo has its antenna axis, and holds what each port sent. Absent: one stream of "
        "symbols.",
    )
    rx_positions_m: Positions | None = Field(
        None,
        description="The [y, z] of each stored receive antenna, in place of rx_panel or rx_spacing_m. Absent: a row "
        "of antennas.",
    )
    rx_panel: Panel | None = Field(None, description="A regular panel of receive antennas. Absent: a row of antennas.")
    rx_spacing_m: Positive | None = Field(
        None, description="The distance between neighbouring antennas of a row. Absent: half a wavelength."
    )
    tx_spacing_m: Positive | None = Field(
        None, description="The distance between neighbouring transmit elements. Absent: half a wavelength."
    )
    rx_groups: Listed[_Label] | None = Field(
        None,
        min_length=1,
        max_length=MAX_ANTENNAS,
        description="A label for each antenna. Antennas with different labels share no phase, as on two "
        "polarisations or two boards. If every antenna is alone in its group, the array measures no "
        "angle. Absent: one group.",
    )
    transmitter_m: tuple[Coordinate, Coordinate, Coordinate] | None = Field(
        None,
        description="The [x, y, z] of the transmitter in the sensor's frame, for a bistatic link. Absent: at the "
        "receiver.",
    )
    clock: Literal["shared", "free"] = Field(
        "shared",
        description="Whether the transmitter and the receiver share a clock. With a free clock, each symbol may "
        "have a phase, a delay and a gain of its own. There is then no clutter map, no learned sway, no "
        "check of the static scene, and no search for hovering drones.",
    )
    position_m: tuple[Coordinate, Coordinate, Coordinate] = Field(
        (0.0, 0.0, 0.0), description="The [x, y, z] of the receive array in the site's frame: east, north and up."
    )
    heading_deg: Annotated[Number, Field(ge=-360, le=360)] = Field(
        0.0, description="Where broadside faces, counterclockwise from the site's x: 0 is east, and 90 north."
    )
    latitude_deg: Latitude | None = Field(
        None,
        description="The latitude of the mast on WGS 84. Give it with longitude_deg and height_m, in place of "
        "position_m. It needs a site file with an origin.",
    )
    longitude_deg: Longitude | None = Field(None, description="The longitude of the mast, east of Greenwich.")
    height_m: Height | None = Field(
        None, description="The height of the array above the site's ground, not above the sea."
    )
    bearing_deg: CompassBearing | None = Field(
        None,
        description="Where broadside faces, clockwise from true north, so that 90 is east. It replaces heading_deg. "
        "Add the declination to a compass's reading.",
    )
    tilt_deg: Angle = Field(0.0, description="How far broadside looks up.")
    site: SensorId | None = Field(
        None,
        description="The name of the site. Sensors that share it are tracked together. It has ASCII letters, "
        "digits, `.`, `_` and `-`, and starts with a letter or a digit.",
    )
    dwell_interval_s: NonNegative | None = Field(
        None,
        description="The time from the start of one dwell to the start of the next. Give 0 for a simulated scene "
        "that is frozen. Absent: one symbol interval after the last symbol, or with `nr` whole repeats "
        "of the slot pattern.",
    )
    sweep_interval_s: Positive | None = Field(
        None,
        description="The time from the start of one sweep to the start of the next, for files without time stamps. "
        "Absent: no gap.",
    )
    axes: Axes | None = Field(
        None,
        description="The axes of the stored array, in order. An axis that is left out has length 1, and axes of the "
        "same name merge in C order. An echo with a `sample` axis is samples in time. Absent: the last "
        "n of sweep, beam, antenna, subcarrier, symbol.",
    )
    conjugate: bool = Field(
        False,
        description="Set it if the data, once any data symbols are divided out, is the conjugate of echosift's sign "
        "convention. That is usual for FMCW. For samples in time it means that I and Q are swapped, in "
        "the echo and the reference alike.",
    )
    reverse_doppler: bool = Field(
        False, description="Set it if only the velocities have the other sign, so that they are positive when receding."
    )
    subcarrier_order: Literal["ascending", "fft"] = Field(
        "ascending",
        description="The order in which the subcarriers are stored. Leave it out if you give subcarrier_indices.",
    )
    null_subcarriers: Listed[Whole] = Field(
        (),
        max_length=MAX_INDEX_SPAN,
        description="The subcarriers whose values mean nothing, by their indices as stored.",
    )
    antenna_time_offsets_s: Listed[Number] | None = Field(
        None, max_length=MAX_ANTENNAS, description="How late each antenna is sampled, as in TDM MIMO. Absent: zeros."
    )
    antenna_order: Literal["ascending", "descending"] = Field(
        "ascending",
        description="With `ascending`, a target at a positive angle is nearer to the later antennas. `descending` "
        "mirrors the array.",
    )
    calibration: Annotated[
        Calibration | None, BeforeValidator(_refuse_path, json_schema_input_type=Calibration | str | None)
    ] = Field(
        None,
        description="In a radio file, the path of a calibration file from the radio file's folder. Over HTTP, the "
        "calibration's own keys.",
    )
    sample_rate_hz: Positive | None = Field(
        None, description="The sample rate of each channel. Absent: required, unless a SigMF or WAV file has it."
    )
    dwell_s: Positive | None = Field(
        None,
        description="The run is cut into dwells of this length, which must hold 2¹¹ to 2²⁵ samples. Each dwell "
        "gives one report, and a shorter rest gives none. Absent: required for samples in time.",
    )
    reference_channel: Annotated[Whole, Field(le=MAX_ANTENNAS)] | None = Field(
        None,
        description="The channel that points at the transmitter, counted from 0. It is no part of the array, and "
        "delays count from it. Absent: an array or a file named `reference`, as long as the echo, holds "
        "the samples as sent.",
    )
    reference_delay_s: ReferenceDelay | None = Field(
        None,
        description="How late the echo is against the reference. With `auto`, the strongest static path is taken as "
        "the direct one. It is sought up to 2²¹ samples or one dwell to each side, and again if a "
        "channel loses samples. Absent: 0.",
    )
    from_samples: FromSamples | None = Field(
        None,
        description="Do not write this key. echosift sets it on the grid that it makes from a dwell of samples, "
        "which is what the gateway receives.",
    )
    processing: Processing = Field(Processing(), description="How this radio's sweeps are processed.")
