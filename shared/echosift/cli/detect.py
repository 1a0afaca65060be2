"""`echosift detect`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echosift.cli import options
from echosift.errors import InputError
from echosift.extras import require_extra

if TYPE_CHECKING:
    from echosift.files.sweeps import LabelledSweep
    from echosift.schemas.report import Report


def detect(
    file: Annotated[Path, typer.Argument(help="The echoes: .npy or .npz.")],
    radio: options.RadioFile,
    method: options.Method = None,
    pfa: options.Pfa = None,
    object_size: options.ObjectSize = None,
    max_targets: options.MaxTargets = None,
    range_interval: options.RangeInterval = None,
    speed_interval: options.SpeedInterval = None,
    angle_interval: options.AngleInterval = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one report a line, and nothing else.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw one sweep: .png, .svg or .pdf.")] = None,
    plot_sweep: Annotated[int, typer.Option(min=0, help="Which sweep to draw, counted from 0.")] = 0,
    sensor: Annotated[str, typer.Option(help="The reports' sensor_id.")] = "local",
    start_time: Annotated[str, typer.Option(help="When the first sweep began.")] = "1970-01-01T00:00:00Z",
) -> None:
    """Find the moving targets in a file. Needs no server."""
    from echosift.cli.display import ReportPrinter, note, progress
    from echosift.files.descriptions import load_radio
    from echosift.files.sweeps import open_sweeps
    from echosift.offline import detect_sweep

    settings = options.processing(method, pfa, object_size, max_targets, range_interval, speed_interval, angle_interval)
    start, show, damaged = options.parse_time(start_time), ReportPrinter(), False
    with (
        open_sweeps(file, load_radio(radio).with_processing(**settings)) as sweeps,
        progress("Detecting", len(sweeps)) as advance,
    ):
        if plot:
            _check_plot(plot, plot_sweep, len(sweeps))
        for index in range(len(sweeps)):
            try:
                report = detect_sweep(sweeps, index, sensor, start)
            except InputError as error:
                damaged = True
                note(f"error: {file}: {error}")
            else:
                print(report.model_dump_json(), flush=True) if as_json else show(report)
                if plot and index == plot_sweep:
                    _draw(sweeps.read(index), report, plot)
            advance()
    if damaged:
        raise typer.Exit(2)


def _check_plot(path: Path, index: int, count: int) -> None:
    require_extra("plot", "--plot")
    from echosift.plots.sweep import check_plot_path

    check_plot_path(path)
    if index >= count:
        raise InputError(f"--plot-sweep is {index}, but the sweeps are numbered 0 to {count - 1}")


def _draw(sweep: "LabelledSweep", report: "Report", path: Path) -> None:
    from echosift.dsp.preview import preview
    from echosift.dsp.sweep import split_static
    from echosift.files.layout import arrange
    from echosift.plots.sweep import save_sweep_plot

    save_sweep_plot(preview(split_static(arrange(sweep.stored, sweep.radio))), report, path)
