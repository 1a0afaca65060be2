"""A report as rows. Its JSON is kept once, packed. The other columns, and its detections' rows, are to search by."""

import hashlib
from typing import NamedTuple

from echosift.schemas.report import Report, Target, format_time
from echosift_gateway.store.database import Database, Table
from echosift_gateway.store.packing import pack

_OWN_MEASURES = ("angle_deg", "range_m", "radial_velocity_mps", "snr_db", "elevation_deg", "z_m")
MEASURES = (*_OWN_MEASURES, "site_x_m", "site_y_m", "site_z_m")
LABELS = ("sensor_id", "sweep_id", "site")
COLUMNS: dict[Table, tuple[str, ...]] = {
    "reports": ("id", "source", "stored_s", *LABELS, "time", "plain", "packed"),
    "detections": ("id", "report_id", *LABELS, "time", "plain", "target", "multipath_of", *MEASURES),
}
_LONGEST_LABEL = 128  # that a query can name
_LARGEST_INTEGER = 2**31 - 1


class ReportRows(NamedTuple):
    """The columns from the labels on: those that do not depend on when the report is stored."""

    report: tuple[object, ...]
    detections: list[tuple[object, ...]]


def rows_of(database: Database, report: Report) -> ReportRows:
    """Raises ValueError if the report cannot be written as JSON."""
    packed = pack(report.model_dump_json())
    labels = [label_key(database, getattr(report, name)) for name in LABELS]
    return ReportRows(
        (*labels, format_time(report.time), "", packed),
        [(*labels, format_time(each.time), "", index, *_numbers(each)) for index, each in enumerate(report.targets)],
    )


def label_key(database: Database, label: str | None) -> str | None:
    """What stands for a label in its column: itself, or its digest if the database could not keep or index it."""
    if label is None or (len(label) <= _LONGEST_LABEL and "\0" not in label and database.holds(label)):
        return label
    return "\1" + hashlib.blake2b(label.encode(), digest_size=16).hexdigest()


def index_key(index: int | None) -> int | None:
    """The nearest that a column can keep. A search only asks whether there is one."""
    return None if index is None else min(max(index, 0), _LARGEST_INTEGER)


def _numbers(target: Target) -> tuple[object, ...]:
    own = (getattr(target, name) for name in _OWN_MEASURES)
    return index_key(target.multipath_of), *own, *(target.site_m or (None, None, None))
