import json
import secrets
import uuid
from contextlib import contextmanager

import httpx
import pytest

import echosift
from support.command import clean_environment
from support.images import prepare_build, run, succeeds
from support.waiting import free_port, wait_until


class Compose:
    def __init__(self, folder, environment, file, token_from):
        port, self.name = free_port(), f"echosifte2e{uuid.uuid4().hex[:8]}"
        self.folder, self.url, self._token_from = folder, f"http://127.0.0.1:{port}", token_from
        self.tool = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        self.tool += ["--file", file, "--project-name", self.name]
        own = {"ECHOSIFT_GATEWAY_PORT": str(port), "ECHOSIFT_NET": f"172.29.{secrets.randbelow(256)}"}
        self.environment = environment | own

    def __call__(self, *arguments):
        return run(*self.tool, *arguments, cwd=self.folder, env=self.environment)

    def down(self):
        """Docker 20.10 can miscount a network's endpoints and then keeps it until a restart (moby/moby#43286)."""
        try:
            self("down", "--remove-orphans")
        except AssertionError as failure:
            if "has active endpoints" not in str(failure):
                raise
        assert not self._own("container", "--all")

    def _own(self, kind, *options):
        return run(
            "docker", kind, "ls", "-q", *options, f"--filter=label=com.docker.compose.project={self.name}"
        ).split()

    def containers(self, *services):
        return json.loads(run("docker", "inspect", *self("ps", "-q", *services).split()))

    def wait_until_healthy(self):
        def healthy():
            return {each["State"].get("Health", {}).get("Status") for each in self.containers()} <= {"healthy", None}

        wait_until(healthy, "healthy containers", 240)
        wait_until(lambda: httpx.get(f"{self.url}/readyz", trust_env=False).is_success, "a ready gateway")

    def client(self):
        service, folder = self._token_from
        token = self("exec", "-T", service, "cat", f"{folder}/secrets/echosift_token")
        return echosift.Client(self.url, token=token, patience_s=120)

    @contextmanager
    def running(self, *arguments):
        try:
            self("up", "--detach", *arguments)
            self.wait_until_healthy()
            yield self
        finally:
            print(self("logs", "--no-color", "--tail", "30"))
            self("rm", "--stop", "--force", "-v")  # with the volumes that have no name
            self.down()
            for volume in self._own("volume"):
                run("docker", "volume", "rm", volume)


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """A copy of the project, and the variables with which Compose builds its image there."""
    assert succeeds("docker", "info"), "these tests need a running Docker engine"
    folder, image = tmp_path_factory.mktemp("compose"), f"echosifte2e{uuid.uuid4().hex[:8]}:test"
    environment = clean_environment() | prepare_build(folder) | {"ECHOSIFT_IMAGE": image, "COMPOSE_HTTP_TIMEOUT": "300"}
    if not succeeds("docker", "buildx", "version"):
        environment["DOCKER_BUILDKIT"] = "0"
    yield folder, environment
    succeeds("docker", "image", "rm", image)


@pytest.fixture(scope="module")
def compose(build):
    with Compose(*build, "docker-compose.yml", ("gateway", "/redis")).running("--scale", "estimator=2") as stack:
        yield stack


@pytest.fixture(scope="module")
def cluster(build):
    with Compose(*build, "docker-compose.cluster.yml", ("gateway-1", "/shared")).running() as stack:
        yield stack
