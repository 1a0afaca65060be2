"""A whole carrier on pilots through docker-compose.yml, with syncing on. It needs a Docker engine on this machine.

The image is built from the working tree, and is kept as `echosift:bench`. The containers and volumes are removed.
"""

import tempfile
from pathlib import Path
from typing import Any

import psutil

from benchmarks.containers import Compose
from benchmarks.images import build_environment, succeeds
from benchmarks.load import whole_carrier


def main() -> None:
    if not succeeds("docker", "info"):
        raise SystemExit("this part needs a running Docker engine")
    with tempfile.TemporaryDirectory() as folder:
        print("building the image and starting the services, which takes a few minutes", flush=True)
        environment = build_environment(Path(folder), "echosift:bench") | {"ECHOSIFT_SCENARIO": ""}
        stack = Compose(Path(folder), environment, "docker-compose.yml", ("gateway", "/redis"))
        with stack.running("--build", prints_logs=False), stack.client() as client:
            whole_carrier(client, _processes(stack.containers()))


def _processes(containers: list[dict[str, Any]]) -> dict[str, psutil.Process]:
    """Each service's own, which may run under an init. There are none if the engine runs in a virtual machine."""
    processes = {}
    for container in containers:
        if psutil.pid_exists(container["State"]["Pid"]):
            first = psutil.Process(container["State"]["Pid"])
            service = container["Config"]["Labels"]["com.docker.compose.service"]
            processes[service] = first.children()[0] if container["HostConfig"].get("Init") else first
    return processes
