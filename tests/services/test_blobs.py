"""Large values, read past redis-py's parser."""

import numpy as np
import pytest
import redis

from echosift.streams.blobs import read_blob
from echosift.streams.broker import Broker
from support.stack import valkey


def test_a_blob_reads_as_get_gives_it_and_leaves_the_connection_usable(tmp_path):
    with valkey(tmp_path) as url, Broker.at(url) as client:
        for size in (0, 1, 4086, 4087, 4088, 4089, 3_000_001):
            client.set("blob", value := np.random.default_rng(size).bytes(size))
            assert read_blob(client, "blob") == value
            assert read_blob(client, "absent") is None
        client.lpush("list", "no string")
        with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
            read_blob(client, "list")
        assert client.echo("in step") == b"in step"
