"""The pages about what users write and read: keys, scenarios and fields."""

from collections.abc import Iterator, Mapping
from inspect import cleandoc

from pydantic import BaseModel

from echosift.files import sites
from echosift.model.site_map import REACH_M
from echosift.schemas import site
from echosift.schemas.alert import Alert
from echosift.schemas.calibration import Calibration
from echosift.schemas.cell import Cell, Handset
from echosift.schemas.explanation import DroppedPeak
from echosift.schemas.mast_check import MastCheck, MastErrors
from echosift.schemas.memory import ClutterPicture, SensorMemory
from echosift.schemas.micro_doppler import Rotor, Spectrum
from echosift.schemas.nr import NrGrid
from echosift.schemas.page import Page
from echosift.schemas.panel import Panel
from echosift.schemas.processing import Processing
from echosift.schemas.radio import Radio
from echosift.schemas.report import Detection, Object, Report, Target
from echosift.schemas.scenario import (
    MoverTruth,
    Scenario,
    bodies,
    impairments,
    link_budget,
    precoding,
    reflectors,
    schedule,
    surroundings,
    waveform,
)
from echosift.schemas.scenario.site import Drops, Mast
from echosift.schemas.score import Errors, Score
from echosift.schemas.simulation import Run
from echosift.schemas.track import KindFeatures, PictureColumn, SiteTrack, Track, TrackedSweep, TrackPicture
from echosift.streams.messages import ArraySpec, SweepHeader
from echosift.streams.status import StageStatus
from echosift_gateway.pipeline.disk import DiskStatus
from echosift_gateway.pipeline.sensor_health import SensorStatus
from echosift_gateway.pipeline.status import Status
from echosift_gateway.routes.operation import DeadLetter
from tools.reference.markdown import link, listed, prose, table
from tools.reference.rows import KEY_HEADINGS, Links, key_row, meaning_of, value_of

Model = type[BaseModel]

# Each page's models, under their headings.
_KEYS: dict[str, Model] = {
    "Radio": Radio,
    "nr": NrGrid,
    "rx_panel": Panel,
    "processing": Processing,
    "Calibration": Calibration,
    "Cell": Cell,
    "handsets": Handset,
    "Sweep header": SweepHeader,
    "Array": ArraySpec,
}
_SCENARIOS: dict[str, Model] = {
    "Scenario": Scenario,
    "scatterers": reflectors.Scatterer,
    "movers": reflectors.Mover,
    "drone": bodies.Drone,
    "bird": bodies.Bird,
    "person": bodies.Person,
    "vehicle": bodies.Vehicle,
    "clutter": surroundings.Clutter,
    "trees": reflectors.Tree,
    "fans": reflectors.Fan,
    "turbines": reflectors.Turbine,
    "rain": surroundings.Rain,
    "wind": surroundings.Wind,
    "planes": surroundings.Plane,
    "link_budget": link_budget.LinkBudget,
    "schedule": schedule.Schedule,
    "precoding": precoding.Precoding,
    "handsets": precoding.Handset,
    "waveform": waveform.Waveform,
    "impairments": impairments.Impairments,
    "masts": Mast,
    "drops": Drops,
    "Run": Run,
}
_RECORDS: tuple[Model, ...] = (
    *(Report, Target, Object, Detection, Spectrum, Rotor, DroppedPeak),
    *(Track, SiteTrack, TrackedSweep, KindFeatures, TrackPicture, PictureColumn),
    *(Alert, site.SiteSummary, MastCheck, MastErrors),
    *(MoverTruth, Score, Errors),
    *(Page, Status, StageStatus, SensorStatus, DiskStatus, DeadLetter, SensorMemory, ClutterPicture),
)
_FIELDS = {model.__name__: model for model in _RECORDS}
_PAGES = {"keys.md": _KEYS, "scenarios.md": _SCENARIOS, "fields.md": _FIELDS}

# The radio's long table is cut before these keys.
_RADIO_PARTS = {
    "format_version": "The grid",
    "beam_angles_deg": "Beams, antennas and clock",
    "position_m": "Pose and site",
    "dwell_interval_s": "Timing and storage",
    "sample_rate_hz": "Samples in time",
    "processing": "Further tables",
}


