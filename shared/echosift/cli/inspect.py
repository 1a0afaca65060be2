"""`echosift inspect`"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from echosift.cli import options
from echosift.errors import InputError


def inspect(
    file: options.EchoFile,
    radio: options.RadioFile = None,
    array: options.ArrayName = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    soundings: options.Soundings = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Draft a radio description there.  [default: radio.toml beside the file, if there is none]"),
    ] = None,
) -> None:
    """Show a file's arrays, what its radio resolves, and any warnings. Without a radio description, draft one."""
    from echosift.cli.file_summary import describe
    from echosift.cli.terminal import note

    if out and radio:
        raise InputError("--out is for the draft of a radio description: leave out --radio")
    if out and out.suffix.lower() == ".json":
        raise InputError("the draft has comments, so it is TOML: give --out a name that ends in .toml")

    def lines(radio: Path | None) -> Iterator[str]:
        return describe(options.source(file, radio, array, shape, dtype, soundings=soundings), out)

    found = None if radio or out else options.radio_file(file, None)
    if found is None:
        _show(lines(radio))
        return
    try:
        _show(list(lines(found)))
    except InputError as error:  # it may be an unfinished draft, or another file's. The arrays are still of use
        _show(lines(None))
        note(f"warning: the description does not fit yet: {error}")


def _show(lines: Iterable[str]) -> None:
    for line in lines:
        print(line, flush=True)
