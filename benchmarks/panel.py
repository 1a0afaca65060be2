"""One sweep of a large panel, through the command: 8 by 8 antennas, 408 subcarriers and 256 symbols, or 53 MB."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import echosift
from benchmarks.common import MB, in_new_process

_RADIO = {
    "carrier_hz": 4e9,
    "subcarrier_spacing_hz": 240e3,
    "symbol_interval_s": 5e-4,
    "rx_panel": {"rows": 8, "columns": 8},
    "position_m": [0, 0, 25],
}
_DRONES = [
    {"site_m": [60 + 40 * n, 90 - 50 * n, 60 + 30 * n], "site_velocity_mps": [22 - 9 * n, 7, 0], "amplitude": 0.5**n}
    for n in range(5)
]
_SCENES = {
    "nothing moves": {},
    "five drones": {"movers": _DRONES},
    "five drones over the ground": {"movers": _DRONES, "planes": [{"normal": [0, 0, 1], "gain": 0.3}]},
}


def write(folder: Path, scene: dict[str, object]) -> None:
    sizes = {"antenna_count": 64, "subcarrier_count": 408, "symbol_count": 256, "snr_db": -5, "modulation": "none"}
    clutter = {"count": 50, "range_m": [10, 400], "elevation_deg": [-20, 5], "variance": 100}
    scenario = echosift.load_scenario({"radio": _RADIO, "clutter": clutter} | sizes | scene)
    np.save(folder / "echo.npy", echosift.Simulator(scenario).sweep().echo)
    (folder / "radio.json").write_text(json.dumps(_RADIO))


def main() -> None:
    for name, scene in _SCENES.items():
        with tempfile.TemporaryDirectory() as folder:
            in_new_process(write, Path(folder), scene)
            command = [
                sys.executable,
                "-m",
                "echosift",
                "detect",
                f"{folder}/echo.npy",
                "--radio",
                f"{folder}/radio.json",
            ]
            with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE) as detect:
                assert detect.stdout is not None
                report, usage = json.load(detect.stdout), os.wait4(detect.pid, 0)[2]
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(
            f"{name}: {len(report['targets'])} targets, {len(report['objects'])} objects, "
            f"{usage.ru_utime + usage.ru_stime:.1f} s, {peak_bytes / MB:.0f} MB"
        )
