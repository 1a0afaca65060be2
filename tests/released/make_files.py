"""Writes the files of data/ into a folder, with the release that is on the path. See README.md."""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import redis

import echosift
from echosift.files.descriptions import write_description
from released import surface
from support.command import COMMAND, echosift_command
from support.stack import Up, process, service, valkey
from support.waiting import reports_of

SENSOR, START = "released", datetime(2026, 1, 1, tzinfo=UTC)
SCENARIO = {
    "radio": {
        "carrier_hz": 28e9,
        "subcarrier_spacing_hz": 4e6,
        "symbol_interval_s": 2.5e-4,
        "beam_angles_deg": [-14, 14],
        "tx_elements": 4,
        "sweep_interval_s": 0.1,
        "processing": {"pfa": 1e-4},
    },
    "antenna_count": 4,
    "subcarrier_count": 8,
    "symbol_count": 12,
    "snr_db": 15,
    "seed": 1,
    "movers": [
        {"angle_deg": -18, "range_m": 9, "radial_velocity_mps": 4},
        {"angle_deg": 11, "range_m": 24, "radial_velocity_mps": -6, "amplitude": 0.7},
    ],
    "clutter": {"count": 10, "range_m": [3, 30]},
    "impairments": {"channel_gain_db": 1, "channel_phase_deg": 30, "range_offset_m": 3},
}
STORAGE = {"axes": ["beam", "antenna", "subcarrier", "symbol", "iq"], "conjugate": True, "subcarrier_order": "fft"}


def reordered(array):
    return np.fft.ifftshift(array, axes=-2).conj()


def as_stored(echo):
    pairs = np.stack([reordered(echo).real, reordered(echo).imag], axis=-1)
    return np.round(pairs * 2000 / abs(pairs).max()).astype("<i2")


def write_descriptions(folder, scratch):
    scenario = echosift.load_scenario(SCENARIO)
    write_description(scenario, folder / "scenario.toml")
    write_description(scenario.radio.changed(**STORAGE), radio := folder / "radio.toml")
    radio.write_text('calibration = "calibration.toml"\n' + radio.read_text())
    reflector = scenario.changed(movers=(), clutter={}, scatterers=[{"angle_deg": 10, "range_m": 12}], snr_db=30)
    np.save(scratch / "reflector.npy", as_stored(echosift.Simulator(reflector).sweep().echo))
    place = "--range", 12, "--angle", 10
    echosift_command("calibrate", scratch / "reflector.npy", "--radio", radio, *place, check=True)


def send_second(client, simulator):
    sweep, time = simulator.sweep(1), START + timedelta(seconds=0.1)
    client.send(SENSOR, as_stored(sweep.received), symbols=reordered(sweep.symbols), sweep_id="gateway", time=time)


def write_gateway_entry(folder, scratch, simulator):
    """No stage runs, so the sweep stays queued."""
    with (
        valkey(scratch) as redis_url,
        service("gateway", redis_url=redis_url, data_dir=scratch) as url,
        echosift.Client(url) as client,
        redis.Redis.from_url(redis_url) as server,
    ):
        client.register(SENSOR, folder / "radio.toml")
        send_second(client, simulator)
        ((_, fields),) = server.xrange("echosift:sweeps")
        (seen,) = server.keys("echosift:seen:*")
        entry = {
            "fields": {key.decode(): value.decode() for key, value in fields.items()},
            "seen": {seen.decode(): server.get(seen).decode()},
        }
        (folder / "gateway-entry.json").write_text(json.dumps(entry, indent=1) + "\n")
        (folder / "gateway-entry.bin").write_bytes(server.get(fields[b"blob"]))


def write_producer_message(folder, simulator):
    echo = as_stored(simulator.sweep(2).echo)
    header = {"format_version": 1, "sensor_id": SENSOR, "sweep_id": "producer", "time": "2026-01-01T00:00:00.2Z"}
    header["echo"] = {"dtype": echo.dtype.str, "shape": echo.shape}
    (folder / "producer-header.json").write_text(json.dumps(header) + "\n")
    (folder / "producer-data.bin").write_bytes(echo.tobytes())
    return {"header": json.dumps(header), "data": echo.tobytes()}


def write_run(folder, scratch, simulator):
    with Up(scratch) as up:
        up.client.register(SENSOR, folder / "radio.toml")
        command = *COMMAND, "record", folder / "recording.h5", "--sensor", SENSOR, "--url", up.url, "--sweeps", 3
        with process(*command, stderr=subprocess.PIPE) as recorder:
            recorder.stderr.readline()
            up.client.send(SENSOR, as_stored(simulator.sweep(0).echo), sweep_id="plain", time=START)
            send_second(up.client, simulator)
            up.redis.xadd("echosift:sweeps", write_producer_message(folder, simulator))
            recorder.wait(60)
        reports_of(up.client, SENSOR, 3)
        lines = [fields[b"report"] + b"\n" for _, fields in up.redis.xrange("echosift:reports")]
        (folder / "reports.jsonl").write_bytes(b"".join(lines))
        write_interface(folder, up.http.get("/openapi.json").json())
    with closing(sqlite3.connect(database := scratch / "reports.sqlite3")) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    (folder / "reports.sqlite3.gz").write_bytes(gzip.compress(database.read_bytes(), mtime=0))


def write_interface(folder, openapi):
    listing = surface.python_names() | surface.commands() | surface.routes(openapi)
    lines = [f"{json.dumps(owner)}: {json.dumps(members)}" for owner, members in listing.items()]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    if Path(echosift.__file__).is_relative_to(Path(__file__).parents[2] / "shared"):
        sys.exit("error: this is the checkout's own code: put the release on PYTHONPATH")
    folder.mkdir()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        write_descriptions(folder, Path(first))
        simulator = echosift.Simulator(echosift.load_scenario(folder / "scenario.toml"))
        write_gateway_entry(folder, Path(first), simulator)
        write_run(folder, Path(second), simulator)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
