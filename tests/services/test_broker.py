"""The client's reuse of connections, against a real server."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from echosift.streams import broker
from support.queue import one_server


def cut_off(client, url):
    with broker.Broker.at(url) as other:
        assert other.client_kill_filter(_id=client.client_id()) == 1


@one_server
def test_a_connection_that_was_closed_while_idle_is_replaced_without_an_error(client, url, monkeypatch):
    monkeypatch.setattr(broker, "_FRESH_S", 0)
    cut_off(client, url)
    assert client.incr("count") == 1


@one_server
def test_a_connection_that_is_closed_while_in_use_fails_one_command_and_repeats_none(client, url, monkeypatch):
    monkeypatch.setattr(broker, "_FRESH_S", math.inf)
    cut_off(client, url)
    with pytest.raises(redis.ConnectionError):
        client.incr("count")
    assert client.incr("count") == 1


@one_server
def test_threads_get_their_own_replies_and_no_more_connections_than_they_need(client):
    def echo(number):
        return int(client.echo(number)), client.client_id()

    with ThreadPoolExecutor(4) as pool:
        replies, connections = zip(*pool.map(echo, range(1000)), strict=True)
    assert replies == tuple(range(1000))
    assert len(set(connections)) <= 4
