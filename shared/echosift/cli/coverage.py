"""`echosift coverage`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echosift.cli import options
from echosift.errors import InputError
from echosift.extras import require_extra

if TYPE_CHECKING:
    from echosift.coverage.site import Coverage


def coverage(
    scenario: options.ScenarioName,
    site: options.SiteFile = None,
    radio: Annotated[
        list[Path] | None,
        typer.Option(
            help="A mast's radio file, in place of the scenario's radio and masts; repeat it. The scenario still gives "
            "the link budget, and the counts of antennas, subcarriers and symbols."
        ),
    ] = None,
    mast: Annotated[list[str] | None, typer.Option(help="Count only this mast; repeat it.  [default: all]")] = None,
    kind: Annotated[str, typer.Option(metavar="drone|bird|person|vehicle", help="What is sought.")] = "drone",
    height: Annotated[
        float | None, typer.Option(help="Metres above the ground.  [default: 50 for a drone, 30 for a bird, else 1]")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="In m/s, level and on any heading.  [default: 1.4 for a person, else 10]")
    ] = None,
    rcs_dbsm: Annotated[
        float | None, typer.Option(help="Its radar cross-section.  [default: the kind's, -12.81 for a drone]")
    ] = None,
    chance: Annotated[float, typer.Option(help="From this chance on, a place counts as covered.")] = 0.9,
    pfa: options.Pfa = None,
    step: Annotated[float | None, typer.Option(help="The map's cells, in metres.  [default: 160 across]")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the map: .png, .svg or .pdf.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each cell's place, chances and mean SNRs as CSV.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Predict the chance that one sweep detects a body, over a site and in each of its zones.

    The scenario needs a link_budget. It gives the masts, and the site's GeoJSON gives the zones and the buildings.
    """
    from echosift.cli.terminal import note
    from echosift.coverage.doubts import doubts
    from echosift.coverage.layout import chosen_masts, masts_of
    from echosift.coverage.mast import MastView
    from echosift.coverage.site import Coverage
    from echosift.coverage.sought import Sought
    from echosift.coverage.table import save_table
    from echosift.files.descriptions import load_scenario

    if plot:
        require_extra("plot", "--plot")
        from echosift.plots.coverage import save_coverage
        from echosift.plots.sweep import check_plot_path

        check_plot_path(plot)
    if out:
        if out.suffix.lower() != ".csv":
            raise InputError(f"--out writes CSV, so name it .csv and not {out.name}. --plot draws the map")
        options.refuse_overwrite(out, force)
    sought = Sought.of(kind, height, speed, rcs_dbsm)
    site_map = options.site_map(site)
    simulators = chosen_masts(masts_of(load_scenario(scenario), radio or [], site_map.origin, pfa), mast or [])
    masts = [MastView(name, simulator, sought, site_map) for name, simulator in simulators.items()]
    found = Coverage.of(masts, site_map, chance, step)

    _print_summary(found)
    for doubt in doubts(found):
        note(f"warning: {doubt}")
    if out:
        save_table(found, out)
    if plot:
        save_coverage(found, plot)
    if not (plot or out):
        note("--plot FILE draws the map, and --out FILE writes its numbers")


def _print_summary(found: "Coverage") -> None:
    from echosift.cli.terminal import Table

    for budget in dict.fromkeys(str(mast.equation) for mast in found.masts):
        print(f"{', '.join(mast.name for mast in found.masts if str(mast.equation) == budget)}: {budget}.")
    print(f"For {found.sought}, {found.covered_m2 / 1e4:.1f} ha of the map have a chance of {found.wanted:g} or more.")
    width = max((len(zone.name) for zone in found.site_map.zones), default=0)
    several = len(found.masts) > 1
    by_masts = ["by_two", *(mast.name for mast in found.masts)] * several
    table = Table("zone".rjust(width), "covered", *by_masts, "mean_chance", "least_chance")
    for zone in filter(None, found.zones):
        shares = [zone.covered, *[zone.covered_by_two, *zone.covered_by_each] * several]
        table.row(zone.name, *(f"{each:.1%}" for each in shares), f"{zone.mean_chance:.3f}", f"{zone.least_chance:.3f}")
