"""The cells of a truth, from CSV as spreadsheets save it, or from JSON."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from echosift.errors import InputError
from echosift.files.tables import Row
from echosift.files.truth.columns import is_heading, with_units

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_VECTORS = {
    "site_m": ("site_x_m", "site_y_m", "site_z_m"),
    "position_m": ("x_m", "y_m", "z_m"),
    "site_velocity_mps": ("site_vx_mps", "site_vy_mps", "site_vz_mps"),
    "velocity_mps": ("vx_mps", "vy_mps", "vz_mps"),
}


class Table(NamedTuple):
    names: list[str]
    rows: list[Row]  # each as wide as the names
    row_word: str  # what a row's number counts


def csv_table(text: str) -> Table:
    """The heading tells the delimiter. What stands above it is a title."""
    lines = io.StringIO(text.rstrip("\x1a"), newline=None).readlines()
    try:
        for above, line in enumerate(lines[:_MOST_TITLE_LINES]):
            for delimiter in _DELIMITERS:
                names = next(_split([line.lstrip("#%")], delimiter, above)).cells
                is_sentence = delimiter == " " and not _has_numbers(lines[above + 1 :], len(names))
                if is_heading(names) and not is_sentence:
                    rows = _split(lines[above + 1 :], delimiter, above + 1)
                    return _under_heading(names, [_as_wide(row, names) for row in rows if _is_data(row, names)])
    except csv.Error as error:
        raise InputError(f"is no table: {error}") from None
    start = next((line.strip()[:60] for line in lines if line.strip()), "")
    raise InputError(f"has no heading such as time_s,id,x_m,y_m: it starts with {start!r}" if start else "is empty")


def record_table(records: Iterable[object]) -> Table:
    """From mappings, one a row."""
    flat = [_flat(record, number) for number, record in enumerate(records, 1)]
    names = list(dict.fromkeys(name for record in flat for name in record))
    rows = [Row(number, [record.get(name, "") for name in names]) for number, record in enumerate(flat, 1)]
    return Table(names, rows, "item")


def _under_heading(names: list[str], rows: list[Row]) -> Table:
    """The first row may give the units."""
    fuller = with_units(names, rows[0].cells) if rows else None
    return Table(fuller, rows[1:], "line") if fuller else Table(names, rows, "line")


def _split(lines: list[str], delimiter: str, above: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (Row(above + reader.line_num, [cell.strip() for cell in cells]) for cells in reader)


def _has_numbers(lines: list[str], count: int) -> bool:
    """Whether a table of so many columns follows, as `numpy.savetxt` writes it."""
    cells = next((line.split() for line in lines if line.strip()), [])
    return len(cells) == count and any(cell[-1].isdigit() for cell in cells)


def _is_data(row: Row, names: list[str]) -> bool:
    """Files that were joined repeat their heading."""
    is_comment = "".join(row.cells).startswith(("# ", "% "))
    return any(row.cells) and not is_comment and row.cells != names


def _as_wide(row: Row, names: list[str]) -> Row:
    if any(row.cells[len(names) :]):
        raise InputError(
            f"line {row.line} has {len(row.cells)} cells, and the heading {len(names)}. "
            "With decimal commas, separate the cells by semicolons"
        )
    return Row(row.line, (row.cells + [""] * len(names))[: len(names)])


def _flat(record: Any, number: int) -> dict[str, str]:
    if hasattr(record, "model_dump"):
        record = record.model_dump()
    if not isinstance(record, Mapping):
        raise InputError(f"item {number} should have keys, such as time_s, id, x_m and y_m")
    cells: dict[str, object] = {}
    for name, value in record.items():
        parts = _VECTORS.get(str(name).lower())
        if parts and not isinstance(value, str) and isinstance(value, Iterable):
            cells |= dict(zip(parts, value, strict=False))
        else:
            cells[str(name)] = value
    return {name: "" if value is None else str(value).strip() for name, value in cells.items()}
