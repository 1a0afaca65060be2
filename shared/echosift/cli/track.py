"""`echosift track`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echosift.cli import options
from echosift.cli.processing_options import Settings, with_processing_options
from echosift.errors import InputError
from echosift.extras import require_extra

if TYPE_CHECKING:
    from collections.abc import Callable
    from datetime import datetime

    from echosift.files.sources import Source
    from echosift.model.site_map import SiteMap
    from echosift.schemas.report import Report
    from echosift.schemas.track import TrackedSweep


@with_processing_options
def track(
    files: Annotated[
        list[Path],
        typer.Argument(help="One file of echoes, or what `detect --json` printed for any sensors. - reads a pipe."),
    ],
    radio: options.RadioFile = None,
    *,
    settings: Settings,
    site: options.SiteFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line a sweep, and nothing else.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one CSV row for each track and sweep.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the tracks: .png, .svg or .pdf.")] = None,
    sensor: options.Sensor = None,
    start_time: options.StartTime = None,
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Processes, as for detect.")] = None,
    array: options.ArrayName = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    soundings: options.Soundings = None,
) -> None:
    """Follow the bodies in a file, or in several sensors' reports, from sweep to sweep. Needs no server."""
    from echosift.files.results import holds_results

    output = _Output(as_json, as_csv, plot)
    site_map = options.site_map(site)
    if len(files) == 1 and not holds_results(files[0]):
        start = options.parse_time(start_time) if start_time else None
        radio = options.radio_file(files[0], radio)
        source = options.source(files[0], radio, array, shape, dtype, settings, soundings=soundings)
        raise typer.Exit(_track_echoes(source, sensor, start, workers, site_map, output))
    for file in files:
        if file.exists() and not holds_results(file):
            raise InputError(
                f"{file} holds no reports. To track several files, save what `echosift detect --json` prints for each"
            )
    if settings or any((radio, sensor, start_time, workers, array, shape, dtype, soundings)):
        raise InputError(
            "reports take only --site, --json, --csv and --plot: give the other options to `echosift detect`"
        )
    _track_reports(files, site_map, output)


class _Output:
    def __init__(self, as_json: bool, as_csv: bool, plot: Path | None) -> None:
        if as_json and as_csv:
            raise InputError("give --json or --csv, not both")
        if plot:
            require_extra("plot", "--plot")
            from echosift.plots.sweep import check_plot_path

            check_plot_path(plot)
        self._as_json = as_json
        self._as_csv = as_csv
        self._plot = plot
        self._show: Callable[[TrackedSweep], None]

    def start(self, names_sensors: bool) -> None:
        import sys

        from echosift.cli.terminal import TrackPrinter, with_warnings
        from echosift.files.track_table import TrackTable
        from echosift.tracking.recorded import Doubts

        self._doubts = Doubts()
        if self._as_json:
            self._show = lambda sweep: print(sweep.model_dump_json(), flush=True)
        else:
            table = TrackTable(sys.stdout) if self._as_csv else TrackPrinter(names_sensors=names_sensors)
            self._show = with_warnings(table)
        if self._plot:
            from echosift.plots.tracks import TrackPlot

            self._picture = TrackPlot()

    def add(self, report: "Report", sweep: "TrackedSweep") -> None:
        from echosift.cli.terminal import note_alerts

        self._show(sweep)
        if not self._as_json:
            note_alerts(sweep)
        self._doubts.add(report)
        self._doubts.add_tracked(sweep)
        if self._plot:
            self._picture.add(report, sweep)

    def finish(self) -> None:
        from echosift.cli.terminal import note

        for doubt in self._doubts:
            note(f"warning: {doubt}")
        if self._plot:
            self._picture.save(self._plot)


def _track_echoes(
    source: "Source",
    sensor: str | None,
    start: "datetime | None",
    workers: int | None,
    site_map: "SiteMap",
    output: _Output,
) -> int:
    from echosift.cli.pool import Job, default_workers, detecting
    from echosift.cli.terminal import each_sweep
    from echosift.files.oai.trace import TraceSweeps
    from echosift.files.sweeps import open_sweeps
    from echosift.offline import DEFAULT_SENSOR
    from echosift.tracking.replay import Replay

    replay = Replay(lambda _name: site_map)
    with open_sweeps(source) as sweeps:
        output.start(names_sensors=isinstance(sweeps, TraceSweeps) and sweeps.has_several)
        workers = min(workers or default_workers(source.path, len(sweeps)), max(len(sweeps), 1))
        job = Job(source, start, sensor or sweeps.sensor_id or DEFAULT_SENSOR, wants_faint_peaks=True)
        with detecting(job, sweeps, workers) as results:

            def finish(_index: int) -> None:
                report, _, faint = next(results)
                if isinstance(report, Exception):
                    raise report
                output.add(report, replay.update(report, faint))

            status = each_sweep("Tracking", source.path, len(sweeps), finish)
    output.finish()
    return status


def _track_reports(files: list[Path], site_map: "SiteMap", output: _Output) -> None:
    from echosift.cli.terminal import progress
    from echosift.offline_tracks import recorded_reports
    from echosift.tracking.replay import Replay

    reports = recorded_reports(files)
    replay = Replay(lambda _name: site_map)
    output.start(names_sensors=len({report.sensor_id for report in reports}) > 1)
    with progress("Tracking", len(reports)) as advance:
        for report in reports:
            output.add(report, replay.update(report))
            advance()
    output.finish()
