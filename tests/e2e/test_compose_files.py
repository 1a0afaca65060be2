import pytest
import yaml
from benchmarks.images import ROOT, run, succeeds

pytestmark = pytest.mark.e2e


@pytest.mark.parametrize("name", ["docker-compose.yml", "docker-compose.cluster.yml"])
def test_a_file_fits_the_compose_specification_and_builds_its_image_once_before_it_is_used(name):
    """`config` validates against the specification's schema."""
    tool = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
    services = yaml.safe_load(run(*tool, "--file", ROOT / name, "config"))["services"]
    (builder,) = [name for name, service in services.items() if "build" in service]
    others = [own for name, own in services.items() if own["image"] == services[builder]["image"] and name != builder]
    assert len(others) >= 5
    assert all(builder in each["depends_on"] and each["pull_policy"] == "never" for each in others)
