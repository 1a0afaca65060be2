"""`echosift calibrate`"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from echosift.cli import options
from echosift.errors import InputError

_MOST_SWEEPS = 64


def calibrate(
    file: options.EchoFile,
    radio: Annotated[
        Path | None,
        typer.Option(
            help="The radio description, whose calibration is ignored.  [default: radio.toml beside the file]"
        ),
    ] = None,
    range_m: Annotated[
        float | None, typer.Option("--range", min=0, help="The reflector's true range in metres.")
    ] = None,
    angle: Annotated[float | None, typer.Option(min=-90, max=90, help="The reflector's true angle in degrees.")] = None,
    elevation: Annotated[
        float | None, typer.Option(min=-90, max=90, help="The reflector's true elevation, for an array with height.")
    ] = None,
    leakage: Annotated[
        bool,
        typer.Option("--leakage", help="Use the transmitter's leakage in place of a reflector: range offset only."),
    ] = False,
    max_offset: Annotated[
        float | None, typer.Option(min=0, help="Look for the reflector only this many metres about its range.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Where it goes.  [default: the file that the radio names, or calibration.toml beside it]"),
    ] = None,
    force: options.Force = False,
    array: options.ArrayName = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
) -> None:
    """Measure channel errors and the range offset on a static reflector at a known place."""
    from echosift.cli.terminal import note
    from echosift.dsp.calibrate import calibrate as measure
    from echosift.files.descriptions import calibration_path, read_mapping, write_description
    from echosift.files.layout import arrange
    from echosift.files.oai.protocol import is_trace
    from echosift.files.oai.trace import TraceSweeps
    from echosift.files.sources import stated_keys
    from echosift.files.sweeps import open_sweeps
    from echosift.offline import PLANNER
    from echosift.schemas.cell import Cell
    from echosift.schemas.radio import Radio

    finite = all(abs(value or 0) < 1e9 for value in (range_m, angle, elevation))
    if (range_m is None, angle is None) != (leakage, leakage) or not finite:
        raise InputError("give the reflector's --range and --angle, or else --leakage")
    radio = options.radio_file(file, radio)
    if radio is None:
        raise InputError(f"{file}: give its radio description with --radio, which will name the calibration")
    keys = read_mapping(radio)
    named = calibration_path(keys, radio.parent)
    out = out or named or radio.with_name("calibration.toml")
    options.refuse_overwrite(out, force)
    uncalibrated = (Cell if is_trace(file) else Radio).parse(
        stated_keys(file) | keys | {"calibration": None}, str(radio)
    )
    with open_sweeps(replace(options.source(file, None, array, shape, dtype), radio=uncalibrated)) as sweeps:
        if isinstance(sweeps, TraceSweeps) and sweeps.has_several:
            raise InputError(f"{file} has several handsets: calibrate on a trace of one")
        stored = (sweeps.read(index) for index in range(min(len(sweeps), _MOST_SWEEPS)))
        arranged = (arrange(each.stored, each.radio, PLANNER) for each in stored)
        result = measure(arranged, range_m or 0, angle, max_offset, elevation)
    write_description(result.calibration, out)

    for warning in result.warnings:
        note(f"warning: {warning}")
    print(f"The echo lies at {result.measured_range_m:.3f} m, {result.prominence_db:.0f} dB above the other ranges.")
    delays_s = result.calibration.channel_delay_s
    if delays_s:
        print(f"The channels' delays differ by {1e9 * (max(delays_s) - min(delays_s)):.3g} ns.")
    print(f"The range offset is {result.calibration.range_offset_m:+.3f} m. Wrote {out}")
    if named is None or named.resolve() != out.resolve():
        name = Path(os.path.relpath(out, radio.parent)).as_posix()
        line = f'"calibration": "{name}"' if radio.suffix.lower() == ".json" else f'calibration = "{name}"'
        print(f"To use it, put this at the top of {radio}:\n{line}")
