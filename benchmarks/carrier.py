"""A whole NR carrier in one process: 8 antennas, 3276 subcarriers, and the 154 downlink slots of 128 ms, as int16."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

import echosift
from benchmarks.common import Result, in_new_process
from echosift.cli.startup import tune_process

_RADIO = {
    "carrier_hz": 3.5e9,
    "subcarrier_spacing_hz": 30e3,
    "symbol_interval_s": 5e-4,
    "symbol_times_s": [slot * 5e-4 for slot in range(256) if slot % 5 < 3],
}
_SIZES = {"antenna_count": 8, "subcarrier_count": 3276, "symbol_count": 154}
_MOVERS = [  # from 50 down to 24 dB
    {"angle_deg": 40 - 19 * n, "range_m": 50 + 75 * n, "radial_velocity_mps": (-1) ** n * (7 + 4 * n)}
    | {"amplitude": 0.157 * 0.47**n}
    for n in range(5)
]
_CASES: dict[str, tuple[dict[str, object], tuple[float, float] | None]] = {
    "pilots, to 400 m": ({}, (0, 400)),
    "nothing moves, to 400 m": ({"movers": []}, (0, 400)),
    "scheduled 256-QAM, to 400 m": ({"modulation": "256qam", "schedule": {}}, (0, 400)),
    "pilots, all ranges": ({}, None),
}


def timed(action: Callable[[], Result]) -> tuple[float, Result]:
    """In processor seconds."""
    started, result = time.process_time(), action()
    return time.process_time() - started, result


def measure(changes: dict[str, object], ranges_m: tuple[float, float] | None) -> tuple[float, float, int]:
    """The least time of a sweep and of its 2-D FFT, and how many targets it gave. Each sweep has its own schedule."""
    tune_process()
    scene = {"radio": _RADIO, "snr_db": 0, "modulation": "none", "movers": _MOVERS}
    clutter = {"count": 60, "range_m": [15, 300], "variance": 16}
    simulator = echosift.Simulator(echosift.load_scenario(_SIZES | scene | {"clutter": clutter} | changes))
    radio = simulator.radio.changed(axes=("beam", "antenna", "subcarrier", "symbol", "iq"))
    radio, sweep_s, unit_s = radio.with_processing(range_interval_m=ranges_m), [], []
    for trial in range(3):
        sweep = simulator.sweep(trial=trial)
        pairs = np.rint(30 * sweep.received[..., None].view(np.float32)).astype(np.int16)
        spent_s, (report,) = timed(partial(echosift.detect, pairs, radio, symbols=sweep.symbols))
        sweep_s.append(spent_s)
        unit_s += [timed(partial(scipy.fft.fft2, sweep.received))[0] for _ in range(5)]
    return min(sweep_s), min(unit_s), len(report.targets)


def main() -> None:
    for name, case in _CASES.items():
        sweep_s, unit_s, targets = in_new_process(measure, *case)
        print(
            f"{name}: {sweep_s * 1e3:.0f} ms = {sweep_s / unit_s:.1f} units of {unit_s * 1e3:.0f} ms; {targets} targets"
        )
