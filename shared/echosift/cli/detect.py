"""`echosift detect`"""

from pathlib import Path
from typing import Annotated

import typer

from echosift.cli import options
from echosift.errors import InputError


def detect(
    file: Annotated[Path, typer.Argument(help="The echoes: .npy or .npz.")],
    radio: options.RadioFile,
    method: options.Method = None,
    pfa: options.Pfa = None,
    object_size: Annotated[
        float | None, typer.Option(metavar="METRES", help="Points this close form one object.  [default: 1]")
    ] = None,
    max_targets: Annotated[int | None, typer.Option(help="Most targets in one sweep.  [default: 32]")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one report a line, and nothing else.")] = False,
    sensor: Annotated[str, typer.Option(help="The reports' sensor_id.")] = "local",
    start_time: Annotated[str, typer.Option(help="When the first sweep began.")] = "1970-01-01T00:00:00Z",
) -> None:
    """Find the moving targets in a file. Needs no server."""
    from echosift.cli.display import ReportPrinter, note, progress
    from echosift.files.descriptions import load_radio
    from echosift.files.sweeps import open_sweeps
    from echosift.offline import detect_sweep

    settings = options.given(method=method, pfa=pfa, object_size_m=object_size, max_targets=max_targets)
    start, show, damaged = options.parse_time(start_time), ReportPrinter(), False
    with (
        open_sweeps(file, load_radio(radio).with_processing(**settings)) as sweeps,
        progress("Detecting", len(sweeps)) as advance,
    ):
        for index in range(len(sweeps)):
            try:
                report = detect_sweep(sweeps, index, sensor, start)
            except InputError as error:
                damaged = True
                note(f"error: {file}: {error}")
            else:
                print(report.model_dump_json(), flush=True) if as_json else show(report)
            advance()
    if damaged:
        raise typer.Exit(2)
