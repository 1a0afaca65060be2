"""Tables and progress for people. Only results go to standard output."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from echosift.failures import Failures
from echosift.files.target_table import SITE_COLUMNS
from echosift.schemas.explanation import DroppedPeak
from echosift.schemas.report import Report, Target
from echosift.schemas.track import TrackedSweep

_PLAIN_PROGRESS_INTERVAL_S = 10
_SENSOR_WIDTH = 12
_TARGET_HEADINGS = "sweep", "angle_deg", "range_m", "velocity_mps", "snr_db", "beam", "object"
_TRACK_HEADINGS = "time_s", "track", "kind", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps", "   status"
_Result = TypeVar("_Result", Report, TrackedSweep)


class Table:
    """Right-aligned columns, printed a row at a time so that long runs show results as they come."""

    def __init__(self, *headings: str) -> None:
        self._widths = [max(len(heading), 7) for heading in headings]
        self._headings: Sequence[str] = headings

    def row(self, *cells: object) -> None:
        if self._headings:
            headings = self._headings
            self._headings = ()
            self._widths[0] = max(self._widths[0], len(str(cells[0])))  # a live sweep's id is long
            self.row(*headings)
        print("  ".join(f"{cell!s:>{width}}" for cell, width in zip(cells, self._widths, strict=False)), flush=True)


def number(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def target_cells(target: Target | DroppedPeak) -> list[str]:
    return [
        number(target.angle_deg),
        number(target.range_m),
        number(target.radial_velocity_mps),
        number(target.snr_db, 1),
    ]


class ReportPrinter:
    """A table of targets. It gains columns, under new headings, with the first elevation and with the first pose."""

    def __init__(self, *, names_sensors: bool = False) -> None:
        self._names_sensors = names_sensors
        self._has_height = False
        self._has_pose = False
        self._table = Table(*self._headings())

    def __call__(self, report: Report) -> None:
        headings = self._headings()
        self._has_height |= any(target.elevation_deg is not None for target in report.targets)
        self._has_pose |= _has_pose(report)
        if self._headings() != headings:
            self._table = Table(*self._headings())
        labels = [report.sensor_id] * self._names_sensors + [report.sweep_id]
        for target in report.targets:
            self._table.row(*labels, *self._cells(target))
        if not report.targets:
            self._table.row(*labels, report.error or "no targets")

    def _headings(self) -> list[str]:
        headings = ["sensor".rjust(_SENSOR_WIDTH)] * self._names_sensors + [*_TARGET_HEADINGS]
        if self._has_height:
            headings += ["elevation_deg", "z_m"]
        if self._has_pose:
            headings += SITE_COLUMNS
        return headings

    def _cells(self, target: Target) -> list[object]:
        body = target.object_id if target.multipath_of is None else f"echo:{target.multipath_of}"
        cells: list[object] = [*target_cells(target), target.beam_index, body]
        if self._has_height:
            cells += [number(target.elevation_deg), number(target.z_m)]
        if self._has_pose:
            cells += [number(each, 2) for each in target.site_m or (None, None, None)]
        return cells


def _has_pose(report: Report) -> bool:
    """Without one, the site's frame is the sensor's own."""
    return bool(report.site or report.survey or report.heading_deg or report.tilt_deg or any(report.position_m))


class TrackPrinter:
    """A table of each sweep's tracks, in their site's frame."""

    def __init__(self, *, names_sensors: bool = False) -> None:
        self._names_sensors = names_sensors
        self._table = Table(*["sensor".rjust(_SENSOR_WIDTH)] * names_sensors, *_TRACK_HEADINGS)

    def __call__(self, sweep: TrackedSweep) -> None:
        labels = [sweep.sensor_id] * self._names_sensors + [number(sweep.time)]
        for track in sweep.site_tracks:
            state = [number(value, 2) for value in (*track.site_m, *track.site_velocity_mps)]
            self._table.row(*labels, track.track_id, track.kind, *state, track.status)
        if not sweep.site_tracks:
            self._table.row(*labels, sweep.error or "no tracks")


def note_alerts(sweep: TrackedSweep) -> None:
    for alert in sweep.alerts:
        at_s = sweep.time + (alert.time - sweep.sweep_time).total_seconds()
        verb = "entered" if alert.event == "enter" else "left"
        note(f"alert at {at_s:.2f} s: track {alert.track_id} ({alert.kind}) {verb} {alert.zone!r} [{alert.cause}]")


def with_warnings(show: Callable[[_Result], None]) -> Callable[[_Result], None]:
    """`show`, and then on standard error the warnings of each code, for the first sweep that has any."""
    warned: set[str] = set()

    def both(report: _Result) -> None:
        show(report)
        for code, warning in zip(report.warning_codes, report.warnings, strict=True):
            if code not in warned:
                note(f"warning, first in sweep {report.sweep_id}: {warning} [{code}]")
        warned.update(report.warning_codes)

    return both


def each_sweep(doing: str, path: Path, count: int, handle: Callable[[int], None]) -> int:
    """Handle every index. A sweep that fails is named and passed over. Returns the exit status."""
    failures = Failures(lambda text: note(f"error: {path}: {text}"))
    with progress(doing, count) as advance:
        for index in range(count):
            with failures.passing_over(f"sweep {index}"):
                handle(index)
            advance()
    return failures.exit_status


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each step. A terminal gets a bar; a log gets a line now and then."""
    if sys.stderr.isatty():
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
        ) as bar:
            task = bar.add_task(description, total=total)
            yield lambda: bar.advance(task)
        return
    done = 0
    shown = time.monotonic()

    def advance() -> None:
        nonlocal done, shown
        done += 1
        if time.monotonic() - shown >= _PLAIN_PROGRESS_INTERVAL_S:
            shown = time.monotonic()
            note(f"{description}: {done}" + (f" of {total}" if total else ""))

    yield advance
