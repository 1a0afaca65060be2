"""What programs may rely on."""

import subprocess
import sys

import jsonschema
import pytest

import echosift
from echosift.cli.schema import json_schema
from support.scenes import PAPER, small, trials


def test_real_documents_fit_the_schemas():
    documents = {"radio": PAPER.radio, "scenario": PAPER, "report": trials(small(), 1).reports[0]}
    for name, document in documents.items():
        jsonschema.validate(document.model_dump(mode="json"), json_schema(name))
    for wrong in ({"carrier_hz": -1}, {"tx_elements": 10**6}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(PAPER.radio.model_dump(mode="json") | wrong, json_schema("radio"))


def test_every_public_name_loads():
    assert all(getattr(echosift, name).__name__ == name for name in echosift.__all__)


def test_the_default_method_starts_without_scipys_slow_modules():
    """Apart from any that SciPy's own linear algebra loads."""
    code = "import sys, scipy.linalg; before = set(sys.modules)\n"
    code += "import echosift, echosift.streams.worker.loop; s = echosift.Simulator(echosift.load_scenario('paper'))\n"
    code += "assert echosift.detect(s.sweep().echo, s.radio)[0].targets; print(*set(sys.modules) - before)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "scipy.optimize", "scipy.signal", "scipy.sparse"} & set(loaded)
