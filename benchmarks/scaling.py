"""Time and memory at ten times the subcarriers, the symbols or the beams."""

import tracemalloc
from functools import partial

import numpy as np

import echosift
from benchmarks.common import MB, PAPER, in_new_process, seconds
from echosift.cli.startup import tune_process


def measure(scenario: echosift.Scenario) -> tuple[float, int, int]:
    tune_process()
    simulator = echosift.Simulator(scenario)
    sweep = simulator.sweep().echo
    run = partial(echosift.detect, sweep, simulator.radio)
    sweep_s = float(np.median([seconds(run) for _ in range(9)]))
    tracemalloc.start()
    run()
    return sweep_s, sweep.nbytes, tracemalloc.get_traced_memory()[1]


def main() -> None:
    paper = PAPER.scenario
    dense = paper.radio.changed(beam_angles_deg=np.degrees(np.arcsin(np.linspace(-0.875, 0.875, 570))).tolist())
    base_s, *_ = in_new_process(measure, paper)
    larger: dict[str, dict[str, object]] = {
        "subcarriers": {"subcarrier_count": 160},
        "symbols": {"symbol_count": 200},
        "beams": {"radio": dense},
    }
    for name, changes in larger.items():
        sweep_s, size, peak = in_new_process(measure, paper.changed(**changes))
        print(
            f"10 × {name}: {sweep_s / base_s:.1f} × the time; "
            f"{1 + peak / size:.1f} × the sweep's {size / MB:.0f} MB in memory, itself included"
        )
