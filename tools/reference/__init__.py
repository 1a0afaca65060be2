"""Makes docs/reference and docs/schemas from the descriptions in the code. Run `./run docs` after changing one."""

import json
from pathlib import Path
from typing import get_args

from echosift.cli.schema import SchemaName, json_schema
from tools.reference import commands, formats, services, warnings

DOCS = Path(__file__).parents[2] / "docs"
_NOTE = "<!-- `./run docs` makes this page from the code. Change the descriptions there. -->"
_PAGES = {
    "keys": formats.keys,
    "scenarios": formats.scenarios,
    "fields": formats.fields,
    "warnings": warnings.page,
    "routes": services.routes,
    "settings": services.settings,
    "commands": commands.page,
}


def generated_files() -> dict[Path, str]:
    """The text that each file should have."""
    files = {}
    for name, blocks in _PAGES.items():
        files[DOCS / f"reference/{name}.md"] = "\n\n".join(filter(None, [_NOTE, *blocks()])) + "\n"
    for schema in get_args(SchemaName):
        files[DOCS / f"schemas/{schema}.json"] = json.dumps(json_schema(schema), indent=1, ensure_ascii=False) + "\n"
    return files
