"""Generated requests, valid and not, never make the gateway fail."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.stack import service, valkey

pytestmark = pytest.mark.e2e


def test_no_request_gets_a_server_error(tmp_path):
    with valkey(tmp_path / "valkey") as redis_url, service("gateway", redis_url=redis_url, data_dir=tmp_path) as url:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{url}/openapi.json", "--seed=1"]
        command += [
            "--checks=not_a_server_error,response_schema_conformance",
            "--max-examples=25",
            "--phases=coverage,fuzzing",
        ]
        # These wait for data on purpose, and readiness is 503 without the stages.
        command += ["--exclude-path-regex=/stream$|/tap$|/readyz$", "--suppress-health-check=all"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout[-4000:]
