"""No single sweep ends a run."""

import subprocess
import sys

import numpy as np
import pytest

import echosift
from echosift import offline
from echosift.cli.terminal import each_sweep
from echosift.files.descriptions import write_description
from support.command import json_lines
from support.scenes import small

SIMULATOR = echosift.Simulator(small())
CUBE = np.stack([SIMULATOR.sweep(index).echo for index in range(3)])

# The command, with sweeps that fail. A worker that is started anew runs all but the last lines too.
FAILING = """
import os, signal
from echosift.cli import main, pool

process = pool.process_in_turn

class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")

def failing(sweep, recall, sensor_id, sweep_id, *more):
    if int(sweep_id) in KILLERS:
        os.kill(os.getpid(), signal.SIGKILL)
    errors = {"1": MemoryError(), "2": Unpicklable("odd", "one"), "3": EOFError(), "4": OSError(5, "bad")}
    if sweep_id in errors:
        raise errors[sweep_id]
    return process(sweep, recall, sensor_id, sweep_id, *more)

pool.process_in_turn = failing
if __name__ == "__main__":
    main()
"""
CAUSES = {1: "too little memory", 2: "Unpicklable: odd one", 3: "EOFError", 4: "OSError: [Errno 5] bad"}


@pytest.mark.parametrize(
    ("file", "workers", "killers"),
    [
        ("echo.npy", 1, []),
        ("echo.npy", 2, [8]),
        pytest.param("echo.npz", 2, [0, 8, 9, 35], marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_detect_names_each_sweep_that_fails_and_reports_all_others(tmp_path, file, workers, killers):
    (np.save if file.endswith("y") else np.savez)(tmp_path / file, CUBE[np.arange(36) % 3])
    write_description(SIMULATOR.radio, tmp_path / "radio.toml")
    (tmp_path / "failing.py").write_text(f"KILLERS = {killers}{FAILING}")
    command = [sys.executable, "failing.py", "detect", file, "--radio", "radio.toml", "--json", f"--workers={workers}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, timeout=300)

    causes = CAUSES | dict.fromkeys(killers, "ended its worker process")
    lines = [line for line in done.stderr.splitlines() if not line.startswith("Detecting")]
    for line, index in zip(lines, sorted(causes), strict=True):
        assert line.startswith(f"error: {file}: sweep {index}: ")
        assert causes[index] in line
    assert [int(report["sweep_id"]) for report in json_lines(done)] == sorted(set(range(36)) - set(causes))
    assert done.returncode == 1


@pytest.mark.parametrize(
    ("errors", "status"),
    [([], 0), ([echosift.InputError("bad")], 2), ([KeyError(), echosift.InputError("bad")], 1), ([MemoryError()], 1)],
)
def test_the_exit_status_tells_bad_input_from_other_failures(tmp_path, capsys, errors, status):
    handled = []

    def handle(index):
        if index < len(errors):
            raise errors[index]
        handled.append(index)

    assert each_sweep("Sending", tmp_path, 3, handle) == status
    assert handled == list(range(len(errors), 3))
    assert len(capsys.readouterr().err.splitlines()) == len(errors)


@pytest.mark.parametrize("error", [BrokenPipeError(), echosift.GatewayError("gone"), KeyboardInterrupt()])
def test_what_would_meet_every_sweep_ends_the_run(tmp_path, error):
    def handle(_index):
        raise error

    with pytest.raises(type(error)):
        each_sweep("Sending", tmp_path, 3, handle)


@pytest.mark.parametrize(("error", "cause"), [(MemoryError(), "memory"), (IndexError("odd"), "IndexError: odd")])
def test_in_python_a_sweep_that_fails_gets_a_report_with_an_error(monkeypatch, error, cause):
    whole = echosift.detect(CUBE, SIMULATOR.radio)
    process = offline.process_in_turn

    def failing(sweep, recall, sensor_id, sweep_id, *more):
        if sweep_id == "1":
            raise error
        return process(sweep, recall, sensor_id, sweep_id, *more)

    monkeypatch.setattr(offline, "process_in_turn", failing)
    first, failed, last = echosift.detect(CUBE, SIMULATOR.radio)
    assert [first, last] == whole[::2]
    assert (failed.sweep_id, failed.time, failed.method, failed.targets) == ("1", whole[1].time, "coherent", [])
    assert cause in failed.error


def test_in_python_bad_input_is_still_raised():
    with pytest.raises(echosift.InputError, match=r"sweep 1: .*NaN"):
        echosift.detect(CUBE * np.array([1, np.nan, 1], np.float32)[:, None, None, None, None], SIMULATOR.radio)
