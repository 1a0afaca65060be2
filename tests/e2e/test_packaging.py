import subprocess
import sys

import pytest
from benchmarks.images import ROOT, run

from support.command import clean_environment

pytestmark = pytest.mark.e2e


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(tmp_path, source):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, wanted = tmp_path / "venv/bin/pip", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (wanted,) = tmp_path.glob("*.whl")
    run(pip, "install", "--constraint", ROOT / "constraints.txt", wanted)
    command = [tmp_path / "venv/bin/echosift", "demo", "--sweeps", "2"]
    done = subprocess.run(command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "Found 4 of 4 movers" in done.stdout
