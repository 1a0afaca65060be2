"""The user's own truth: where each body was, and when."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from echosift.errors import InputError
from echosift.files.descriptions import decode_text
from echosift.files.json_values import is_json, json_values
from echosift.files.sources import naming
from echosift.files.tables import Row, with_decimal_points
from echosift.files.truth.columns import NUMBERS, columns_of
from echosift.files.truth.table import Table, csv_table, record_table
from echosift.schemas.report import as_utc

TruthLike = str | os.PathLike[str] | Iterable[Any]

_NO_VALUE = "", "nan", "na", "n/a", "#n/a", "null", "none", "-"
_KINDS = {
    **dict.fromkeys(("car", "van", "bus", "truck", "lorry"), "vehicle"),
    **dict.fromkeys(("pedestrian", "walker", "human"), "person"),
    **dict.fromkeys(("uav", "uas", "quadcopter"), "drone"),
}
_LARGEST = 1e11  # holds Unix time in seconds, and not in milliseconds


@dataclass(frozen=True)
class TruthRow:
    """A body at one time. A row without values says that the truth covers its time, though no body was there."""

    where: str  # in its file
    time: float | datetime | None  # in a row that has a sweep, seconds from that sweep's start
    sweep: str | None
    body: str | None
    kind: str | None
    values: dict[str, float]  # of `columns.NUMBERS`


def load_truth(source: TruthLike) -> list[TruthRow]:
    """From a CSV or JSON file, or from what such JSON holds: rows, columns, or the simulator's list for each sweep."""
    if not isinstance(source, str | os.PathLike):
        with naming("the truth"):
            return _from_value(source.to_dict("records") if hasattr(source, "to_dict") else source)
    with naming(Path(source)):
        try:
            content = Path(source).read_bytes()
        except OSError as error:
            raise InputError(str(error.strerror)) from None
        text = decode_text(content)
        if "\0" in text:
            raise InputError("is not text: save the truth as CSV or JSON")
        if not is_json(text):
            return _from_table(csv_table(text))
        values = [value for _, value in json_values(text)]
        return _from_value(values if len(values) > 1 else values[0])


def _from_value(value: object) -> list[TruthRow]:
    if isinstance(value, Mapping):
        value = _records_in(value)
    items: list[Any] = list(value) if isinstance(value, Iterable) else [value]
    if items and all(isinstance(item, list | tuple) for item in items):
        return [row for index, movers in enumerate(items) for row in _of_sweep(str(index), movers)]
    return _from_table(record_table(items))


def _records_in(keys: Mapping[str, Any]) -> Sequence[object]:
    """The one list of rows that a document wraps, or else its columns as rows, or else itself as one."""
    lists = {name: list(value) for name, value in keys.items() if _is_list(value)}
    nested = [items for items in lists.values() if items and isinstance(items[0], Mapping)]
    if len(nested) == 1:
        return nested[0]
    if len(lists) < len(keys):
        return [keys]
    if len({len(items) for items in lists.values()}) > 1:
        raise InputError(f"its columns differ in length: {', '.join(f'{n} has {len(v)}' for n, v in lists.items())}")
    return [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _of_sweep(sweep: str, movers: Sequence[object]) -> list[TruthRow]:
    """The simulator keeps its movers in one order, and counts their times from the sweep's start."""
    if not movers:
        return [TruthRow(f"sweep {sweep}", None, sweep, None, None, {})]
    with naming(f"sweep {sweep}"):
        names, cells, word = record_table(movers)
        rows = _from_table(Table([*names, "sweep"], [Row(line, [*own, sweep]) for line, own in cells], word))
    return [replace(row, sweep=sweep, body=row.body or str(index)) for index, row in enumerate(rows)]


def _from_table(table: Table) -> list[TruthRow]:
    if not table.rows:
        raise InputError("has no rows")
    columns = columns_of(table.names)
    has_dates = "time" in columns and ":" in table.rows[0].cells[columns["time"]]
    measured = [name for name in (NUMBERS if has_dates else ("time", *NUMBERS)) if name in columns]
    chosen = [Row(line, [cells[columns[name]] for name in measured]) for line, cells in table.rows]
    rows = []
    for (line, cells), numbers in zip(table.rows, with_decimal_points(chosen, "numbers as 1234.5"), strict=True):
        where = f"{table.row_word} {line}"
        texts = {name: cells[index] for name, index in columns.items()}
        texts.update(zip(measured, numbers.cells, strict=True))
        with naming(where):
            rows.append(_row(where, texts))
    return rows


def _row(where: str, texts: dict[str, str]) -> TruthRow:
    values = {name: _number(name, texts[name]) for name in NUMBERS if texts.get(name, "").lower() not in _NO_VALUE}
    if values and not ({"x_m", "y_m"} <= values.keys() or "range_m" in values):
        raise InputError(f"has {', '.join(values)}, but a place needs x_m and y_m, or range_m")
    time = _time(texts["time"]) if "time" in texts else None
    sweep = texts["sweep"].removeprefix("'") if time is None else None
    if sweep == "":
        raise InputError("has no sweep")
    kind = texts.get("kind", "").lower()
    return TruthRow(where, time, sweep, texts.get("id") or None, _KINDS.get(kind, kind) or None, values)


def _number(name: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST:
        raise InputError(f"{name} is {text[:40]!r}: write numbers as -1234.5, without a unit")
    return value


def _time(text: str) -> float | datetime:
    try:
        seconds = float(text.replace("−", "-"))
    except ValueError:
        try:
            return as_utc(datetime.fromisoformat(text))
        except ValueError:
            seconds = math.nan
    if not abs(seconds) < _LARGEST:
        raise InputError(f"the time is {text[:40]!r}: write seconds, or ISO 8601 such as 2026-01-31T12:00:00.25Z")
    return seconds
