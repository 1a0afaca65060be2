"""`echosift up`, `serve` and `copy-store`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from echosift.cli import options
from echosift.errors import InputError
from echosift.extras import require_extra

Host = Annotated[str | None, typer.Option(help="The address to listen on.  [default: 127.0.0.1]")]
DataDir = Annotated[Path | None, typer.Option(help="Where reports and queues are kept.  [default: echosift-data]")]


def up(
    port: Annotated[int | None, typer.Option(help="The gateway's port.  [default: 8000]")] = None,
    host: Host = None,
    data_dir: DataDir = None,
    redis_url: options.RedisUrl = None,
    database_url: options.DatabaseUrl = None,
    tracker: Annotated[bool, typer.Option(help="Also run the tracker.")] = True,
) -> None:
    """Run the gateway, the three stages and an embedded Valkey server."""
    from echosift.runtime.settings import load_settings
    from echosift.runtime.stack import Stack

    given = options.given(port=port, host=host, data_dir=data_dir, redis_url=redis_url, database_url=database_url)
    settings = load_settings(**given)
    with Stack(settings, ["tracker"] if tracker else []) as stack:
        if stack.wait_until_ready():
            print(
                f"echosift is ready at {stack.urls['gateway']} (the live page; API docs at /docs). Ctrl-C stops it.",
                flush=True,
            )
            print(f"Every service's address, and the Redis URL, are in {stack.addresses_path}", flush=True)
        while stack.tend():
            pass


def serve(
    service: Annotated[
        Literal["gateway", "filter_scan", "estimator", "detector", "simulator", "tracker"], typer.Argument()
    ],
    port: Annotated[int | None, typer.Option(help="[default: 8000 to 8005, in the order of the services]")] = None,
    host: Host = None,
    data_dir: DataDir = None,
    redis_url: options.RedisUrl = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Run one service."""
    from echosift.runtime.server import run_service
    from echosift.runtime.settings import load_settings

    given = options.given(port=port, host=host, data_dir=data_dir, redis_url=redis_url, database_url=database_url)
    run_service(service, load_settings(**given))


def copy_store(
    file: Annotated[Path, typer.Argument(help="reports.sqlite3, in the data folder of a gateway that is stopped.")],
    database_url: options.DatabaseUrl = None,
) -> None:
    """Copy an SQLite store into an empty PostgreSQL database, whole. Cursors stay good."""
    from importlib import import_module

    from echosift.runtime.settings import load_settings

    url = load_settings(**options.given(database_url=database_url)).database_url
    if url is None:
        raise InputError("give --database-url, or set ECHOSIFT_DATABASE_URL")
    require_extra("postgres", "copy-store")
    counts = import_module("echosift_gateway.store.copying").copy_store(file, url.get_secret_value())
    print("Copied {reports} reports, {detections} detections and {sensors} sensors.".format(**counts))
