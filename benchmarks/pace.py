"""Processor time on real traffic and busy scenes, beside the textbook chain of `fft_chain` on the same sweeps.

Each row has a process of its own. That first reads two sweeps from a file, which gives its peak memory and warms it up.
It then times a run of other sweeps from memory, each with its own noise and schedule.
A unit is SciPy's 2-D FFT of one sweep. For samples in time it is the FFT of the echo in blocks of 2,048.
"""

import json
import resource
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft

import echosift
from benchmarks import fft_chain, scenes
from benchmarks.common import MB, captures, in_new_process, least_cpu_seconds, timed
from echosift.arrays import Array, Real
from echosift.cli.startup import tune_process
from echosift.model.aperture import Aperture
from echosift.schemas.report import Target
from echosift.schemas.scenario import MoverTruth
from echosift.simulation.samples import SampleSimulator
from echosift.simulation.scoring import match, on_bodies, unmatched
from echosift.warm_up import compile_kernels

_WARM_UP = 2  # sweeps
_UNIT_BLOCK = 2048
_CAR_M = 5.0
_HEADINGS = "air", "time", "units", "a unit", "peak MB", "found", "false", "time", "found", "false"


@dataclass(frozen=True)
class Scene:
    """What a row's arrays show."""

    radio: echosift.Radio
    counts: tuple[int, int, int]  # antennas, subcarriers and symbols
    air_s: float  # from one sweep to the next
    truths: list[list[MoverTruth]]


Sweeps = list[dict[str, Array]]  # each has `echo`, and any `symbols` or `reference`


def simulated(scenario: Callable[[], echosift.Scenario], count: int, *, int16: bool = False) -> tuple[Scene, Sweeps]:
    simulator = echosift.Simulator(scenario())
    radio = simulator.radio
    sweeps: Sweeps = []
    truths = []
    for index in range(_WARM_UP + count):
        if radio.has_samples:
            dwell = SampleSimulator(simulator).dwell(index)
            sweeps.append({"echo": dwell.echo, "reference": dwell.reference})
            truths.append(dwell.truth)
        else:
            sweep = simulator.sweep(index)
            echo = scenes.as_int16(sweep.received) if int16 else sweep.received
            sweeps.append({"echo": echo} | ({} if sweep.symbols is None else {"symbols": sweep.symbols}))
            truths.append(sweep.truth)
    axes = ("antenna", "sample") if radio.has_samples else ("sweep", *scenes.INT16_AXES[: None if int16 else -1])
    return Scene(radio.changed(axes=axes), simulator.aperture.shape, simulator.sweep_period_s, truths), sweeps


def measured_car() -> tuple[Scene, Sweeps]:
    """The capture `roadside`, in the default layout. The warm-up is its first sweeps, and the run is all."""
    folder = (captures() or Path()) / "roadside"
    radio = echosift.load_radio(folder / "radio.toml").changed(axes=("sweep", *scenes.INT16_AXES), conjugate=False)
    echo = np.load(folder / "echo.npy").transpose(0, 2, 3, 1, 4)[:, None] * np.array([1, -1], np.int16)
    body = {"x_m": 0, "y_m": 0, "amplitude": 1, "beam_index": 0, "kind": "vehicle", "extent_m": _CAR_M}
    truths = [[MoverTruth(**car, **body)] for (car,) in json.loads((folder / "truth.json").read_text())]
    order = [*range(_WARM_UP), *range(len(echo))]
    scene = Scene(radio, echo.shape[2:5], radio.sweep_period_s(echo.shape[4]), [truths[index] for index in order])
    return scene, [{"echo": echo[index]} for index in order]


@dataclass(frozen=True)
class Row:
    title: str
    make: Callable[[], tuple[Scene, Sweeps]]
    learning: int = 0  # sweeps that are timed, but whose targets are not counted


ROWS = {
    "pilots": Row("A carrier on pilots, to 400 m", partial(simulated, scenes.carrier, 6, int16=True)),
    "traffic": Row("Scheduled 256-QAM", partial(simulated, partial(scenes.carrier, **scenes.TRAFFIC), 6)),
    "ports": Row("The same, precoded on four ports", partial(simulated, scenes.precoded_carrier, 4)),
    "unlimited": Row(
        "Pilots, with no range limit", partial(simulated, partial(scenes.carrier, ranges_m=None), 4, int16=True)
    ),
    "antennas": Row(
        "Pilots on 32 antennas", partial(simulated, partial(scenes.carrier, antenna_count=32), 4, int16=True)
    ),
    "storm": Row("Five bodies among trees in rain", partial(simulated, scenes.storm, 24), learning=12),
    "roadside": Row("A measured car", measured_car),
    "samples": Row("Four antennas at 15.36 MS/s", partial(simulated, scenes.samples, 15)),
}


