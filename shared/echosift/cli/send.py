"""`echosift send`"""

from typing import Annotated

import typer

from echosift.cli import options
from echosift.cli.processing_options import Settings, with_processing_options


@with_processing_options
def send(
    file: options.EchoFile,
    radio: options.RadioFile = None,
    sensor: options.Sensor = None,
    url: options.GatewayUrl = None,
    realtime: Annotated[
        bool,
        typer.Option("--realtime/--fast", help="Keep the sweeps' own pace, or go as fast as the gateway takes them."),
    ] = True,
    start_time: Annotated[
        str | None, typer.Option(help="When the first sweep began.  [default: a recording's own times, or else now]")
    ] = None,
    id_prefix: Annotated[
        str | None,
        typer.Option(help="Put before each sweep's id. The same prefix again adds no sweep.  [default: a new one]"),
    ] = None,
    *,
    settings: Settings,
    array: options.ArrayName = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    soundings: options.Soundings = None,
) -> None:
    """Replay a file into the gateway."""
    from datetime import UTC, datetime

    from echosift.bridges.replay import Replay
    from echosift.bridges.sender import new_id_prefix
    from echosift.cli.terminal import each_sweep
    from echosift.files.sweeps import open_sweeps, reader
    from echosift.offline import DEFAULT_SENSOR

    radio = options.radio_file(file, radio)
    prefix = new_id_prefix() if id_prefix is None else id_prefix
    with (
        open_sweeps(options.source(file, radio, array, shape, dtype, settings, soundings=soundings)) as sweeps,
        options.client(url) as client,
    ):
        start = None  # a recording, which names its sensor, keeps its own times
        if start_time:
            start = options.parse_time(start_time)
        elif not sweeps.sensor_id:
            start = datetime.now(UTC)
        replay = Replay(client, sensor or sweeps.sensor_id or DEFAULT_SENSOR, prefix, paced=realtime)
        read = reader(sweeps, start)
        status = each_sweep("Sending", file, len(sweeps), lambda index: replay.send(read(index)))
    sensors = " and ".join(replay.sensor_ids)
    print(f"Sent {replay.sent} sweeps as the sensor {sensors}, with ids that start with {prefix!r}.")
    raise typer.Exit(status)
