"""Registers a sensor, sends one sweep and prints its targets."""

import os

import numpy as np

import echosift

with echosift.Client(os.environ.get("ECHOSIFT_GATEWAY_URL", "http://127.0.0.1:8000")) as client:
    client.register("client", "radio.json", pfa=1e-4)
    reports = client.follow("client")  # before sending, so that the report cannot slip by
    client.send("client", np.load("sweep.npy"))
    for target in next(reports).targets:
        print(target.angle_deg, target.range_m, target.radial_velocity_mps)
