"""docker-compose.cluster.yml, with faults under load."""

import itertools
import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from benchmarks.images import run

import echosift
from echosift.streams import names
from support.scenes import small
from support.waiting import reports_of, wait_until

pytestmark = pytest.mark.e2e
SIMULATOR = echosift.Simulator(small(snr_db=10))
SENSORS = [f"mast-{number}" for number in range(9)]
NODES = [f"redis-{number}" for number in range(1, 7)]


class Nodes:
    def __init__(self, cluster):
        self.containers = {name: cluster.containers(name)[0] for name in NODES}
        self.network = f"{cluster.name}_default"

    def id(self, name):
        return self.containers[name]["Id"]

    def address(self, name):
        return self.containers[name]["NetworkSettings"]["Networks"][self.network]["IPAddress"]

    def ask(self, name, command):
        script = f"REDISCLI_AUTH=$(cat /shared/secrets/redis) redis-cli {command} || true"
        return run("docker", "exec", self.id(name), "sh", "-c", script)

    def holder(self, key, among=NODES):
        """The primary that has a key."""
        return next((name for name in among if self.ask(name, f"exists '{key}'").strip().isdigit()), None)

    def are_whole(self):
        states = "".join(self.ask(name, "info replication") for name in NODES)
        return states.count("state=online") == states.count("master_link_status:up") == 3


def test_the_simulators_sweeps_are_reported_and_tracked_by_replicated_stages(cluster):
    with cluster.client() as client:
        assert all(len(report.targets) >= 2 for report in reports_of(client, "simulator", 5))

        def workers():
            return {each["stage"]: each["workers"] for each in client.request("GET", "/v1/status").json()["stages"]}

        wait_until(lambda: workers() == dict.fromkeys(names.STAGES, 2) | {"tracker": 1}, "every worker")
        # The paper's movers have a velocity but never leave their places, so no track of them lasts.
        query = {"sensor_id": "circling"}
        client.request("POST", "/v1/simulator/start", json={"scenario": "live"} | query)
        wait_until(lambda: len(client.request("GET", "/v1/tracks", params=query).json()["items"]) >= 2, "two tracks")
        wait_until(lambda: client.request("GET", "/view", params=query).json()["preview"], "the page's picture")
        client.request("POST", "/v1/simulator/stop")


def test_nothing_runs_as_root_and_only_the_proxy_is_published(cluster):
    running = [each for each in cluster.containers() if each["State"]["Running"]]
    assert len(running) == 18
    assert all(run("docker", "exec", each["Id"], "id", "-u").strip() != "0" for each in running)
    ports = [(each["Name"], each["NetworkSettings"]["Ports"].values()) for each in running]
    ((name, (binding,)),) = [(name, bindings) for name, own in ports for bindings in own if bindings]
    assert ("proxy" in name, binding["HostIp"]) == (True, "127.0.0.1")


def test_each_accepted_sweep_has_one_report_through_kills_and_a_cut_network(cluster):
    nodes, echo, accepted, stopping = Nodes(cluster), SIMULATOR.sweep().echo, [], threading.Event()

    def produce(sensors):
        for sensor_id in itertools.cycle(sensors):
            if stopping.wait(0.1):
                return
            accepted.append(client.send(sensor_id, echo))

    def before_the_last(reports):
        return itertools.takewhile(lambda each: each.sweep_id != "last", reports)

    def more_load():
        count = len(accepted)
        wait_until(lambda: len(accepted) > count + 2 * len(SENSORS), "more sweeps")

    def fail_over(key, strike, mend):
        wait_until(nodes.are_whole, "a whole cluster")
        more_load()
        strike(primary := nodes.holder(key))
        wait_until(lambda: nodes.holder(key, [name for name in NODES if name != primary]), "a failover")
        more_load()
        mend(primary)

    def cut(name):
        run("docker", "network", "disconnect", nodes.network, nodes.id(name))

    def join(name):
        run("docker", "network", "connect", "--ip", nodes.address(name), "--alias", name, nodes.network, nodes.id(name))

    with cluster.client() as client, ThreadPoolExecutor(4) as pool:
        for sensor_id in SENSORS:
            client.register(sensor_id, SIMULATOR.radio)
        assert len({nodes.holder(names.Lane(each).sweeps) for each in SENSORS}) == 3
        events, heard = client.follow(), []
        listener = pool.submit(lambda: heard.extend(before_the_last(events)))
        producers = [pool.submit(produce, SENSORS[first::3]) for first in range(3)]
        try:
            fail_over(names.REPORTS, *(lambda name, verb=verb: cluster(verb, name) for verb in ("kill", "start")))
            for service in ("gateway-1", "gateway-2", "postgres"):
                container = cluster.containers(service)[0]["Id"]
                run("docker", "kill", container)
                time.sleep(3) if service == "postgres" else more_load()
                run("docker", "start", container)
                wait_until(
                    lambda own=service: cluster.containers(own)[0]["State"]["Health"]["Status"] == "healthy", "it"
                )
                more_load()
            elsewhere = next(
                key
                for key in (names.Lane(each).sweeps for each in SENSORS)
                if nodes.holder(key) != nodes.holder(names.REPORTS)
            )
            fail_over(elsewhere, cut, join)
            fail_over(names.REPORTS, cut, join)
            wait_until(nodes.are_whole, "a whole cluster")
        finally:
            stopping.set()
            for producer in producers:
                producer.exception()
            wait_until(lambda: not client.request("GET", "/v1/status").json()["backlog_bytes"], "an empty backlog")
            client.send(SENSORS[0], echo, sweep_id="last")
        assert [each.exception(120) for each in (*producers, listener)] == [None] * 4

        def stored():
            return [each for each in client.reports() if each.sensor_id in SENSORS]

        wait_until(lambda: len(stored()) > len(accepted), "every report")
        reports = stored()
    assert Counter(each.sweep_id for each in reports) == Counter([*accepted, "last"])
    assert {len(each.targets) for each in reports} == {2}
    assert [each for each in heard if each.sensor_id in SENSORS] == list(before_the_last(reports))
    lines = nodes.ask(nodes.holder(names.REPORTS), f"xrange {names.REPORTS} - +").splitlines()
    published = [json.loads(line) for line in lines if line.startswith("{")]
    assert Counter(each["sweep_id"] for each in published if each["sensor_id"] in SENSORS) == Counter(
        [*accepted, "last"]
    )


def test_the_cluster_and_the_reports_outlive_the_containers(cluster):
    with cluster.client() as client:
        client.register("kept", SIMULATOR.radio)
        client.send("kept", SIMULATOR.sweep().echo)
        before = reports_of(client, "kept", 1)
        cluster.down()
        cluster("up", "--detach")
        client.send("kept", SIMULATOR.sweep().echo)
        assert reports_of(client, "kept", 2)[:1] == before
