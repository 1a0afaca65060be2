"""Options that several commands share."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echosift.errors import InputError

if TYPE_CHECKING:
    from echosift.client import Client
    from echosift.files.sources import Source
    from echosift.model.site_map import SiteMap

EchoFile = Annotated[
    Path,
    typer.Argument(
        help="The echoes: .npy, .npz, .mat, HDF5, SigMF, CSV, a recording or trace, headerless, or a folder."
    ),
]
SiteFile = Annotated[Path | None, typer.Option(metavar="FILE", help="The site's GeoJSON: origin, zones and buildings.")]
RadioFile = Annotated[
    Path | None,
    typer.Option("--radio", help="The radio description.  [default: a recording's own, or radio.toml beside the file]"),
]
ArrayName = Annotated[
    str | None,
    typer.Option("--array", help="Which array is the echo, or which two: real=I,imag=Q or magnitude=A,phase=P."),
]
Shape = Annotated[
    str | None, typer.Option(help="The shape of a headerless, SigMF or CSV file, such as -1,57,16,16,20.")
]
Dtype = Annotated[str | None, typer.Option(help="A headerless file's type, such as int16.  [default: complex64]")]
Soundings = Annotated[
    int | None, typer.Option(help="OpenAirInterface's soundings in a sweep, 8 to 4,096.  [default: 64]")
]
Sensor = Annotated[str | None, typer.Option(help="The sensor id.  [default: a recording's own, or else local]")]
StartTime = Annotated[
    str | None, typer.Option(help="When the first sweep began.  [default: a recording's own times, or else 1970]")
]
GatewayUrl = Annotated[
    str | None, typer.Option(envvar="ECHOSIFT_GATEWAY_URL", help="The gateway.  [default: http://127.0.0.1:8000]")
]
ScenarioName = Annotated[str, typer.Option("--scenario", help="A scenario file, or the name of a built-in one.")]
Method = Annotated[str | None, typer.Option(metavar="coherent|paper", help="The sensing chain.  [default: coherent]")]
Pfa = Annotated[float | None, typer.Option(help="Chance that a sweep without movers has a target.  [default: 0.001]")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
SnrDb = Annotated[float | None, typer.Option("--snr-db", "--snr", help="Replaces the scenario's SNR.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
RedisUrl = Annotated[str | None, typer.Option(help="A Redis 7+ or Valkey server to use, or some nodes of a cluster.")]
DatabaseUrl = Annotated[str | None, typer.Option(help="A PostgreSQL database for the reports, in place of SQLite.")]


def given(**values: object) -> dict[str, object]:
    """The options that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def parse_time(text: str) -> datetime:
    from echosift.schemas.report import as_utc

    try:
        return as_utc(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(f"{text!r} is not an ISO 8601 time, such as 2026-01-01T12:00:00Z") from None


def refuse_overwrite(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(f"{path} exists: choose another name, or give --force to replace it")


def radio_file(file: Path, given: Path | None) -> Path | None:
    """That of --radio, or else the one beside the file, which is named on standard error."""
    from echosift.cli.terminal import note
    from echosift.files.sources import radio_beside

    if given:
        return given
    found = radio_beside(file)
    if found:
        note(f"Using the radio description {found}")
    return found


def source(
    file: Path,
    radio: Path | None,
    array: str | None,
    shape: str | None,
    dtype: str | None,
    settings: dict[str, object] | None = None,
    *,
    soundings: int | None = None,
) -> "Source":
    from echosift.cli.terminal import note
    from echosift.files.sources import Source, radio_of
    from echosift.schemas.processing import Processing

    Processing.parse(settings or {})  # so that a bad option is not blamed on the file
    described = radio_of(file, radio) if radio else None
    warn_once = cache(lambda doubt: note(f"warning: {file}: {doubt}"))
    return Source(file, described, array, shape, dtype, settings or {}, warn_once, soundings)


def client(url: str | None) -> "Client":
    """A client that waits out a restart, once the gateway has been seen to be there."""
    from echosift.client import DEFAULT_URL, Client

    with Client(url or DEFAULT_URL, patience_s=3) as probe:
        probe.request("GET", "/healthz")
    return Client(url or DEFAULT_URL)


@contextmanager
def until_interrupted(seconds: float | None = None) -> Iterator[Callable[[], bool]]:
    """Yields a test for whether to stop: after Ctrl-C, SIGTERM or `seconds`. A second signal stops at once."""
    deadline = time.monotonic() + (float("inf") if seconds is None else seconds)

    def stop(number: int, _frame: object) -> None:
        nonlocal deadline
        deadline = 0
        signal.signal(number, signal.default_int_handler)

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: time.monotonic() >= deadline
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def site_map(path: Path | None) -> "SiteMap":
    """That of --site. It says what the file has that is passed over."""
    from echosift.cli.terminal import note
    from echosift.files.sites import load_site
    from echosift.model.site_map import NO_MAP

    if path is None:
        return NO_MAP
    site = load_site(path)
    for text in site.notes:
        note(f"warning: {path}: {text}")
    return site.map
