"""The properties of a JSON Schema as rows of a table: what each takes, what it means, and its default."""

import json
import re
from collections.abc import Mapping
from typing import Any

from tools.reference.markdown import listed, prose

Schema = Mapping[str, Any]
Links = Mapping[str, str]  # from a model's name to a link to its table

KEY_HEADINGS = "Key", "Value", "Meaning", "If absent"
_TYPES = {"boolean": "true or false", "integer": "integer", "number": "number", "string": "text", "object": "table"}
# Pydantic leaves a bound that follows a validator under its own name.
_BOUNDS = {
    "≥": ("minimum", "ge"),
    ">": ("exclusiveMinimum", "gt"),
    "≤": ("maximum", "le"),
    "<": ("exclusiveMaximum", "lt"),
}


def key_row(name: str, schema: Schema, is_required: bool, links: Links) -> list[str]:
    """A description may end in "Absent: ...", which then stands in place of the default."""
    meaning, _, absent = meaning_of(name, schema).partition(" Absent: ")
    default = "required" if is_required else _default(schema.get("default"))
    return [f"`{name}`", value_of(schema, links), meaning, re.sub(r"(?<!\.)\.$", "", absent) or default]


def meaning_of(name: str, schema: Schema) -> str:
    if not schema.get("description"):
        raise ValueError(f"{name} has no description: give it one with Field(description=...)")
    return prose(schema["description"])


def value_of(schema: Schema, links: Links) -> str:
    """The type and the limits, in words."""
    if "$ref" in schema:
        return links.get(schema["$ref"].rpartition("/")[2], "table")
    alternatives = schema.get("anyOf") or schema.get("oneOf")
    if alternatives:
        values = [value_of(each, links) for each in alternatives if each.get("type") != "null"]
        return ", or ".join(dict.fromkeys(values))
    if "enum" in schema or "const" in schema:
        return listed([f"`{word}`" for word in schema.get("enum") or [schema["const"]]], "or")
    if "prefixItems" in schema:
        return f"{len(schema['prefixItems'])} {_plural(value_of(schema['prefixItems'][0], links))}"
    if "items" in schema:
        most = f" (at most {_number(schema['maxItems'])})" if "maxItems" in schema else ""
        each = "items, each " if "prefixItems" in schema["items"] else ""
        return f"list of {each}{_plural(value_of(schema['items'], links))}{most}"
    if schema.get("format") == "date-time":
        return "time"
    return f"{_TYPES.get(schema.get('type', ''), 'any')} {_limits(schema)}".strip()


def _plural(value: str) -> str:
    return re.sub(r"^(number|integer|text|list)\b", r"\1s", value)


def _limits(schema: Schema) -> str:
    if "maxLength" in schema:
        return f"of up to {schema['maxLength']} characters"
    bounds = {sign: _number(schema[key]) for sign, keys in _BOUNDS.items() for key in keys if key in schema}
    if set(bounds) == {"≥", "≤"}:
        return f"from {bounds['≥']} to {bounds['≤']}"
    return " and ".join(f"{sign} {bound}" for sign, bound in bounds.items())


def _default(value: object) -> str:
    if value in (None, "", []) or isinstance(value, dict):
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(value)
    return f"`{value}`" if isinstance(value, str) else f"`{json.dumps(value)}`"


def _number(value: float) -> str:
    """Large powers of two and of ten are written as such."""
    size = abs(value)
    if size >= 2**30 and size == 2 ** (int(size).bit_length() - 1):
        return f"{'-' if value < 0 else ''}2^{int(size).bit_length() - 1}"
    short = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")
    return f"{value:.0f}" if size > 1 and "." in short and "e" in short else short
