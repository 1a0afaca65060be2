import itertools
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from echosift import Simulator
from support.scenes import small
from support.stack import Up

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
threadpool_limits(1)
_NUMBERS = itertools.count()


@pytest.fixture(scope="session")
def captures():
    folder = os.environ.get("ECHOSIFT_CAPTURES")
    if not folder:
        pytest.skip("set ECHOSIFT_CAPTURES to the folder with the street, roadside and two-movers captures")
    return Path(folder)


@pytest.fixture(scope="session")
def up(tmp_path_factory):
    """One running stack. Each test uses sensor ids of its own."""
    with Up(tmp_path_factory.mktemp("up")) as stack:
        yield stack


@pytest.fixture
def sensor(up):
    """The id of a newly registered sensor with the small radio."""
    name = f"sensor-{next(_NUMBERS)}"
    up.client.register(name, Simulator(small()).radio)
    return name
