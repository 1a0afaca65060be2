"""`echosift detect`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echosift.cli import options
from echosift.cli.processing_options import Settings, with_processing_options
from echosift.errors import InputError
from echosift.extras import require_extra

if TYPE_CHECKING:
    from collections.abc import Callable

    from echosift.dsp.sweep import Sweep
    from echosift.files.layout import LabelledSweep
    from echosift.plots.micro_doppler import MicroDoppler
    from echosift.schemas.report import Report


class PlotKind(StrEnum):
    SWEEP = "sweep"
    MICRO_DOPPLER = "micro-doppler"


@with_processing_options
def detect(
    file: options.EchoFile,
    radio: options.RadioFile = None,
    *,
    settings: Settings,
    site: options.SiteFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one report a line, and nothing else.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one CSV row a target, and nothing else.")] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Also show each peak that was dropped: where it was, and why.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a picture: .png, .svg or .pdf.")] = None,
    plot_kind: Annotated[
        PlotKind,
        typer.Option(case_sensitive=False, help="What to draw: one sweep, or velocity against time for all of them."),
    ] = PlotKind.SWEEP,
    plot_sweep: Annotated[int, typer.Option(min=0, help="Which sweep to draw, counted from 0.")] = 0,
    sensor: options.Sensor = None,
    start_time: options.StartTime = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=256, help="Processes.  [default: for many sweeps of under 8 MB, one a core, up to 4]"),
    ] = None,
    array: options.ArrayName = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    soundings: options.Soundings = None,
) -> None:
    """Find the moving targets in a file. Needs no server."""
    from echosift.cli.pool import Job, default_workers, detecting
    from echosift.cli.terminal import each_sweep
    from echosift.files.oai.trace import TraceSweeps
    from echosift.files.sweeps import open_sweeps
    from echosift.model.survey import placed
    from echosift.offline import DEFAULT_SENSOR

    origin = options.site_map(site).origin
    start = options.parse_time(start_time) if start_time else None
    radio = options.radio_file(file, radio)
    source = options.source(file, radio, array, shape, dtype, settings, soundings=soundings)
    with open_sweeps(source) as sweeps:
        if plot:
            _check_plot(plot, plot_sweep, len(sweeps))
        run = _micro_doppler(plot, plot_sweep) if plot_kind is PlotKind.MICRO_DOPPLER else None
        has_several = isinstance(sweeps, TraceSweeps) and sweeps.has_several
        if has_several and run is not None:
            raise InputError("--plot-kind micro-doppler draws one sensor, and this trace has several handsets")
        show = _printer(as_json, as_csv, explain, has_several)
        workers = min(workers or default_workers(file, len(sweeps)), max(len(sweeps), 1))
        job = Job(source, start, sensor or sweeps.sensor_id or DEFAULT_SENSOR, explain)
        with detecting(job, sweeps, workers) as results:

            def finish(index: int) -> None:
                report, sweep, _ = next(results)
                if isinstance(report, Exception):
                    raise report
                show(placed(report, origin))
                if run is not None:
                    run.add(_arranged(sweep or sweeps.read(index)), report)
                elif plot and index == plot_sweep:
                    _draw(_arranged(sweep or sweeps.read(index)), report, plot)

            status = each_sweep("Detecting", file, len(sweeps), finish)
    if plot and run:
        run.save(plot)
    raise typer.Exit(status)


def _printer(as_json: bool, as_csv: bool, explain: bool, names_sensors: bool) -> "Callable[[Report], None]":
    import sys

    from echosift.cli.explanation import print_explained
    from echosift.cli.terminal import ReportPrinter, with_warnings
    from echosift.files.target_table import TargetTable

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if as_csv and explain:
        raise InputError("a CSV row has no place for --explain: give it alone, or with --json")
    if as_json:
        return lambda report: print(report.model_dump_json(), flush=True)
    if explain:
        return with_warnings(print_explained)
    return with_warnings(TargetTable(sys.stdout) if as_csv else ReportPrinter(names_sensors=names_sensors))


def _check_plot(path: Path, index: int, count: int) -> None:
    require_extra("plot", "--plot")
    from echosift.plots.sweep import check_plot_path

    check_plot_path(path)
    if index >= count:
        raise InputError(f"--plot-sweep is {index}, but the sweeps are numbered 0 to {count - 1}")


def _micro_doppler(path: Path | None, index: int) -> "MicroDoppler":
    if path is None:
        raise InputError("--plot-kind micro-doppler needs --plot FILE")
    if index:
        raise InputError("--plot-kind micro-doppler draws all sweeps: leave out --plot-sweep")
    from echosift.plots.micro_doppler import MicroDoppler

    return MicroDoppler()


def _arranged(sweep: "LabelledSweep") -> "Sweep":
    from echosift.files.layout import arrange
    from echosift.offline import PLANNER

    return arrange(sweep.stored, sweep.radio, PLANNER)


def _draw(sweep: "Sweep", report: "Report", path: Path) -> None:
    from echosift.dsp.prepare import prepare
    from echosift.dsp.preview import preview
    from echosift.plots.sweep import save_sweep_plot

    farthest_m = max((each.range_m for each in report.targets), default=float("inf"))
    save_sweep_plot(preview(prepare(sweep).conditioned.dwells, reach_m=2 * farthest_m), report, path)
