"""`./run`, with a stand-in for the environment's Python that answers as pip does."""

import os
import pty
import shutil
import subprocess

import pytest
from benchmarks.images import ROOT

PYTHON = """#!/bin/sh
case "$*" in
  *"pip install"*)
    echo "Collecting numpy>=2.2 (from echosift)"
    echo "Installing collected packages: numpy"
    sleep 1.2
    [ -z "$PIP_ERROR" ] || { echo "$PIP_ERROR" >&2; exit 1; } ;;
  *"-m echosift"*) echo "the result" ;;
esac
"""


@pytest.fixture
def script(tmp_path):
    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / ".venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text(PYTHON)
    python.chmod(0o755)
    return tmp_path / "run"


def test_a_terminal_sees_each_step_of_the_first_run_and_the_clock_while_pip_is_silent(script):
    screen, terminal = pty.openpty()
    done = subprocess.run([script, "detect"], stdout=subprocess.PIPE, stderr=terminal, text=True, check=True)
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as file:
        shown = file.read(4096).decode()
    assert done.stdout == "the result\n"
    assert "fetching package 1, numpy\r" in shown
    assert shown.count("unpacking") >= 2
    assert subprocess.run([script, "detect"], capture_output=True, text=True, check=True).stderr == ""


def test_a_failed_installation_shows_its_cause_and_is_not_taken_for_done(script):
    done = subprocess.run(
        [script, "detect"], env=os.environ | {"PIP_ERROR": "no route"}, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "no route" in done.stderr
    assert not list(script.parent.glob(".venv/installed-*"))
