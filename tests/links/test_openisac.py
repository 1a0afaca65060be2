"""The bridge against a stand-in backend on real ZeroMQ sockets."""

import struct
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
import zmq

import echosift
from echosift.files.descriptions import write_description
from echosift.links import openisac
from echosift.links.openisac_bridge import Backend, Bridge
from support.command import assert_refused, echosift_command
from support.scenes import mover, small, values
from support.waiting import reports_of

RADIO = {"carrier_hz": 3.1e9, "subcarrier_spacing_hz": 50e6 / 64, "symbol_interval_s": 4e-4, "beam_angles_deg": None}
SIMULATOR = echosift.Simulator(small(RADIO, subcarrier_count=64, movers=[mover(25, 40, 12)], snr_db=10))
DWELL = SIMULATOR.sweep().echo[0].swapaxes(1, 2)  # antenna, symbol, subcarrier
MTI, BISTATIC = 8, 16


def parameters(words=17, flags=0, frame_format=0, half=False, stride=250):
    known = [9, flags, frame_format, 20, 80, 16, 64, 100, 80, 20, 0, *([int(half)] if words > 13 else []), 4, 15]
    known += [7500, 2, 2, 31_000_000, 500_000, 0, 64, 16, stride, 1]
    return b"CTRLPARM" + struct.pack(f"!{words}I", *known[:words])


def frame(first_symbol, half=False, channels=(0, 1, 2, 3)):
    padded = np.full((len(channels), 20, 80), 999, np.complex64)
    padded[:, :16, :64] = DWELL[list(channels)]
    data = padded.view("<f4").astype("<f2" if half else "<f4").tobytes()
    mask = sum(1 << channel for channel in channels)
    return struct.pack("!IIIIQ", 0x41534731, len(channels), len(data) // len(channels), mask, first_symbol) + data


@contextmanager
def backend(frames, **state):
    """Yields its ports. It publishes the frames once the bridge has subscribed and has been told usable parameters."""
    context, stopping = zmq.Context(), threading.Event()
    data, control = context.socket(zmq.XPUB), context.socket(zmq.ROUTER)
    ports = [socket.bind_to_random_port("tcp://127.0.0.1") for socket in (data, control)]

    def serve():
        waiting, told = list(frames), 0
        while not stopping.is_set():
            if control.poll(10):
                peer, message = control.recv_multipart()
                kind, name, value = struct.unpack("!4s4si", message)
                if (kind, name) == (b"REQ ", b"PARM"):
                    control.send_multipart([peer, b"CTRLRDY \0\0\0\0"])
                    control.send_multipart([peer, parameters(**state)])
                    told += 1
                state.update({(b"MTI ", 0): {"flags": 0}, (b"SKIP", 1): {"frame_format": 0}}.get((name, value), {}))
            while told > 1 and waiting and (len(waiting) < len(frames) or data.poll(0)):
                data.send_multipart([waiting.pop(0), b"ASM1 metadata"])

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield ports
    finally:
        stopping.set()
        thread.join()
        context.destroy(linger=0)


def run_bridge(up, sensor, folder, ports, *options):
    write_description(SIMULATOR.radio, folder / "radio.toml")
    fixed = "--radio", folder / "radio.toml", "--url", up.url, "--sensor", sensor
    return echosift_command("bridge", "openisac", *fixed, "--data-port", ports[0], "--control-port", ports[1], *options)


def test_frames_become_reports_through_loss_damage_and_a_restart(up, sensor, tmp_path):
    frames = [frame(0), frame(100), frame(400), frame(500)[:-3], frame(0)]
    with backend(frames, words=24, flags=MTI, stride=20) as ports:
        done = run_bridge(up, sensor, tmp_path, ports, "--sweeps", 4)
    assert "Sent 4 sweeps; 2 were lost before the bridge, and 1 could not be used" in done.stdout
    assert "MTI" in done.stderr
    assert "symbol_interval_s is 0.0004 in the radio file, but 3.2e-05" in done.stderr
    assert "carrier_hz" not in done.stderr
    for report in reports_of(up.client, sensor, 4):
        np.testing.assert_allclose(values(report.targets), [[25, 40, 12]], atol=0.2)


def test_range_doppler_maps_are_refused_unless_the_bridge_may_configure_the_backend(up, sensor, tmp_path):
    with backend([], frame_format=2) as ports:
        assert_refused(run_bridge(up, sensor, tmp_path, ports), "range-Doppler", "--configure")
    warnings = []
    with backend([frame(0)], frame_format=2, flags=MTI) as ports, closing(Backend("127.0.0.1", *ports)) as link:
        bridge = Bridge(link, up.client, sensor, SIMULATOR.radio, warnings.append, configure=True)
        assert any(bridge.forward_next() for _ in range(300))
    assert not any("MTI" in warning for warning in warnings)


@pytest.mark.parametrize(("words", "half"), [(11, False), (13, False), (14, True), (17, True), (24, False)])
def test_every_version_of_the_parameters_and_both_precisions(words, half):
    parsed = openisac.parse_frame(frame(7, half), openisac.parse_parameters(parameters(words, half=half)))
    assert parsed.first_symbol == 7
    np.testing.assert_allclose(parsed.samples, DWELL, rtol=1e-3)


def test_a_skipped_channel_keeps_its_place_and_a_bistatic_stream_is_refused():
    samples = openisac.parse_frame(frame(0, channels=(0, 1, 3)), openisac.parse_parameters(parameters())).samples
    assert np.array_equal(samples, DWELL * np.array([1, 1, 0, 1])[:, None, None])
    assert "bistatic" in openisac.parse_parameters(parameters(flags=BISTATIC)).problem()
