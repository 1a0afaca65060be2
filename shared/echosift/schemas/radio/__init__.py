"""The radio description: what was transmitted, and how the echoes are stored.

`keys` lists what a user writes, and `checks` refuses what does not fit together. This module has what follows from
the keys.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from echosift.errors import InputError
from echosift.schemas.base import LIGHT_SPEED_MPS, Positive
from echosift.schemas.nr import NrGrid
from echosift.schemas.panel import Place, extents
from echosift.schemas.radio.checks import check_radio
from echosift.schemas.radio.keys import RadioKeys
from echosift.schemas.samples import sample_steps
from echosift.schemas.survey import STANDS_IN_FOR, Survey, pose_keys

MOST_ALIASES = 8  # a search reaches at most this many times the speed of the Doppler alias

# The keys that follow from `nr`, and how far a value that is given as well may be off: an interval is typed rounded.
_FROM_NR = {"subcarrier_spacing_hz": 1e-6, "symbol_interval_s": 0.01}


def _require_steps_or_nr(schema: dict[str, Any]) -> None:
    schema["required"] = [key for key in schema["required"] if key not in _FROM_NR]
    schema["anyOf"] = [{"required": list(_FROM_NR)}, {"required": ["nr"], "properties": {"nr": {"type": "object"}}}]
    schema["anyOf"].append({"required": ["dwell_s"], "properties": {"dwell_s": {"type": "number"}}})


class _NrKeys(BaseModel):
    """`nr` and the keys that follow from it, read ahead of the others. Errors name them as `Radio` would."""

    nr: NrGrid
    subcarrier_spacing_hz: Positive | None = None
    symbol_interval_s: Positive | None = None


class Radio(RadioKeys):
    """A radio description says what was transmitted, and how the echoes are stored. The radio may be OFDM, FMCW or a
    software radio. Units are SI, and angles are in degrees.
    """

    model_config = ConfigDict(json_schema_extra=_require_steps_or_nr)

    @model_validator(mode="wrap")
    @classmethod
    def _derive_from_nr(cls, given: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """What follows from `nr` counts as not set, so that a copy with another `nr` derives it anew."""
        if not isinstance(given, Mapping) or given.get("nr") is None:
            return validate(given)
        stated = _NrKeys.model_validate(given)
        derived = {}
        for key, tolerance in _FROM_NR.items():
            own = getattr(stated.nr, key)
            if math.isclose(getattr(stated, key) or own, own, rel_tol=tolerance):
                derived[key] = own
        radio = validate({**given, **derived, "nr": stated.nr})
        radio.model_fields_set.difference_update(derived)
        return radio

    @model_validator(mode="wrap")
    @classmethod
    def _derive_from_samples(cls, given: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Samples in time have no grid. The steps that stand for one count as not set, like those from `nr`."""
        steps = sample_steps(given) if isinstance(given, Mapping) else {}
        if not (steps and isinstance(given, Mapping)):
            return validate(given)
        radio = validate({**given, **steps})
        radio.model_fields_set.difference_update(steps)
        for setting, is_set in {
            'clock = "free"': radio.clock == "free",
            'method = "paper"': radio.processing.method == "paper",
            'subcarrier_order = "fft"': radio.subcarrier_order == "fft",
            "a scan of several beam_angles_deg": radio.beam_count > 1,
        }.items():
            if is_set:
                raise ValueError(f"{setting} is for a grid, and does not go with samples in time: leave it out")
        return radio

    @model_validator(mode="wrap")
    @classmethod
    def _derive_from_survey(cls, given: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """The pose that follows from a survey counts as not set. `model.survey` puts it into a site's frame."""
        pose = pose_keys(given) if isinstance(given, Mapping) else {}
        if not (pose and isinstance(given, Mapping)):
            return validate(given)
        radio = validate({**given, **pose})
        radio.model_fields_set.difference_update(pose)
        return radio

    @model_serializer(mode="wrap")
    def _without_derived_pose(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """It has no return type, which would replace the model's own in its JSON Schema."""
        derived = {own for key, own in STANDS_IN_FOR.items() if getattr(self, key) is not None}
        return {key: value for key, value in dump(self).items() if key not in derived}

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        check_radio(self)
        return self

    @property
    def survey(self) -> Survey | None:
        """With one, position_m has only the height, until `model.survey` is given the site's origin."""
        return None if self.latitude_deg is None else Survey.model_validate(self, from_attributes=True)

    @property
    def has_samples(self) -> bool:
        """Whether the echo is samples in time, which `dsp.samples` must first put on a grid."""
        return "sample" in (self.axes or ())

    @property
    def wavelength_m(self) -> float:
        return LIGHT_SPEED_MPS / self.carrier_hz

    @property
    def max_range_m(self) -> float:
        """Ranges repeat with this period, c/2Δf."""
        return LIGHT_SPEED_MPS / (2 * self.subcarrier_spacing_hz)

    @property
    def max_speed_mps(self) -> float:
        """Radial velocities are unambiguous within plus and minus this, λ/4T."""
        return self.wavelength_m / (4 * self.symbol_interval_s)

    @property
    def fastest_mps(self) -> float:
        """The highest radial speed that a search covers: past the alias only if `speed_interval_mps` asks for it."""
        asked = self.processing.speed_interval_mps[1] if self.processing.speed_interval_mps else 0.0
        return max(self.max_speed_mps, min(asked, self.speed_limit_mps))

    @property
    def speed_limit_mps(self) -> float:
        """The highest radial speed that the method can search."""
        return self.max_speed_mps * (1 if self.processing.method == "paper" else MOST_ALIASES)

    @property
    def beam_count(self) -> int:
        return len(self.beam_angles_deg) if self.beam_angles_deg else 1

    @property
    def port_count(self) -> int:
        """How many transmit ports `symbols` holds."""
        return len(self.tx_positions_m) if self.tx_positions_m else 1

    @property
    def rx_places_m(self) -> Sequence[Place] | None:
        """Each stored antenna's y and z. None for a plain row, which is as long as the data says."""
        if self.rx_panel:
            return self.rx_panel.positions_m(self.wavelength_m, self.antenna_order == "descending")
        return self.rx_positions_m

    @property
    def rx_labels(self) -> Sequence[object] | None:
        """Each stored antenna's group: of `rx_groups`, and within those of a panel's polarisations."""
        if not self.rx_panel or self.rx_panel.polarisations == 1:
            return self.rx_groups
        ports = [port["polarisation"] for port in self.rx_panel.ports()]
        return list(zip(self.rx_groups, ports, strict=True)) if self.rx_groups else ports

    @property
    def has_height(self) -> bool:
        """Whether the receive array gives an elevation."""
        places = self.rx_places_m
        return places is not None and extents(places, self.rx_labels or [0] * len(places), self.wavelength_m)[1]

    def check_antenna_count(self, count: int) -> None:
        """Raise `InputError` unless the keys that list the antennas fit so many."""
        for key, things in (
            ("antenna_time_offsets_s", "values"),
            ("rx_groups", "labels"),
            ("rx_positions_m", "positions"),
        ):
            listed = getattr(self, key)
            if listed is not None and len(listed) != count:
                raise InputError(f"{key} has {len(listed)} {things}")
        if self.rx_panel and self.rx_panel.antenna_count != count:
            raise InputError(f"rx_panel has {self.rx_panel.antenna_count} antennas")

    def check_stored_antennas(self, count: int, found: str) -> None:
        """The same for some data, which the calibration must fit too. `found` says what the data has."""
        try:
            self.check_antenna_count(count)
        except InputError as error:
            raise InputError(f"{error}, but {found}") from None
        if self.calibration and self.calibration.antenna_count not in (None, count):
            raise InputError(f"the calibration is for {self.calibration.antenna_count} antennas, but {found}")

    def check_counts(self, subcarrier_count: int, symbol_count: int) -> None:
        """Raise `InputError` unless the lists, or `nr`, fit a dwell of this size."""
        if self.subcarrier_indices and len(self.subcarrier_indices) != subcarrier_count:
            listed = len(self.subcarrier_indices)
            raise InputError(f"subcarrier_indices has {listed} values, but there are {subcarrier_count} subcarriers")
        if self.symbol_times_s and len(self.symbol_times_s) != symbol_count:
            listed = len(self.symbol_times_s)
            raise InputError(f"symbol_times_s has {listed} values, but a dwell has {symbol_count} symbols")
        if self.nr and subcarrier_count not in self.nr.subcarrier_counts:
            raise InputError(
                f"nr.resource_blocks = {self.nr.resource_blocks} with comb = {self.nr.comb} means "
                f"{' or '.join(map(str, self.nr.subcarrier_counts))} subcarriers, but there are {subcarrier_count}"
            )

    def subcarrier_places(self, count: int) -> Sequence[int]:
        """Each stored subcarrier's place, in steps of the spacing. Only differences count. See `check_counts`."""
        if self.subcarrier_order == "fft":
            return [(index + count // 2) % count for index in range(count)]
        return self.subcarrier_indices or range(count)

    def symbol_starts_s(self, count: int) -> Sequence[float]:
        """When each stored symbol of a dwell is measured, from the first. See `check_counts`."""
        if self.nr:
            return self.nr.symbol_starts_s(count)
        if self.symbol_times_s:
            return [time - self.symbol_times_s[0] for time in self.symbol_times_s]
        return [index * self.symbol_interval_s for index in range(count)]

    def dwell_period_s(self, symbol_count: int) -> float:
        """Time for which the scene moves between one dwell's start and the next."""
        return self._air_time_s(symbol_count) if self.dwell_interval_s is None else self.dwell_interval_s

    def sweep_period_s(self, symbol_count: int) -> float:
        """Time between sweeps that carry no time stamp. A frozen scene's sweeps still take their air time."""
        dwell_s = self.dwell_s or self.dwell_interval_s or self._air_time_s(symbol_count)
        return self.sweep_interval_s or self.beam_count * dwell_s

    def _air_time_s(self, symbol_count: int) -> float:
        """From a dwell's first symbol until the next dwell can start. With `nr`, that is on the same slot."""
        if self.nr:
            return self.nr.duration_s(symbol_count)
        if self.symbol_times_s:
            return self.symbol_times_s[-1] - self.symbol_times_s[0] + self.symbol_interval_s
        return symbol_count * self.symbol_interval_s

    def with_processing(self, **settings: object) -> Self:
        """A copy with some processing settings replaced."""
        return self.changed(processing=self.processing.changed(**settings)) if settings else self
