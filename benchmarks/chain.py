"""The paper's sweep in one process, on one core."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import echosift
from benchmarks.common import PAPER, fft_seconds, in_new_process, seconds
from echosift.cli.startup import tune_process

_CASES = {
    "coherent": ("coherent", True, False),
    "coherent, freed memory kept as in the command": ("coherent", True, True),
    "coherent, movers that advance during the sweep": ("coherent", False, False),
    "paper": ("paper", True, False),
}


def measure(method: str, frozen: bool, tuned: bool) -> tuple[float, float]:
    """The median times of a sweep and of one FFT, taken in turns so that a busy machine slows both alike."""
    if tuned:
        tune_process()
    simulator = echosift.Simulator(PAPER.scenario.changed(frozen=frozen))
    radio, sweep_s, fft_s = simulator.radio.with_processing(method=method), [], []
    sweeps = [simulator.sweep(trial=trial).echo for trial in range(8)]
    for _ in range(8):
        sweep_s += [seconds(partial(echosift.detect, sweep, radio)) for sweep in sweeps * 2]
        fft_s.append(fft_seconds(5))
    return float(np.median(sweep_s)), float(np.median(fft_s))


def main() -> None:
    for name, case in _CASES.items():
        sweep_s, fft_s = in_new_process(measure, *case)
        print(f"{name}: {sweep_s * 1e3:.1f} ms = {sweep_s / fft_s:.2f} FFT of {fft_s * 1e3:.1f} ms")
    show_help = partial(subprocess.run, [Path(sys.executable).with_name("echosift"), "--help"], capture_output=True)
    print(f"echosift --help: {np.median([seconds(show_help) for _ in range(9)]):.2f} s")
