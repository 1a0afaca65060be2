"""The docs' commands, as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from benchmarks.images import ROOT

from support.command import clean_environment
from support.stack import Up
from support.waiting import wait_until

pytestmark = pytest.mark.e2e

# These install, run until stopped, take many minutes or need a radio. Other tests run each of them in their own way.
ELSEWHERE = ("./run test", "pip install", "./run up", "echosift up", "docker compose", "./run evaluate", "./run bench")
ELSEWHERE += ("bridge openisac", "bridge oai", "--zeromq", "nr-softmodem", "record.raw")
EXPECTED = {
    "docs/guides/guard-a-site.md": ["entered 'tanks'", "left 'tanks'", "tanks,enter", "tanks,leave", "no_mast"],
    "docs/guides/research.md": ["2 targets", "below_threshold", "RangeDoppler(", "own detector: Target("],
    "docs/guides/software-radio.md": ["414.", "929.", "Sent 5 sweeps"],
    "docs/guides/testbed.md": ['"status":"accepted"', '"range_m"', "Target(", "Recorded 5 sweeps", "Sent 5 sweeps"],
    "docs/guides/your-own-file.md": ["Wrote a draft", "No warnings", "89.6", "4 of 24", "Dropped by outside_region"],
    "docs/real-radios.md": ["The range offset is +0.80"],
    "docs/sites.md": ["yard    53.", "least_chance"],
}
# What ./run does once it has installed the project, but in this environment.
RUN = f"""#!/bin/sh
if [ "$1" = python ]; then shift; else set -- -m echosift "$@"; fi
exec '{sys.executable}' "$@"
"""


def blocks(page):
    found = re.findall(r"```(sh|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [(kind, code) for kind, code in found if not any(word in code for word in ELSEWHERE)]


def test_every_page_with_commands_is_listed():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    assert {page.relative_to(ROOT).as_posix() for page in pages if blocks(page)} == set(EXPECTED)


@pytest.fixture
def stack(request, page, tmp_path_factory):
    """Alerts need the tracker, which the shared stack lacks."""
    if page != "docs/guides/guard-a-site.md":
        yield request.getfixturevalue("up")
        return
    with Up(tmp_path_factory.mktemp("guard"), "--tracker") as own:
        wait_until(lambda: not own.http.get("/v1/tracks").json()["notice"], "the tracker")
        yield own


@pytest.mark.parametrize("page", EXPECTED)
def test_a_pages_commands_run_in_order(stack, tmp_path, page):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "run").write_text(RUN)
    (tmp_path / "run").chmod(0o755)
    environment = clean_environment(gateway_url=stack.url) | {"no_proxy": "127.0.0.1"}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    output = ""
    for kind, code in blocks(ROOT / page):
        command = ["sh", "-ec"] if kind == "sh" else [sys.executable, "-c"]
        command.append(code.replace("http://127.0.0.1:8000", stack.url))
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        output += done.stdout + done.stderr
    assert [text for text in EXPECTED[page] if text not in output] == [], output
