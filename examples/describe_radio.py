"""Writes radio.json and one simulated sweep.npy, to stand in for a testbed in the other examples."""

from pathlib import Path

import numpy as np

import echosift

simulator = echosift.Simulator(echosift.load_scenario("paper"))
Path("radio.json").write_text(simulator.radio.model_dump_json(exclude_unset=True))
np.save("sweep.npy", simulator.sweep().echo)
