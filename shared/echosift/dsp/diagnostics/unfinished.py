"""Why a search ended before it had tried every peak, and what became of the points that it did fit."""

from collections import Counter
from collections.abc import Iterator, Sequence

from echosift.dsp.clock import Clock
from echosift.dsp.paper import PaperFindings
from echosift.dsp.vetoes.suspects import Movers
from echosift.schemas.notices import Code, Notice

_MANY_DRIFTS = 8  # a quarter of the default max_targets
_DRIFTS = "restless_margin", "locked_clutter", "leakage", "zero_velocity", "restless_clutter"  # the vetoes


def about(movers: Movers, verdicts: Sequence[str | None], most_movers: int) -> Iterator[Notice]:
    """`most_movers` is the search's own limit, which a small dwell makes lower than `max_targets`."""
    settings = movers.plan.aperture.radio.processing
    if movers.is_restless and sum(verdict in _DRIFTS for verdict in verdicts) >= _MANY_DRIFTS:
        yield _swaying(settings.clutter_speed_mps, movers.clock)

    fitted = len(verdicts)
    dropped = _dropped(verdicts)
    if fitted >= settings.max_targets and most_movers == settings.max_targets:
        yield _at_max_targets(fitted, dropped)
    elif fitted >= most_movers:
        yield Notice(
            Code.SMALL_DWELL,
            f"a dwell has too few samples to fit more than {fitted} points, so weaker targets may be missing: store "
            f"more antennas, subcarriers or symbols{dropped}",
        )
    else:
        yield Notice(
            Code.OUT_OF_ROUNDS,
            f"the search ran out of rounds with {fitted} points fitted and peaks still untried, so weaker targets may "
            f"be missing: rounds go to peaks that prove to be no points, as those of large bodies and foliage{dropped}",
        )


def about_paper(findings: PaperFindings) -> Iterator[Notice]:
    if not findings.may_miss_some:
        return
    most = findings.plan.aperture.radio.processing.max_targets
    count = most - len(findings.points)
    dropped = f". Of those candidates, {count} failed the paper's tests, which `detect --explain` names"
    yield _at_max_targets(most, dropped if count else "")


def _at_max_targets(most: int, dropped: str) -> Notice:
    return Notice(Code.MAX_TARGETS, f"max_targets = {most} was reached, so weaker targets may be missing{dropped}")


def _dropped(verdicts: Sequence[str | None]) -> str:
    """A sentence to append, with the vetoes as `detect --explain` names them."""
    counts = Counter(verdict for verdict in verdicts if verdict)
    if not counts:
        return ""
    each = ", ".join(f"{count} as {code}" for code, count in counts.most_common())
    return f". Of the {len(verdicts)} fitted points, the vetoes dropped {counts.total()}: {each}"


def _swaying(clutter_speed_mps: float, clock: Clock) -> Notice:
    remedy = f"raise clutter_speed_mps from {clutter_speed_mps:g}" if clutter_speed_mps else "set clutter_speed_mps"
    text = f"much of the clutter sways, or it rains: {remedy} to the speed that it reaches"
    if clock.is_free:
        text += ". A free clock gets no clutter map, so later sweeps will not learn it"
    return Notice(Code.SWAYING_CLUTTER, text)
