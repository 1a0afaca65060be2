"""`echosift demo`"""

from typing import Annotated

import typer

from echosift.cli import options


def demo(
    sweeps: Annotated[int, typer.Option(min=1, max=1000, help="How many sweeps to show, of each mast.")] = 5,
    live: Annotated[
        bool, typer.Option("--live", help="Keep running until Ctrl-C, with the live page and the tracker.")
    ] = False,
    port: Annotated[int, typer.Option(help="The gateway's port.  [default: any free one]", show_default=False)] = 0,
    scenario: Annotated[
        str | None, typer.Option(help="A file or a built-in name.  [default: paper; with --live, live]")
    ] = None,
    snr_db: options.SnrDb = None,
    method: options.Method = None,
) -> None:
    """Run the services on a simulated scene, and print the reports beside the truth."""
    from echosift.cli.demo_run import run_demo
    from echosift.files.descriptions import load_scenario

    chosen = load_scenario(scenario or ("live" if live else "paper")).changed(**options.given(snr_db=snr_db))
    chosen = chosen.changed(radio=chosen.radio.with_processing(**options.given(method=method)))
    run_demo(chosen, None if live else sweeps, port)
