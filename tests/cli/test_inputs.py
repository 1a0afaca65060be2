"""Files as users have them, through each command and the gateway."""

import json
import tomllib

import numpy as np
import pytest

import echosift
from echosift.files.descriptions import write_description
from support.command import assert_refused, echosift_command, json_lines
from support.scenes import small, values
from support.stored import AXES, CUBE, RADIO
from support.waiting import reports_of

EXPECTED = [values(report.targets) for report in echosift.detect(CUBE, RADIO)]


def save_sigmf(path, samples):
    samples.astype("<c8").tofile(path.with_suffix(".sigmf-data"))
    metadata = {"global": {"core:datatype": "cf32_le"}, "captures": [{"core:frequency": RADIO.carrier_hz}]}
    path.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))


def assert_expected(reports):
    for report, expected in zip(reports, EXPECTED, strict=True):
        np.testing.assert_allclose(values(echosift.Report.model_validate(report).targets), expected, atol=1e-3)


def test_a_draft_is_of_no_use_until_it_is_filled_in_and_is_never_replaced(tmp_path):
    np.save(tmp_path / "echo.npy", CUBE)
    assert "(3, 9, 4, 12, 16) of complex64" in echosift_command("inspect", tmp_path / "echo.npy").stdout
    draft = tmp_path / "radio.toml"
    text = draft.read_text()
    for key in ("carrier_hz", "subcarrier_spacing_hz", "symbol_interval_s"):
        with pytest.raises(echosift.InputError, match=f"{key}: is still"):
            echosift.load_radio(tomllib.loads(text))
        text = text.replace(f'{key} = "?"', f"{key} = {getattr(RADIO, key)}")
    with pytest.raises(echosift.InputError, match=r"axes\.0: is still"):
        echosift.load_radio(tomllib.loads(text))
    for axis, length in zip(AXES, CUBE.shape, strict=True):
        text = text.replace(f'"?",  # length {length}\n', f'"{axis}",\n')
    draft.write_text(text := f"{text}beam_angles_deg = {list(RADIO.beam_angles_deg)}\n")

    assert "radio.toml exists" in echosift_command("inspect", tmp_path / "echo.npy", "--out", draft).stdout
    assert draft.read_text() == text
    assert "9 beams × 4 antennas" in echosift_command("inspect", tmp_path / "echo.npy", "--radio", draft).stdout


def test_a_draft_has_what_the_file_states(tmp_path):
    save_sigmf(tmp_path / "run", CUBE)
    done = echosift_command("inspect", tmp_path / "run.sigmf-meta", "--out", tmp_path / "mine.toml")
    assert "give --shape" in done.stdout
    assert tomllib.loads((tmp_path / "mine.toml").read_text())["carrier_hz"] == RADIO.carrier_hz


def test_inspect_hints_at_two_parts(tmp_path):
    np.savez(tmp_path / "parts.npz", I=CUBE.real, Q=CUBE.imag)
    assert "--array real=I,imag=Q" in echosift_command("inspect", tmp_path / "parts.npz").stdout


@pytest.fixture
def frames(tmp_path):
    """A folder of SigMF recordings of taps from two transmitters, reversed, and a radio without its carrier."""
    stored = np.fft.ifft(CUBE, axis=3)[..., ::-1].reshape(3, 9, 2, 2, 12, 4, 4, 1)
    for number, sweep in enumerate(stored, 9):
        save_sigmf(tmp_path / f"frame{number}", sweep)
    keys = RADIO.model_dump(exclude_unset=True, exclude={"carrier_hz"}) | {"reverse_doppler": True}
    keys["axes"] = ["Beam", "antenna", "ANTENNA", "Delay", "symbol", "symbol", "antenna"]
    (tmp_path / "radio.json").write_text(json.dumps(keys))
    return tmp_path, "--radio", tmp_path / "radio.json", "--shape", "9,2,2,12,4,4,1"


def test_detect_and_inspect_take_a_folder(frames):
    assert_expected(json_lines(echosift_command("detect", *frames, "--json", "--method", "Coherent")))
    text = echosift_command("inspect", *frames).stdout
    assert "3 files, from frame9.sigmf-meta to frame11.sigmf-meta" in text
    assert "Sweeps: 3" in text
    assert_refused(echosift_command("detect", frames[0] / "none_*", *frames[1:]), "no file")


def test_the_gateway_takes_the_same_axes(frames, up, sensor):
    done = echosift_command("send", *frames, "--url", up.url, "--sensor", sensor, "--fast")
    assert done.returncode == 0, done.stderr
    assert_expected(sorted(reports_of(up.client, sensor, 3), key=lambda report: report.sweep_id))


def test_the_gateway_refuses_a_costly_sweep_at_the_door(up, sensor):
    up.client.register(sensor, RADIO.changed(beam_angles_deg=None, subcarrier_indices=[0, 1, 2, 131_000]))
    with pytest.raises(echosift.GatewayError, match="too many") as caught:
        up.client.send(sensor, np.ones((4, 4, 64), np.complex64))
    assert caught.value.status == 422


def test_calibrate_takes_two_parts(tmp_path):
    reflector = {"angle_deg": 10, "range_m": 6, "amplitude": 20}
    echo = echosift.Simulator(small(scatterers=[reflector], impairments={"range_offset_m": 0.4})).sweep().echo
    np.savez(tmp_path / "parts.npz", re=echo.real, im=echo.imag)
    write_description(RADIO, tmp_path / "radio.toml")
    place = "--range", 6, "--angle", 10, "--array", "real=re,imag=im"
    done = echosift_command("calibrate", tmp_path / "parts.npz", "--radio", tmp_path / "radio.toml", *place)
    assert done.returncode == 0, done.stderr
    assert tomllib.loads((tmp_path / "calibration.toml").read_text())["range_offset_m"] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"symbol_interval_s": 5e-4}, "NR's normal cyclic prefix covers 351 m"),
        ({"symbol_interval_s": 1.25 / 30e3}, "the cyclic prefix covers 1249 m"),
        ({"symbol_interval_s": 5e-4, "processing": {"range_interval_m": [0, 400]}}, None),
    ],
)
def test_inspect_suggests_the_range_that_the_cyclic_prefix_covers(tmp_path, keys, advice):
    np.save(tmp_path / "echo.npy", np.random.default_rng(0).standard_normal((1, 2, 600, 16)).view(complex))
    (tmp_path / "radio.json").write_text(json.dumps({"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 30e3} | keys))
    shown = echosift_command("inspect", tmp_path / "echo.npy", "--radio", tmp_path / "radio.json").stdout
    assert advice in shown if advice else "cyclic prefix" not in shown
