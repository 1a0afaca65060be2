"""The page of warning codes, and of the reasons for which a peak is dropped."""

from collections.abc import Iterator
from inspect import cleandoc

from echosift.dsp.vetoes import VETOES
from echosift.schemas.notices import Code, ExplainedCode
from echosift.schemas.site import SiteCode
from tools.reference.markdown import prose, table


def page() -> Iterator[str]:
    yield "# Warnings"
    yield "[Real radios](../real-radios.md) lists the faults that raise no warning."
    yield from _codes("Reports", Code)
    yield from _codes("Sites", SiteCode)
    yield "## Dropped peaks"
    yield (
        "`detect --explain` names one of these vetoes for each peak that did not become a target. They are asked in "
        "this order. Unlike the codes above, they may change in a later release."
    )
    yield table(("Veto", "Why the peak is dropped"), ([f"`{veto.code}`", prose(veto.reason)] for veto in VETOES))


def _codes(heading: str, codes: type[ExplainedCode]) -> Iterator[str]:
    yield f"## {heading}"
    yield prose(cleandoc(codes.__doc__ or ""))
    rows = ([f"`{code}`", prose(code.cause), prose(code.remedy)] for code in sorted(codes))
    yield table(("Code", "Cause", "What to do"), rows)
