import itertools
import re
import time

import httpx
import pytest
from benchmarks.images import run

import echosift
from support.scenes import small
from support.waiting import reports_of, wait_until

pytestmark = pytest.mark.e2e


def test_the_papers_targets_come_back_over_rest(compose):
    with compose.client() as client:
        reports = reports_of(client, "simulator", 5)[:5]
    for report in reports:
        found = sorted((each.angle_deg, each.range_m, each.radial_velocity_mps) for each in report.targets[:2])
        assert found == [pytest.approx(true, abs=0.4) for true in ((-48.295, 4.281, 3.911), (15.883, 2.670, 1.473))]


def test_the_tracker_follows_the_simulators_live_scene(compose):
    with compose.client() as client:
        client.request("POST", "/v1/simulator/start", json={"scenario": "live", "sensor_id": "circling"})
        query = {"sensor_id": "circling"}
        wait_until(lambda: len(client.request("GET", "/v1/tracks", params=query).json()["items"]) >= 2, "two tracks")


def test_services_share_one_image_run_without_root_and_publish_only_the_gateway(compose):
    published, images = {}, set()
    for container in compose.containers():
        service = container["Config"]["Labels"]["com.docker.compose.service"]
        assert run("docker", "exec", container["Id"], "id", "-u").strip() != "0"
        images |= {container["Image"]} if service != "redis" else set()
        for bindings in filter(None, container["NetworkSettings"]["Ports"].values()):
            published[service] = [binding["HostIp"] for binding in bindings]
    assert published == {"gateway": ["127.0.0.1"]}
    assert len(images) == 1


def test_both_estimators_do_work(compose):
    read = "import echosift; client = echosift.Client(token=open('/redis/secrets/echosift_token').read())"
    read += "; print(client.request('GET', '/metrics').text)"
    replicas = compose.containers("estimator")

    def handled(container):
        lines = run("docker", "exec", container["Id"], "python", "-c", read).splitlines()
        return float(next(line for line in lines if line.startswith("echosift_stage_sweeps_total")).split()[-1])

    assert len(replicas) == 2
    wait_until(lambda: all(handled(each) > 0 for each in replicas), "work in both replicas")


def test_reports_outlive_the_containers(compose):
    simulator = echosift.Simulator(echosift.load_scenario("paper"))
    with compose.client() as client:
        client.register("kept", simulator.radio)
        client.send("kept", simulator.sweep().echo)
        before = reports_of(client, "kept", 1)
        compose.down()
        compose("up", "--detach", "--scale", "estimator=2")
        compose.wait_until_healthy()
        assert list(client.reports("kept")) == before


def test_samples_go_by_the_spool_all_is_synced_and_the_first_large_sweep_compiles_nothing(compose):
    def redis_says(*words):
        command = f"REDISCLI_AUTH=$(cat /data/secrets/password) redis-cli {' '.join(words)}"
        return compose("exec", "-T", "redis", "sh", "-c", command)

    def received():
        return int(re.search(r"total_net_input_bytes:(\d+)", redis_says("info", "stats"))[1])

    simulator = echosift.Simulator(small(subcarrier_count=2048, symbol_count=64))
    echo = simulator.sweep().echo
    with compose.client() as client:
        client.register("large", simulator.radio)
        before = received()
        client.send("large", echo)
        (report,) = reports_of(client, "large", 1)
        assert (len(report.targets) >= 2, received() - before < echo.nbytes / 2) == (True, True)
        assert [each for each in client.request("GET", "/v1/status").json()["warnings"] if "disk" not in each] == []
    assert "always" in redis_says("config", "get", "appendfsync")
    assert compose("exec", "-T", "filter_scan", "sh", "-c", "grep -c llvmlite /proc/[0-9]*/maps | grep -v :0")
    assert compose("exec", "-T", "filter_scan", "find", "/tmp", "/spool", "-name", "echosift-kernels") == ""


def test_strangers_get_into_neither_the_gateway_nor_redis(compose):
    assert httpx.get(f"{compose.url}/v1/reports", trust_env=False).status_code == 401
    assert "NOAUTH" in compose("exec", "-T", "redis", "sh", "-c", "redis-cli ping 2>&1 || true")


def test_no_sweep_is_lost_to_a_killed_container_a_redis_restart_or_a_cut_network(compose):
    simulator = echosift.Simulator(echosift.load_scenario("paper"))
    echo, numbers = simulator.sweep().echo, itertools.count()
    worker, network = compose.containers("estimator")[0]["Id"], f"{compose.name}_default"
    detector, redis = (compose.containers(name)[0]["Id"] for name in ("detector", "redis"))
    with compose.client() as client:
        client.register("faults", simulator.radio)
        accepted = []

        def under_load(*command):
            accepted.extend(client.send("faults", echo, sweep_id=next(numbers)) for _ in range(10))
            run("docker", *command)

        under_load("kill", detector)
        under_load("start", detector)
        under_load("kill", redis)
        run("docker", "start", redis)
        under_load("network", "disconnect", network, worker)
        time.sleep(7)  # long enough for its entry to be taken over
        under_load("network", "connect", network, worker)
        under_load("restart", redis)
        wait_until(lambda: client.request("GET", "/v1/status").json()["stages"][1]["workers"] == 2, "both estimators")
        reports = reports_of(client, "faults", len(accepted))
    assert sorted(report.sweep_id for report in reports) == sorted(accepted)
    assert all(len(report.targets) == 2 for report in reports)
