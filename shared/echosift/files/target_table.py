"""Targets as CSV, one a row."""

import csv
from typing import TextIO

from echosift.schemas.report import Report, Target

# Optional fields come last, so that adding one moves no column.
_FIELDS = sorted(Target.model_fields, key=lambda name: not Target.model_fields[name].is_required())
COLUMNS = ["sensor_id", "sweep_id", "time", *(name for name in _FIELDS if name != "time")]


class TargetTable:
    def __init__(self, file: TextIO) -> None:
        self._file, self._writer = file, csv.DictWriter(file, COLUMNS, lineterminator="\n")
        self._writer.writeheader()

    def __call__(self, report: Report) -> None:
        labels = {"sensor_id": as_text(report.sensor_id), "sweep_id": as_text(report.sweep_id)}
        self._writer.writerows(labels | target.model_dump(mode="json") for target in report.targets)
        self._file.flush()


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
