import json
import uuid

import httpx
import pytest

import echosift
from support.command import clean_environment
from support.images import prepare_build, run, succeeds
from support.waiting import free_port, wait_until


class Compose:
    def __init__(self, folder):
        port, self.name = free_port(), f"echosifte2e{uuid.uuid4().hex[:8]}"
        self.folder, self.url, self.image = folder, f"http://127.0.0.1:{port}", f"{self.name}:test"
        self.tool = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        own = {"ECHOSIFT_IMAGE": self.image, "ECHOSIFT_GATEWAY_PORT": str(port), "COMPOSE_HTTP_TIMEOUT": "300"}
        self.environment = clean_environment() | prepare_build(folder) | own
        if not succeeds("docker", "buildx", "version"):
            self.environment["DOCKER_BUILDKIT"] = "0"

    def __call__(self, *arguments):
        return run(*self.tool, "--project-name", self.name, *arguments, cwd=self.folder, env=self.environment)

    def containers(self, *services):
        return json.loads(run("docker", "inspect", *self("ps", "-q", *services).split()))

    def wait_until_healthy(self):
        def healthy():
            return all(each["State"]["Health"]["Status"] == "healthy" for each in self.containers())

        wait_until(healthy, "healthy containers", 240)
        wait_until(lambda: httpx.get(f"{self.url}/readyz", trust_env=False).is_success, "a ready gateway")

    def client(self):
        token = self("exec", "-T", "gateway", "cat", "/redis/secrets/echosift_token")
        return echosift.Client(self.url, token=token, patience_s=120)


@pytest.fixture(scope="module")
def compose(tmp_path_factory):
    assert succeeds("docker", "info"), "these tests need a running Docker engine"
    stack = Compose(tmp_path_factory.mktemp("compose"))
    try:
        stack("up", "--detach", "--scale", "estimator=2")
        stack.wait_until_healthy()
        yield stack
    finally:
        print(stack("logs", "--no-color", "--tail", "30"))
        stack("down", "--volumes", "--remove-orphans")
        succeeds("docker", "image", "rm", stack.image)
