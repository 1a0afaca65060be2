"""Servers of the user's own: their connections, settings, rights, replicas and failovers."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import httpx
import pytest
import redis
from benchmarks import servers

from echosift.streams import names, replicas
from echosift.streams.broker import Broker
from echosift.streams.risks import durability_risks
from support.queue import ECHO, SIMULATOR, accept, drain, one_server, published, working
from support.stack import gateway, npy_bytes, valkey
from support.waiting import free_port, wait_until

RADIO = SIMULATOR.radio.model_dump(mode="json")


@one_server
def test_a_connection_that_was_closed_while_idle_is_replaced_without_an_error(client, url):
    with Broker.at(url) as other:
        assert other.client_kill_filter(_id=client.client_id()) == 1
    assert client.incr("count") == 1


@one_server
def test_threads_get_their_own_replies_and_no_more_connections_than_they_need(client):
    def echo(number):
        return int(client.echo(number)), client.client_id()

    with ThreadPoolExecutor(4) as pool:
        replies, connections = zip(*pool.map(echo, range(1000)), strict=True)
    assert replies == tuple(range(1000))
    assert len(set(connections)) <= 4


@contextmanager
def limited(url, *rights):
    """Yields the URL of a user who has all but these rights."""
    with Broker.at(url) as admin:
        for server in admin.primaries():
            server.execute_command("ACL SETUSER", "limited", "reset", "on", ">secret", "~echosift:*", "+@all", *rights)
    yield "redis://limited:secret@" + url.removeprefix("redis://").rpartition("@")[2]


@pytest.mark.parametrize(
    ("settings", "rights", "words"),
    [
        ({}, [], []),
        ({"appendfsync": "everysec"}, [], ["appendfsync everysec"]),
        ({"appendfsync": "no", "maxmemory-policy": "allkeys-lru"}, [], ["appendfsync no", "allkeys-lru"]),
        ({}, ["-config"], ["does not tell its appendfsync"]),
        ({"appendonly": "no", "maxmemory-policy": "volatile-lru"}, ["-config"], ["volatile-lru", "no append-only"]),
        ({}, ["-@dangerous"], ["does not tell its maxmemory-policy", "does not tell whether it has an append-only"]),
    ],
)
def test_what_a_server_does_not_promise_is_found_as_far_as_it_tells(tmp_path, settings, rights, words):
    with valkey(tmp_path) as url, Broker.at(url) as admin:
        for setting in settings.items():
            admin.config_set(*setting)
        with limited(url, *rights) as own_url, Broker.at(own_url) as client:
            risks = durability_risks(client)
    assert [word in risk for word, risk in zip(words, risks, strict=True)] == [True] * len(words)


def test_the_gateway_says_at_the_start_and_in_its_status_what_the_server_does_not_promise(tmp_path, capfd):
    with valkey(tmp_path / "valkey", sync=False) as url, gateway(url, tmp_path) as http:
        (warning,) = http.get("/v1/status").json()["warnings"]
        wait_until(lambda: warning in capfd.readouterr().err, "the line in the log")
    assert "power cut" in warning


def test_a_user_without_dangerous_commands_is_enough(url):
    with limited(url, "-@admin", "-@dangerous") as own_url, Broker.at(own_url) as client, ExitStack() as running:
        for stage in names.STAGES:
            running.enter_context(working(client, stage))
        assert [accept(client, 0), accept(client, 0)] == ["accepted", "repeated"]
        assert [len(report.targets) for report in wait_until(lambda: published(client), "the report")] == [2]


@pytest.mark.slow
def test_a_missing_right_is_named_in_the_refusal_the_readiness_and_the_log(tmp_path, capfd):
    with valkey(tmp_path / "valkey") as url, limited(url, "-persist") as own_url, gateway(own_url, tmp_path) as http:
        http.put("/v1/sensors/lab", json=RADIO).raise_for_status()
        with Broker.at(url) as client, ExitStack() as running:
            for stage in names.STAGES:
                running.enter_context(working(client, stage))
            wait_until(lambda: http.get("/readyz").is_success and "storing" in capfd.readouterr().err, "readiness")

            def is_logged():
                refused = http.post("/v1/sensors/lab/sweeps", content=npy_bytes(ECHO))
                assert (refused.status_code, "'persist'" in refused.text) == (503, True)
                assert "'persist'" in http.get("/readyz").json()["faults"]["redis"]
                return "'persist'" in capfd.readouterr().err

            wait_until(is_logged, "the line in the log")


@contextmanager
def one_address(ports):
    """Yields a port whose new connections lead to the last of `ports`. Those that are open stay as they are."""

    async def relay(reader, writer):
        async def pump(source, sink):
            while data := await source.read(2**16):
                sink.write(data)
            sink.close()

        inner_reader, inner_writer = await asyncio.open_connection("127.0.0.1", ports[-1])
        await asyncio.gather(pump(reader, inner_writer), pump(inner_reader, writer), return_exceptions=True)

    async def serve():
        async with await asyncio.start_server(relay, "127.0.0.1", port):
            listening.set()
            await asyncio.to_thread(ended.wait)

    port, listening, ended = free_port(), threading.Event(), threading.Event()
    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    listening.wait()
    try:
        yield port
    finally:
        ended.set()


@pytest.fixture
def pair(tmp_path):
    """A primary and its replica, each as its process, its port and a client."""
    with ExitStack() as running:
        both = []
        for port in (free_port(), free_port()):
            options = "--port", port, "--bind", "127.0.0.1", "--save", "", "--repl-diskless-sync-delay", 0
            server = servers.Server([servers.redis_server(), *options, "--logfile", f"{port}.log"], cwd=tmp_path)
            running.callback(server.kill)
            both.append((server, port, running.enter_context(redis.Redis.from_url(f"redis://127.0.0.1:{port}"))))
            wait_until(both[-1][2].ping, "a server")
        both[1][2].replicaof("127.0.0.1", both[0][1])
        wait_until(lambda: both[0][2].role()[2] and both[0][2].wait(1, 100), "the replica")
        yield both


def test_outside_a_cluster_too_a_sweep_is_accepted_only_once_the_replica_has_it(pair, monkeypatch):
    (_, port, _), (replica, _, _) = pair
    monkeypatch.setattr(replicas, "_REPLICA_MS", 100)
    with Broker.at(f"redis://127.0.0.1:{port}") as client:
        replica.process.suspend()
        with pytest.raises(redis.RedisError, match="replica"):
            accept(client, 0)
        replica.process.resume()
        monkeypatch.undo()
        assert (accept(client, 0), len(drain(client))) == ("repeated", 1)


@pytest.mark.slow
def test_after_a_failover_behind_one_address_the_services_go_over_to_the_new_primary(pair, tmp_path):
    (_, old_port, old), (_, new_port, new) = pair
    ports = [old_port]

    def send(sweep_id):
        body = npy_bytes(ECHO)
        wait_until(lambda: http.post(f"/v1/sensors/lab/sweeps?sweep_id={sweep_id}", content=body).is_success, "a 202")
        wait_until(lambda: http.get(f"/v1/reports?sweep_id={sweep_id}").json()["items"], "its report")

    with one_address(ports) as port, ExitStack() as running:
        url = f"redis://127.0.0.1:{port}"
        http: httpx.Client = running.enter_context(gateway(url, tmp_path / "data"))
        for stage in names.STAGES:
            running.enter_context(working(running.enter_context(Broker.at(url)), stage))
        http.put("/v1/sensors/lab", json=RADIO).raise_for_status()
        send("before")
        new.replicaof("no", "one")
        ports.append(new_port)
        old.replicaof("127.0.0.1", new_port)
        send("after")
        reports = http.get("/v1/reports").json()["items"]
    assert [(each["sweep_id"], len(each["targets"])) for each in reports] == [("before", 2), ("after", 2)]
