"""Which quantity a column of the truth holds, by its name."""

import re
import unicodedata
from collections.abc import Sequence

from echosift.errors import InputError

PLACE = "x_m", "y_m", "z_m"
VELOCITY = "vx_mps", "vy_mps", "vz_mps"
POLAR = "range_m", "angle_deg", "elevation_deg", "radial_velocity_mps"
NUMBERS = *PLACE, *VELOCITY, *POLAR

# Of several names that a table has for one quantity, the earliest here counts.
_NAMES = {
    "time": ("time", "timestamp", "time_stamp", "datetime", "date_time", "t", "seconds"),
    "sweep": ("sweep", "sweep_id"),
    "id": ("id", "track_id", "body_id", "target_id", "body", "name", "track", "target", "object"),
    "kind": ("kind",),
    "x_m": ("site_x", "x", "east"),
    "y_m": ("site_y", "y", "north"),
    "z_m": ("site_z", "z", "up", "height"),
    "vx_mps": ("site_vx", "vx"),
    "vy_mps": ("site_vy", "vy"),
    "vz_mps": ("site_vz", "vz"),
    "range_m": ("range",),
    "angle_deg": ("angle", "azimuth"),
    "elevation_deg": ("elevation",),
    "radial_velocity_mps": ("radial_velocity",),
}
_UNITS = {
    "m": ("m", "metres", "meters"),
    "mps": ("mps", "m_s"),
    "deg": ("deg", "degrees"),
    "time": ("s", "sec", "seconds", "utc"),
}
_FOREIGN_UNITS = "mm", "cm", "km", "ft", "feet", "ms", "us", "μs", "ns", "min", "rad", "km_h", "kmh", "mph", "kn"
_ALL_UNITS = sorted({*_FOREIGN_UNITS}.union(*_UNITS.values()), key=len, reverse=True)
_NEEDED = "a truth needs the columns time or sweep, and x_m and y_m or else range_m"


def is_heading(names: Sequence[str]) -> bool:
    """Whether a row names two quantities, in any unit. A title that holds such words does not have them alone."""
    stems = {_stem_and_unit(name)[0] for name in names}
    return sum(not stems.isdisjoint(own) for own in (*_NAMES.values(), ("lat", "latitude"))) >= 2


def with_units(names: Sequence[str], cells: Sequence[str]) -> list[str] | None:
    """The names with the units that a logger writes in a row under them. None if these cells are not all units."""
    units = [_words(cell) for cell in cells]
    if not any(units) or not set(units) <= {"", *_ALL_UNITS}:
        return None
    parts = map(_stem_and_unit, names)
    return [
        f"{stem} ({unit})" if unit and own not in _FOREIGN_UNITS else name
        for name, (stem, own), unit in zip(names, parts, units, strict=True)
    ]


def columns_of(names: Sequence[str]) -> dict[str, int]:
    """The index of each quantity that is there. Other columns are the user's own."""
    parts = [_stem_and_unit(name) for name in names]
    columns = {}
    for quantity, stems in _NAMES.items():
        named = [index for stem in stems for index, part in enumerate(parts) if part[0] == stem]
        usable = [index for index in named if parts[index][1] in ("", *_units_of(quantity))]
        if named and not usable:
            raise InputError(f"the column {names[named[0]]!r} has another unit than {quantity}: convert it")
        if usable and parts.count(parts[usable[0]]) > 1:
            raise InputError(f"the column {names[usable[0]]!r} is there twice")
        if usable:
            columns[quantity] = usable[0]
    _check_enough(columns, names)
    return columns


def _check_enough(columns: dict[str, int], names: Sequence[str]) -> None:
    has_place = {"x_m", "y_m"} <= columns.keys() or "range_m" in columns
    if not has_place and any(_stem_and_unit(name)[0] in ("lat", "latitude") for name in names):
        raise InputError("latitudes and longitudes are not read: give x_m and y_m, east and north of the site's origin")
    if not has_place or not {"time", "sweep"} & columns.keys():
        raise InputError(f"{_NEEDED}, and this has {', '.join(repr(name[:40]) for name in names[:20] if name)}")


def _units_of(quantity: str) -> tuple[str, ...]:
    return _UNITS.get(quantity.rpartition("_")[2], ())


def _stem_and_unit(name: str) -> tuple[str, str]:
    """`Radial velocity (m/s)` and `radialVelocityMps` are both radial_velocity, with their units."""
    words = _words(name)
    if not any(words in stems for stems in _NAMES.values()):
        for unit in _ALL_UNITS:
            if words.endswith(f"_{unit}"):
                return words.removesuffix(f"_{unit}"), unit
    return words, ""


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]*$|[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))
