"""One of the project's Compose stacks, under a name, a network and a loopback port of its own."""

import json
import secrets
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import httpx

import echosift
from benchmarks.images import run, succeeds
from benchmarks.servers import free_port, wait_for


class Compose:
    """`token_from` is a service, and the folder in which it finds the secrets."""

    def __init__(self, folder: Path, environment: Mapping[str, str], file: str, token_from: tuple[str, str]) -> None:
        port = free_port()
        self.name = f"echosifte2e{uuid.uuid4().hex[:8]}"
        self.folder = folder
        self.url = f"http://127.0.0.1:{port}"
        self._token_from = token_from
        self.tool = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        self.tool += ["--file", file, "--project-name", self.name]
        own = {"ECHOSIFT_GATEWAY_PORT": str(port), "ECHOSIFT_NET": f"172.29.{secrets.randbelow(256)}"}
        self.environment = {**environment, **own}

    def __call__(self, *arguments: object) -> str:
        return run(*self.tool, *arguments, cwd=self.folder, env=self.environment)

    def down(self) -> None:
        """Docker 20.10 can miscount a network's endpoints and then keeps it until a restart (moby/moby#43286)."""
        try:
            self("down", "--remove-orphans")
        except AssertionError as failure:
            if "has active endpoints" not in str(failure):
                raise
        assert not self._own("container", "--all")

    def _own(self, kind: str, *options: str) -> list[str]:
        label = f"--filter=label=com.docker.compose.project={self.name}"
        return run("docker", kind, "ls", "-q", *options, label).split()

    def containers(self, *services: str) -> list[dict[str, Any]]:
        return list(json.loads(run("docker", "inspect", *self("ps", "-q", *services).split())))

    def wait_until_healthy(self) -> None:
        def are_healthy() -> bool:
            return {each["State"].get("Health", {}).get("Status") for each in self.containers()} <= {"healthy", None}

        def is_ready() -> bool:
            with suppress(httpx.TransportError):
                return httpx.get(f"{self.url}/readyz", trust_env=False).is_success
            return False

        wait_for(are_healthy, "healthy containers", 240)
        wait_for(is_ready, "a ready gateway")

    def client(self) -> echosift.Client:
        service, folder = self._token_from
        token = self("exec", "-T", service, "cat", f"{folder}/secrets/echosift_token")
        return echosift.Client(self.url, token=token, patience_s=120)

    @contextmanager
    def running(self, *arguments: str, prints_logs: bool = True) -> Iterator[Self]:
        try:
            self("up", "--detach", *arguments)
            self.wait_until_healthy()
            yield self
        finally:
            if prints_logs:
                print(self("logs", "--no-color", "--tail", "30"))
            self("rm", "--stop", "--force", "-v")  # with the volumes that have no name
            self.down()
            for volume in self._own("volume"):
                run("docker", "volume", "rm", volume)
