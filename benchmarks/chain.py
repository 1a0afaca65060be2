"""The chain in one process, on one core."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import echosift
from benchmarks.common import PAPER, captures, fft_seconds, in_new_process, paper_sweeps, seconds
from echosift.cli.tuning import tune_process


def measure(method: str, tuned: bool) -> tuple[float, float]:
    """The median times of a sweep and of one FFT, taken in turns so that a busy machine slows both alike."""
    if tuned:
        tune_process()
    radio, sweep_s, fft_s = PAPER.radio.with_processing(method=method), [], []
    for _ in range(8):
        sweep_s += [seconds(partial(echosift.detect, sweep, radio)) for sweep in paper_sweeps() * 2]
        fft_s.append(fft_seconds(5))
    return float(np.median(sweep_s)), float(np.median(fft_s))


def roadside(folder: Path) -> list[float]:
    tune_process()
    cube, radio = np.load(folder / "echo.npy"), echosift.load_radio(folder / "radio.toml")
    return [min(seconds(partial(echosift.detect, sweep, radio)) for _ in range(2)) for sweep in cube]


def main() -> None:
    for method, tuned in (("coherent", False), ("coherent", True), ("paper", False)):
        sweep_s, fft_s = in_new_process(measure, method, tuned)
        allocator = "freed memory kept, as in the command" if tuned else "default allocator"
        print(f"{method}, {allocator}: {sweep_s * 1e3:.1f} ms = {sweep_s / fft_s:.2f} FFT of {fft_s * 1e3:.1f} ms")
    if folder := captures():
        times = ", ".join(f"{each * 1e3:.0f}" for each in in_new_process(roadside, folder / "roadside"))
        print(f"roadside, each sweep against its 100 ms interval: {times} ms")
    else:
        print("roadside: not measured, because ECHOSIFT_CAPTURES is not set")
    show_help = partial(subprocess.run, [Path(sys.executable).with_name("echosift"), "--help"], capture_output=True)
    print(f"echosift --help: {np.median([seconds(show_help) for _ in range(9)]):.2f} s")
