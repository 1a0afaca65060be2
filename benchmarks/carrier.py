"""A whole NR carrier in one process: 8 antennas, 3276 subcarriers, and the 154 downlink slots of 128 ms, as int16."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

import echosift
from benchmarks.common import Result, in_new_process
from benchmarks.textbook import CFAR
from echosift.arrays import Complex
from echosift.cli.startup import tune_process

SWEEP_S = 0.128
_SLOTS = [slot for slot in range(256) if slot % 5 < 3]
_RADIO = {
    "carrier_hz": 3.5e9,
    "subcarrier_spacing_hz": 30e3,
    "symbol_interval_s": 5e-4,
    "symbol_times_s": [slot * 5e-4 for slot in _SLOTS],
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


def carrier(
    changes: dict[str, object], ranges_m: tuple[float, float] | None
) -> tuple[echosift.Simulator, echosift.Radio]:
    scene = {"radio": _RADIO, "snr_db": 0, "modulation": "none", "movers": _MOVERS}
    clutter = {"count": 60, "range_m": [15, 300], "variance": 16}
    simulator = echosift.Simulator(echosift.load_scenario(_SIZES | scene | {"clutter": clutter} | changes))
    radio = simulator.radio.changed(axes=("beam", "antenna", "subcarrier", "symbol", "iq"))
    return simulator, radio.with_processing(range_interval_m=ranges_m)


def as_int16(received: Complex) -> NDArray[np.int16]:
    return np.rint(30 * received[..., None].view(np.float32)).astype(np.int16)


def unit_seconds(received: Complex) -> float:
    return min(timed(partial(scipy.fft.fft2, received))[0] for _ in range(10))


def measure(changes: dict[str, object], ranges_m: tuple[float, float] | None) -> tuple[float, float, int]:
    """The least time of a sweep and of its 2-D FFT, and how many targets it gave. Each sweep has its own schedule."""
    tune_process()
    (simulator, radio), sweep_s, unit_s = carrier(changes, ranges_m), [], []
    for trial in range(5):
        sweep = simulator.sweep(trial=trial)
        spent_s, (report,) = timed(partial(echosift.detect, as_int16(sweep.received), radio, symbols=sweep.symbols))
        sweep_s.append(spent_s)
        unit_s.append(unit_seconds(sweep.received))
    return min(sweep_s), min(unit_s), len(report.targets)


def textbook(pairs: NDArray[np.int16]) -> int:
    """How many peaks the textbook chain finds to 400 m: mean removal, FFTs with zeros in the gaps, and CA-CFAR."""
    (dwell,) = pairs.astype(np.float32).view(np.complex64)[..., 0]
    ranges = scipy.fft.ifft(dwell - dwell.mean(axis=-1, keepdims=True), 8192, axis=1)[:, :656]
    filled = np.zeros((*ranges.shape[:2], 512), np.complex64)
    filled[..., _SLOTS] = ranges
    power = np.abs(scipy.fft.fft2(filled, (16, 512), axes=(0, 2))) ** 2
    _, noise = CFAR.ca_(power, guard_len=4, noise_len=64, mode="wrap", l_bound=0)
    above = power > noise * np.log(power.size / 0.01)
    return int((above & (power == maximum_filter(power, 5, mode="wrap"))).sum())


def measure_textbook() -> tuple[float, float, int]:
    tune_process()
    received = carrier({}, None)[0].sweep().received
    sweep_s, peaks = min(timed(partial(textbook, as_int16(received))) for _ in range(5))
    return sweep_s, unit_seconds(received), peaks


def main() -> None:
    runs = {name: partial(measure, *case) for name, case in _CASES.items()}
    for name, run in (runs | {"the textbook chain on pilots, to 400 m": measure_textbook}).items():
        sweep_s, unit_s, targets = in_new_process(run)
        print(
            f"{name}: {sweep_s * 1e3:.0f} ms = {sweep_s / unit_s:.1f} units of {unit_s * 1e3:.0f} ms; {targets} targets"
        )
