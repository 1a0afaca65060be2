"""Which object each point belongs to, as a part or as a reflection."""

from echosift.dsp.plan import Plan
from echosift.dsp.report import multipath
from echosift.dsp.report.finding import Finding
from echosift.dsp.report.objects import group_points


def owners_of(plan: Plan, points: list[Finding]) -> list[tuple[int, bool]]:
    """Each point's object, and whether it is only a reflection of that."""
    groups = group_points(plan.aperture, points)
    sources = _with_minor_points(_outside_their_bodies(multipath.sources(plan, points), groups), groups)
    direct = dict.fromkeys(group for group, source in zip(groups, sources, strict=True) if source is None)
    numbers = {group: number for number, group in enumerate(direct)}
    return [
        (numbers[groups[index if source is None else source]], source is not None)
        for index, source in enumerate(sources)
    ]


def _outside_their_bodies(proven: list[int | None], groups: list[int]) -> list[int | None]:
    """A vehicle's points lie in even steps, as a mover and its reflections do. They are its parts all the same."""
    return [
        None if source is None or groups[source] == group else source
        for source, group in zip(proven, groups, strict=True)
    ]


def _with_minor_points(proven: list[int | None], groups: list[int]) -> list[int | None]:
    """The minor points of a reflection are reflections too, unless their group holds a mover that is reflected."""
    reflected_groups = {groups[source] for source in proven if source is not None}
    return [
        proven[groups.index(group)] if source is None and group not in reflected_groups else source
        for source, group in zip(proven, groups, strict=True)
    ]
