"""The `echosift` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from echosift.cli import (
    bridge,
    calibrate,
    coverage,
    demo,
    detect,
    evaluate,
    inspect,
    record,
    schema,
    score,
    send,
    serve,
    simulate,
    track,
)
from echosift.cli.startup import tune_process
from echosift.errors import EchosiftError, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_OFFLINE = (
    detect.detect,
    track.track,
    score.score,
    inspect.inspect,
    calibrate.calibrate,
    simulate.simulate,
    evaluate.evaluate,
    coverage.coverage,
)
for command in (demo.demo, *_OFFLINE, serve.up, serve.serve, serve.copy_store, send.send, record.record, schema.schema):
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)  # else the list cuts it short
app.add_typer(bridge.bridge, name="bridge")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("echosift"))
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Find moving targets in the cluttered echoes of an ISAC base station."""


def main() -> None:
    tune_process()
    try:
        app(prog_name="echosift")
    except EchosiftError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("there is too little memory for this: close other programs, or cut the data into smaller sweeps", 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)


def _fail(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