def keys() -> Iterator[str]:
    yield "# Keys"
    yield (
        "These are the keys of the files that you write. [Files](../files.md) explains how to use them. "
        "[Scenarios](scenarios.md) has the simulator's keys, and [Fields](fields.md) what echosift gives back."
    )
    yield _contents([*_KEYS, "Site"])
    yield from _sections("keys.md")
    yield "## Site"
    yield (
        "A [site's file](../sites.md) is a GeoJSON `FeatureCollection` in longitude and latitude. It may have "
        f"{sites.MAX_BYTES // 2**20} MiB, {sites.MAX_ZONES} zones and areas to ignore, {sites.MAX_BUILDINGS:,} "
        f"buildings and {sites.shapes.MAX_CORNERS:,} corners, all within {REACH_M / 1000:g} km of the origin."
    )
    yield table(("Role", "The feature is"), ([f"`{role}`", prose(text)] for role, text in site.ROLES.items()))
    yield table(("Property", "Meaning"), ([f"`{key}`", prose(text)] for key, text in site.PROPERTIES.items()))


def scenarios() -> Iterator[str]:
    yield "# Keys of a scenario"
    yield "[The simulator](../simulator.md) has examples."
    yield _contents(list(_SCENARIOS))
    yield from _sections("scenarios.md")


def fields() -> Iterator[str]:
    yield "# Fields"
    yield (
        "These are the fields of what echosift gives back, in JSON and in Python alike. Later releases may add some. "
        "[Conventions](../conventions.md) has the signs and the frames."
    )
    yield _contents(list(_FIELDS))
    yield from _sections("fields.md")


def links_from(page: str) -> Links:
    """To every model's table. Of two models with one name, that on this page counts."""
    links = {}
    for other in sorted(_PAGES, key=lambda each: each == page):
        for heading, model in _PAGES[other].items():
            links[model.__name__] = link(heading, page="" if other == page else other)
    return links


def _contents(headings: list[str]) -> str:
    return " · ".join(map(link, headings))


def _sections(page: str) -> Iterator[str]:
    """A table for each model. One that shares an earlier model's keys lists only those that it adds or changes."""
    links = links_from(page)
    earlier: dict[Model, Mapping[str, list[str]]] = {}
    for heading, model in _PAGES[page].items():
        yield f"## {heading}"
        yield prose(cleandoc(model.__doc__ or ""))
        is_record = page == "fields.md"
        rows = _field_rows(model, links) if is_record else _key_rows(model, links)
        base = Target if model is Object else model.__base__
        own = [name for name, row in rows.items() if base not in earlier or row != earlier[base].get(name)]
        if base in earlier:
            lacking = listed([f"`{name}`" for name in earlier[base] if name not in rows])
            yield f"It has all that {links[base.__name__]} has{' except ' if lacking else ''}{lacking}, and these:"
        earlier[model] = rows

        if model is Radio:
            yield from _radio_tables(rows)
        else:
            yield table(("Field", "Value", "Meaning") if is_record else KEY_HEADINGS, (rows[name] for name in own))


def _radio_tables(rows: Mapping[str, list[str]]) -> Iterator[str]:
    parts: dict[str, list[list[str]]] = {}
    for name, row in rows.items():
        if name in _RADIO_PARTS:
            part = parts.setdefault(_RADIO_PARTS[name], [])
        part.append(row)
    for heading, part in parts.items():
        yield f"### {heading}"
        yield table(KEY_HEADINGS, part)


def _key_rows(model: Model, links: Links) -> dict[str, list[str]]:
    properties = model.model_json_schema()["properties"]
    return {
        name: key_row(name, properties[name], field.is_required(), links) for name, field in model.model_fields.items()
    }


def _field_rows(model: Model, links: Links) -> dict[str, list[str]]:
    properties = model.model_json_schema(mode="serialization")["properties"]
    return {name: [f"`{name}`", value_of(each, links), meaning_of(name, each)] for name, each in properties.items()}
