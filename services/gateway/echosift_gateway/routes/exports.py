"""A page of alerts or of track states as GeoJSON and as CSV."""

import csv
import io
from typing import Any

from pydantic_core import from_json, to_json

from echosift.files.target_table import SITE_COLUMNS, as_text
from echosift.streams.journal import Topic
from echosift_gateway.store.search import Found

_VELOCITY_COLUMNS = "site_vx_mps", "site_vy_mps", "site_vz_mps"
_WHERE = "latitude_deg", "longitude_deg", *SITE_COLUMNS, *_VELOCITY_COLUMNS
_COLUMNS: dict[Topic, tuple[str, ...]] = {
    "alerts": (
        "time",
        "site",
        "zone",
        "event",
        "cause",
        "track_id",
        "kind",
        *_WHERE,
        "has_height",
        "merged_into",
        "alert_id",
    ),
    "track_states": ("time", "site", "track_id", "kind", "kind_confidence", "status", *_WHERE, "sensor_ids"),
}


def as_geojson(table: Topic, found: Found) -> bytes:
    """A Point each. GeoJSON's third coordinate counts from the ellipsoid, so the height is a property instead."""
    features = [
        {"type": "Feature", "id": row_id, "geometry": _point(row), "properties": row}
        for row_id, row in _flat_rows(table, found)
    ]
    return to_json({"type": "FeatureCollection", "features": features, **found.cursors})


def as_csv(table: Topic, found: Found) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS[table])
    for _, row in _flat_rows(table, found):
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue().encode()


def _flat_rows(table: Topic, found: Found) -> list[tuple[int, dict[str, Any]]]:
    """Without lists, which neither a spreadsheet nor a map editor can filter by."""
    rows = []
    for row_id, text in found.rows:
        item = from_json(text)
        item |= dict(zip(SITE_COLUMNS, item["site_m"], strict=True))
        item |= dict(zip(_VELOCITY_COLUMNS, item["site_velocity_mps"], strict=True))
        item["sensor_ids"] = " ".join(item.get("sensor_ids", ()))
        rows.append((row_id, {name: item.get(name) for name in _COLUMNS[table]}))
    return rows


def _point(row: dict[str, Any]) -> dict[str, Any] | None:
    """None on a site without an origin."""
    if row["latitude_deg"] is None:
        return None
    return {"type": "Point", "coordinates": [row["longitude_deg"], row["latitude_deg"]]}
