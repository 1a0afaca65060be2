"""Plain descriptions as Markdown."""

import re
from collections.abc import Iterable, Sequence

# What is code already, or a name that plainly is: an option, or a word with an underscore.
_CODE = re.compile(r"`[^`]*`|(?<![\w-])--[a-z][a-z-]*|\b[A-Za-z][\w.]*_\w+")


def prose(description: str) -> str:
    """Each paragraph on one line, with the names of keys and options as code."""
    paragraphs = [" ".join(paragraph.split()) for paragraph in description.strip().split("\n\n")]
    return _CODE.sub(lambda name: f"`{name[0].strip('`')}`", "\n\n".join(paragraphs))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty without rows."""
    lines = [_row(row) for row in rows]
    return "\n".join([_row(headings), "|---" * len(headings) + "|", *lines]) if lines else ""


def link(heading: str, text: str = "", page: str = "") -> str:
    """To a heading, by the anchor that GitHub gives it."""
    return f"[{text or heading}]({page}#{anchor(heading)})"


def anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def listed(words: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"
