"""Options that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from echosift.errors import InputError

RadioFile = Annotated[Path, typer.Option("--radio", help="The radio description, TOML or JSON.")]
ScenarioName = Annotated[str, typer.Option("--scenario", help="A scenario file, or the name of a built-in one.")]
Method = Annotated[str | None, typer.Option(metavar="coherent|paper", help="The sensing chain.  [default: coherent]")]
Pfa = Annotated[float | None, typer.Option(help="Chance that a sweep without movers has a target.  [default: 0.001]")]
ObjectSize = Annotated[float | None, typer.Option(metavar="METRES", help="The size of one body.  [default: 1]")]
MaxTargets = Annotated[int | None, typer.Option(help="Most targets in one sweep.  [default: 32]")]
Interval = tuple[float, float] | None
RangeInterval = Annotated[Interval, typer.Option("--range", metavar="MIN MAX", help="Search only these metres.")]
SpeedInterval = Annotated[
    Interval, typer.Option("--speed", metavar="MIN MAX", help="Search only these m/s, either way.")
]
AngleInterval = Annotated[Interval, typer.Option("--angle", metavar="MIN MAX", help="Search only these degrees.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
SnrDb = Annotated[float | None, typer.Option("--snr-db", "--snr", help="Replaces the scenario's SNR.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
RedisUrl = Annotated[str | None, typer.Option(help="A Redis 7+ or Valkey server to use.")]


def given(**values: object) -> dict[str, object]:
    """The options that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def processing(
    method: str | None,
    pfa: float | None,
    object_size_m: float | None,
    max_targets: int | None,
    range_interval_m: Interval,
    speed_interval_mps: Interval,
    angle_interval_deg: Interval,
) -> dict[str, object]:
    """The processing settings that the user set, which replace those of the radio file."""
    return given(**locals())


def parse_time(text: str) -> datetime:
    from echosift.schemas.report import as_utc

    try:
        return as_utc(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(f"{text!r} is not an ISO 8601 time, such as 2026-01-01T12:00:00Z") from None


def refuse_overwrite(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(f"{path} exists: choose another name, or give --force to replace it")