def _write(name: str, folder: Path) -> Scene:
    scene, sweeps = ROWS[name].make()
    join = np.hstack if scene.radio.has_samples else np.stack
    for file, some in {"first": sweeps[:_WARM_UP], "run": sweeps[_WARM_UP:]}.items():
        arrays: dict[str, Array] = {key: join([each[key] for each in some]) for key in some[0]}
        np.savez(folder / f"{file}.npz", allow_pickle=False, **arrays)
    return scene


def _measure(name: str, scene: Scene, folder: Path) -> list[str]:
    """The row's cells."""
    tune_process()
    echosift.detect(folder / "first.npz", scene.radio)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

    arrays = dict(np.load(folder / "run.npz"))
    echo = arrays.pop("echo")
    count = len(scene.truths) - _WARM_UP
    if scene.radio.has_samples:
        dwells = zip(np.split(echo, count, axis=1), np.split(arrays["reference"], count), strict=True)
        textbook = [partial(fft_chain.on_samples, *dwell, scene.radio) for dwell in dwells]
        blocks = np.ones((len(echo), echo.shape[1] // count // _UNIT_BLOCK, _UNIT_BLOCK), np.complex64)
        unit = partial(scipy.fft.fft, blocks)
    else:
        sweeps = zip(echo, arrays.get("symbols", [None] * count), strict=True)
        textbook = [partial(fft_chain.on_a_grid, *sweep, scene.radio) for sweep in sweeps]
        unit = partial(scipy.fft.fft2, np.ones(scene.counts, np.complex64))

    unit_s = least_cpu_seconds(unit)
    run_s, reports = timed(partial(echosift.detect, echo, scene.radio, **arrays))
    unit_s = min(unit_s, least_cpu_seconds(unit))
    textbook_s, detections = timed(lambda: [each() for each in textbook])
    if errors := [report.error for report in reports if report.error]:
        raise RuntimeError(f"{name}: {errors[0]}")

    ours = _scored(name, scene, [report.targets for report in reports])
    theirs = _scored(name, scene, [_as_targets(points) for points in detections])
    sweep_s = run_s / count
    times = f"{scene.air_s * 1e3:.0f}", f"{sweep_s * 1e3:.0f}", f"{sweep_s / unit_s:.1f}", f"{unit_s * 1e3:.1f}"
    return [*times, f"{peak_bytes / MB:.0f}", *ours, f"{textbook_s / count * 1e3:.0f}", *theirs]


def _as_targets(points: Real) -> list[Target]:
    """With the fields that scoring reads."""
    places = np.column_stack([np.degrees(np.arcsin(points[:, 0])), points[:, 1:]]).tolist()
    keys = "angle_deg", "range_m", "radial_velocity_mps"
    return [Target.model_construct(**dict(zip(keys, place, strict=True))) for place in places]


def _scored(name: str, scene: Scene, reported: Sequence[Sequence[Target]]) -> tuple[str, str]:
    """The share of the movers with a target within a cell, and the targets a sweep that are on no mover."""
    aperture = Aperture.of(scene.radio, *scene.counts)
    found = []
    false = []
    for targets, truth in list(zip(reported, scene.truths[_WARM_UP:], strict=True))[ROWS[name].learning :]:
        rows = match(aperture, targets, truth, gate_cells=1)
        found += [row is not None for row in rows]
        false.append(np.count_nonzero(~on_bodies(aperture, unmatched(targets, rows), truth)))
    return f"{np.mean(found):.0%}", f"{np.mean(false):.1f}"


def _print(title: str, cells: Sequence[str]) -> None:
    print(f"{title:44}" + "".join(f"{cell:>8}" for cell in cells), flush=True)


def main(*names: str) -> None:
    if unknown := set(names) - set(ROWS):
        raise SystemExit(f"no such row: {', '.join(unknown)}. There are {', '.join(ROWS)}")
    in_new_process(compile_kernels)
    _print("", ["", "echosift", *[""] * 5, "textbook"])
    _print("times are ms a sweep", _HEADINGS)
    for name in names or ROWS:
        title = f"{name}: {ROWS[name].title}"
        if name == "roadside" and not captures():
            print(f"{title}: not measured, because ECHOSIFT_CAPTURES is not set")
            continue
        with tempfile.TemporaryDirectory() as folder:
            scene = in_new_process(_write, name, Path(folder))
            _print(title, in_new_process(_measure, name, scene, Path(folder)))
    if not names:
        print("A carrier through Compose needs a Docker engine: ./run bench compose")
