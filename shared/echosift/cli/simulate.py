"""`echosift simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from echosift.cli import options
from echosift.errors import InputError


def simulate(
    folder: Annotated[Path, typer.Argument(help="Where to write the echo, radio.toml and truth.json.")],
    scenario: options.ScenarioName = "paper",
    sweeps: Annotated[int, typer.Option(min=1, help="How many sweeps.")] = 1,
    snr_db: options.SnrDb = None,
    seed: options.Seed = None,
    with_symbols: Annotated[
        bool, typer.Option("--with-symbols", help="Leave the data symbols in, and save them too, as echo.npz.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Write simulated sweeps, their radio file and the truth."""
    from echosift.cli.terminal import note, progress
    from echosift.files.descriptions import load_scenario
    from echosift.files.simulated import output_paths, save_simulation
    from echosift.model.simulator import Simulator

    chosen = load_scenario(scenario).changed(**options.given(snr_db=snr_db, seed=seed))
    if with_symbols and chosen.modulation == "none":
        raise InputError("--with-symbols needs a scenario whose modulation is not 'none'")
    for path in output_paths(folder, with_symbols=with_symbols):
        options.refuse_overwrite(path, force)
    with progress("Simulating", sweeps * (1 + with_symbols)) as advance:
        paths = save_simulation(Simulator(chosen), sweeps, folder, with_symbols=with_symbols, advance=advance)
    if not with_symbols and chosen.modulation.endswith("qam"):
        note(f"note: dividing by {chosen.modulation} symbols costs sensitivity, which --with-symbols keeps")
    print(*paths, sep="\n")
