import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from echosift.cli import main

COMMAND = [sys.executable, "-m", "echosift"]
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    ["echosift.cli", "echosift.dsp.stages", "echosift.client", "h5py", "scipy.io", "rich.table"]
)


def clean_environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ECHOSIFT_")}
    return inherited | {f"ECHOSIFT_{name.upper()}": str(value) for name, value in settings.items()}


def echosift_command(*arguments, env=None, cwd="."):
    """In a process of its own, forked from one that has done the imports, which take most of a short command's time."""
    arguments = [*map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        child = _FORKS.Process(target=_command, args=(arguments, env or clean_environment(), cwd, outputs))
        child.start()
        child.join(300)
        child.kill()
        return subprocess.CompletedProcess(arguments, child.exitcode, *(each.read_text() for each in outputs))


def _command(arguments, environment, folder, outputs):
    for number, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    threadpool_limits(1)
    main()


def json_lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def assert_refused(done, *words):
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    for word in words:
        assert word in done.stderr
