"""Time and memory at ten times the size: of the paper's sweep, and up to a whole carrier."""

import tracemalloc
from functools import partial

import numpy as np

import echosift
from benchmarks.common import MB, PAPER, in_new_process, seconds
from benchmarks.scenes import carrier
from echosift.cli.startup import tune_process


def measure(scenario: echosift.Scenario) -> tuple[float, int, int, int]:
    tune_process()
    simulator = echosift.Simulator(scenario)
    sweep = simulator.sweep().echo
    run = partial(echosift.detect, sweep, simulator.radio)
    sweep_s = float(np.median([seconds(run) for _ in range(9)]))
    tracemalloc.start()
    (report,) = run()
    return sweep_s, sweep.nbytes, tracemalloc.get_traced_memory()[1], len(report.targets)


def crowd(count: int) -> echosift.Scenario:
    """Movers of like strength, at random places before a small radio."""
    places = np.random.default_rng(0).uniform([-50, 20, 3], [50, 1100, 19], (count, 3))
    movers = [
        {"angle_deg": angle, "range_m": range_m, "radial_velocity_mps": (-1) ** index * speed}
        for index, (angle, range_m, speed) in enumerate(places)
    ]
    radio = {"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 120e3, "symbol_interval_s": 1e-3}
    sizes = {"antenna_count": 8, "subcarrier_count": 128, "symbol_count": 64}
    scene = {"radio": radio | {"processing": {"max_targets": 100}}, "snr_db": -15, "movers": movers}
    return echosift.load_scenario(scene | sizes)


def pairs() -> dict[str, tuple[echosift.Scenario, echosift.Scenario]]:
    paper, whole = PAPER.scenario, carrier()
    dense = paper.radio.changed(beam_angles_deg=np.degrees(np.arcsin(np.linspace(-0.875, 0.875, 570))).tolist())
    even = whole.radio.changed(symbol_times_s=None)
    part = whole.changed(radio=even, subcarrier_count=328, symbol_count=64)
    return {
        "the paper's subcarriers": (paper, paper.changed(subcarrier_count=160)),
        "the paper's symbols": (paper, paper.changed(symbol_count=200)),
        "the paper's beams": (paper, paper.changed(radio=dense)),
        "the antennas of 8 × 328 × 64": (part, part.changed(antenna_count=80)),
        "its subcarriers": (part, part.changed(subcarrier_count=3280)),
        "its symbols": (part, part.changed(symbol_count=640)),
        "6 movers on 8 × 128 × 64": (crowd(6), crowd(60)),
    }


def main() -> None:
    for name, scenarios in pairs().items():
        (base_s, *_), (sweep_s, size, peak, targets) = (in_new_process(measure, each) for each in scenarios)
        print(
            f"10 × {name}: {sweep_s * 1e3:.0f} ms, {sweep_s / base_s:.1f} × the time; {targets} targets; "
            f"{1 + peak / size:.1f} × the sweep's {size / MB:.1f} MB in memory, itself included",
            flush=True,
        )
