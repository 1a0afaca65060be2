"""`echosift score`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echosift.errors import InputError

if TYPE_CHECKING:
    from echosift.schemas.score import Score


def score(
    files: Annotated[
        list[Path], typer.Argument(help="What `detect --json` or `track --json` printed. - reads a pipe.")
    ],
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="CSV or JSON, with time_s, id, x_m and y_m.  [default: the last file]"),
    ] = None,
    cutoff: Annotated[
        float, typer.Option(metavar="METRES", help="A body and an estimate that are farther apart are not paired.")
    ] = 10.0,
    truth_offset: Annotated[float, typer.Option(metavar="SECONDS", help="Is added to the truth's times.")] = 0.0,
    sensor: Annotated[str | None, typer.Option(help="Score only this sensor's sweeps.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the score as one line, and nothing else.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the score as a heading and one row.")] = False,
) -> None:
    """Compare reports or tracks with the truth: missed, false, errors and GOSPA."""
    from echosift import scoring
    from echosift.cli.terminal import note

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if truth is None:
        *files, truth = files
    if not files:
        raise InputError("give the truth too: echosift score RESULTS --truth TRUTH")
    result = scoring.score(files, truth, cutoff_m=cutoff, truth_offset_s=truth_offset, sensor_id=sensor)
    if as_json:
        print(result.model_dump_json())
        return
    (_print_csv if as_csv else _print_table)(result)
    for warning in result.warnings:
        note(f"warning: {warning}")


def _print_csv(result: "Score") -> None:
    import csv
    import sys

    cells = result.model_dump(exclude={"error_p90", "warnings"})
    cells |= {f"p90_{name}": size for name, size in result.error_p90}
    csv.writer(sys.stdout, lineterminator="\n").writerows([cells.keys(), cells.values()])


def _print_table(result: "Score") -> None:
    share = "" if result.missed_share is None else f" ({result.missed_share:.1%})"
    lines = {
        "sweeps": str(result.sweeps),
        "missed": f"{result.missed} of {result.bodies}{share}",
        f"false {result.scored}": f"{result.false} ({result.false_per_sweep:.3g} a sweep)",
        "GOSPA": f"{result.gospa_m:.3f} m, with a cutoff of {result.cutoff_m:g} m",
    }
    if result.track_switches is not None:
        lines["track switches"] = str(result.track_switches)
    if result.right_kind_share is not None:
        lines["kinds"] = f"{result.right_kind_share:.1%} right, {result.wrong_kind_share:.1%} wrong"
    for name, size in result.error_p90:
        quantity, _, unit = name.rpartition("_")
        if size is not None:
            lines[f"{quantity.replace('_', ' ')} error"] = f"90% within {size:.3f} {unit.replace('mps', 'm/s')}"
    for name, text in lines.items():
        print(f"{name:<23}{text}")
