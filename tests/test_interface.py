"""What programs may rely on."""

import json
from pathlib import Path
from typing import get_args

import jsonschema
import pytest

import echosift
from echosift.cli.schema import SchemaName, json_schema
from support.scenes import PAPER, small, trials

SCHEMAS = Path(__file__).parents[1] / "docs/schemas"


@pytest.mark.parametrize("name", get_args(SchemaName))
def test_the_published_schema_is_current(name):
    published = json.loads((SCHEMAS / f"{name}.json").read_text(encoding="utf-8"))
    assert published == json_schema(name), f"run: echosift schema {name} > docs/schemas/{name}.json"


def test_real_documents_fit_the_schemas():
    documents = {"radio": PAPER.radio, "scenario": PAPER, "report": trials(small(), 1).reports[0]}
    for name, document in documents.items():
        jsonschema.validate(document.model_dump(mode="json"), json_schema(name))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(PAPER.radio.model_dump(mode="json") | {"carrier_hz": -1}, json_schema("radio"))


def test_every_public_name_loads():
    assert all(getattr(echosift, name).__name__ == name for name in echosift.__all__)
