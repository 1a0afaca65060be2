import uuid

import pytest
from benchmarks.containers import Compose
from benchmarks.images import build_environment, succeeds


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """A copy of the project, and the variables with which Compose builds its image there."""
    assert succeeds("docker", "info"), "these tests need a running Docker engine"
    folder, image = tmp_path_factory.mktemp("compose"), f"echosifte2e{uuid.uuid4().hex[:8]}:test"
    yield folder, build_environment(folder, image)
    succeeds("docker", "image", "rm", image)


@pytest.fixture(scope="module")
def compose(build):
    with Compose(*build, "docker-compose.yml", ("gateway", "/redis")).running("--scale", "estimator=2") as stack:
        yield stack


@pytest.fixture(scope="module")
def cluster(build):
    with Compose(*build, "docker-compose.cluster.yml", ("gateway-1", "/shared")).running() as stack:
        yield stack
