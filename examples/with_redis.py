"""Writes one sweep straight to the stream and reads its report in a group of its own. It needs no echosift."""

import json
import os
import time
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import redis

server: Any = redis.Redis.from_url(os.environ["ECHOSIFT_REDIS_URL"])  # from_url: it never repeats a write by itself
if not any(group["name"] == b"example" for group in server.xinfo_groups("echosift:reports")):
    server.xgroup_create("echosift:reports", "example", id="$")

sweep = np.load("sweep.npy")
header = {
    "format_version": 1,
    "sensor_id": "direct",
    "sweep_id": uuid.uuid4().hex,
    "echo": {"dtype": sweep.dtype.str, "shape": sweep.shape},
    "radio": json.loads(Path("radio.json").read_text()),
}
while server.xlen("echosift:sweeps") > 50:  # nothing else holds a direct producer back. Never trim this stream.
    time.sleep(0.05)
server.xadd("echosift:sweeps", {"header": json.dumps(header), "data": sweep.tobytes()})

report: dict[str, Any] = {}
while report.get("sweep_id") != header["sweep_id"]:
    for _, entries in server.xreadgroup("example", "me", {"echosift:reports": ">"}, count=1, block=1000):
        report = json.loads(entries[0][1][b"report"])
        server.xack("echosift:reports", "example", entries[0][0])
for target in report["targets"]:
    print(target["angle_deg"], target["range_m"], target["radial_velocity_mps"])
